"""Serial FFTW transforms of a few rows at a time, so that input and output stay in the cache."""

import math
from contextlib import suppress

import numpy as np

from pespice.errors import PespiceError
from pespice.lags import kernels
from pespice.lags.layout import spread_length
from pespice.lags.tiles import gather_columns

BATCH_CELLS = 2**14
"""About how many numbers one plan transforms."""

MEASURE_FROM = 2**22
"""A grid with fewer cells is done before FFTW could have timed its plans."""

LONG_ROW = 256
"""The timing takes longer as rows grow beyond this, and so needs more cells to pay. For a map of 8192² it would take
5 s, and save 0.1 s."""

SEARCH = sum(1 << bit for bit in (5, 8, 9, 10, 11, 12, 14, 15, 18, 19))
"""FFTW_PATIENT, with the flags of fftw3.h that narrow its search again. What it adds to FFTW_MEASURE is loops within
the small transforms: a fifth faster at a length of 1296, and found in a tenth of FFTW_PATIENT's time."""

NO_BUFFERING = 1 << 11
"""The one of those flags that can leave FFTW without a plan, as for a transform to real rows of odd length."""


class Rows:
    """One FFTW plan: `run()` transforms the rows of `source` into those of `target`, without scaling."""

    def __init__(self, kind: str, length: int, rows: int, real: np.dtype, cells: int) -> None:
        """`kind` is forward, backward or c2r; `rows` are to be done in all, on a grid of `cells`."""
        from mpi4py_fft import fftw

        self.length = length
        self.batch = min(rows, max(8, 2 ** round(math.log2(BATCH_CELLS / length))))
        if rows < 4 * self.batch:  # The last batch costs as much as a full one.
            self.batch = -(-rows // -(-rows // self.batch))
        complex_ = np.result_type(real, np.complex64)
        full, half = (self.batch, length), (self.batch, length // 2 + 1)
        source, target, code = {
            "forward": ((full, complex_), (full, complex_), fftw.FFTW_FORWARD),
            "backward": ((full, complex_), (full, complex_), fftw.FFTW_BACKWARD),
            "c2r": ((half, complex_), (full, real), fftw.C2R),
        }[kind]
        self.source, self.target = aligned(*source), aligned(*target)
        self.source_reals, self.target_reals = self.source.view(real), self.target.view(real)
        """The same as the kernels take them, with real and imaginary parts in turn."""
        # Callers write the zeros of the padding once, so the plan must leave its input alone.
        input_flag = fftw.FFTW_DESTROY_INPUT if kind == "c2r" else fftw.FFTW_PRESERVE_INPUT
        pays = cells >= MEASURE_FROM * max(1, length / LONG_ROW)
        timed = (SEARCH, SEARCH & ~NO_BUFFERING, fftw.FFTW_MEASURE) if pays else ()
        for effort in (*timed, fftw.FFTW_ESTIMATE):
            with suppress(RuntimeError):  # FFTW has no plan within these flags.
                self.run = fftw.get_planned_FFT(self.source, self.target, (1,), code, 1, (effort, input_flag))
                break
        else:
            raise PespiceError(f"FFTW cannot plan a transform of length {length}; run `pespice doctor`")
        self.source[:] = 0

    def batches(self, rows: int) -> list[tuple[int, int]]:
        """The first row and the number of rows of each batch."""
        return [(start, min(self.batch, rows - start)) for start in range(0, rows, self.batch)]


class Cosines:
    """The Fourier transform of real, even rows, given by their first halves.

    Such a transform is real, so one complex FFT does two rows, as its real and its imaginary part. That is
    about four times as fast as FFTW's own cosine transform, and it also serves odd lengths.
    """

    def __init__(self, length: int, rows: int, real: np.dtype, cells: int) -> None:
        self._plan = Rows("forward", length, -(-rows // 2), real, cells)
        self._source, self._target = self._plan.source_reals, self._plan.target_reals

    def of_rows(self, halves: np.ndarray, out: np.ndarray) -> None:
        """Transform the rows of `halves` into the rows of `out`, as many lags as that is wide."""
        for start, count in self._plan.batches(len(out) // 2):
            kernels.pair_rows(halves[2 * start : 2 * (start + count)], halves.shape[1], self._source)
            self._finish(start, count, out)

    def of_columns(self, halves: np.ndarray, out: np.ndarray) -> None:
        """The same for the columns of `halves`, whose neighbours already lie as complex numbers do."""
        pairs = halves.view(self._plan.source.dtype)
        for start, count in self._plan.batches(len(out) // 2):
            gather_columns(pairs, start, count, self._plan.length // 2 + 1, self._plan.source)
            self._finish(start, count, out)

    def _finish(self, start: int, count: int, out: np.ndarray) -> None:
        kernels.mirror(self._source, count)
        self._plan.run()
        kernels.unpair_rows(self._target, count, out, 2 * start)


def aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.zeros(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def spread(rows: int, length: int, dtype: np.dtype) -> np.ndarray:
    """Zeros whose rows have room for `length`, and are quick to transpose."""
    return aligned((rows, spread_length(length)), dtype)


def even(count: int) -> int:
    """`count`, rounded up to whole pairs of rows."""
    return count + count % 2
