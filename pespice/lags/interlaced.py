"""The serial work of the pruned transform for two interlaced grids.

The second grid lies half a cell further along every axis. Once its spectrum is given the phase of that shift,
F± = (F₁ ± F₂) / 2 holds the even and the odd aliases. F₊* F₊ + F₋* F₋ is then the power of the whole lags, averaged
over the two grids, and F₊* F₊ − F₋* F₋ that of the half lags, from one grid to the other.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pespice.lags import kernels
from pespice.lags.layout import Layout
from pespice.lags.planes import Folded, Unfolded, Workspace
from pespice.lags.rows import Cosines, even


def half_cell_phases(length: int, dtype: np.dtype) -> np.ndarray:
    """exp(−i k h / 2) for the modes of an axis."""
    return np.exp(-1j * np.pi * np.fft.fftfreq(length)).astype(dtype)


class HalfCosines(Cosines):
    """The Fourier transform of real, even rows at the lags ½, 1½, … There the Nyquist mode has its zeros."""

    def __init__(self, length: int, rows: int, real: np.dtype, cells: int) -> None:
        super().__init__(length, rows, real, cells)
        self._phases = half_cell_phases(length, self._plan.source.dtype) * (2 * np.arange(length) != length)

    def _finish(self, start: int, count: int, out: np.ndarray) -> None:
        kernels.mirror(self._source, count)
        self._plan.source[:count] *= self._phases
        self._plan.run()
        kernels.unpair_rows(self._target, count, out, 2 * start)


class _Interlaced(Workspace):
    """The fields come as those of the first grid, then those of the second. `power` is that of F₊."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, layout.slabs)
        self._phases = [half_cell_phases(length, layout.complex) for length in layout.padded]

    def _parted(self, fields: Sequence[np.ndarray], kz: int, mode: int) -> Iterator[tuple[int, int]]:
        """As `_spectra`, with F₊ in the place of the first grid's rows and F₋ in that of the second's."""
        along_x, along_y, along_z = self._phases
        count_of_fields, real = self.layout.fields, self.layout.real
        self.power[:] = 0
        for start, count in self._transformed(fields, kz):
            across = along_y[start : start + count] * along_z[mode]
            for first, second in zip(self._x, self._x[count_of_fields:], strict=False):
                kernels.part_aliases(first.target_reals, second.target_reals, along_x.view(real), across.view(real))
            self._add_products(self._x[:count_of_fields], start, count, self.power)
            yield start, count


class FoldedInterlaced(_Interlaced, Folded):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        rows = self.power.shape[1], len(self._along_y), even(self._lag_rows)
        self._half = [HalfCosines(*sizes, *self._planning) for sizes in zip(layout.padded, rows, strict=True)]
        self._odd = np.zeros_like(self.power[:1])

    def correlate(self, fields: Sequence[np.ndarray], kz: int, mode: int) -> None:
        self._odd[:] = 0
        for start, count in self._parted(fields, kz, mode):
            self._add_products(self._x[self.layout.fields :], start, count, self._odd)
        self._back(self.power[0] + self._odd[0], self._back_x, self._back_y, fields[0], kz)
        self._back(self.power[0] - self._odd[0], self._half[0], self._half[1], fields[1], kz)

    def to_half_lags(self, modes: np.ndarray, count: int) -> np.ndarray:
        return self._along_z(self._half[2], modes, count)


class UnfoldedInterlaced(_Interlaced, Unfolded):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._half_along_x = np.zeros_like(self._along_x)

    def correlate(self, fields: Sequence[np.ndarray], kz: int, mode: int) -> None:
        along_x, along_y, along_z = (phases.conj() for phases in self._phases)
        grids = self._x[: self.layout.fields], self._x[self.layout.fields :]
        for start, count in self._parted(fields, kz, mode):
            plus, minus = (grid[0].target[:count].conj() * self._scale * grid[-1].target[:count] for grid in grids)
            np.add(plus, minus, out=self._back_x.source[:count])
            self._back_along_x(self._along_x[start : start + count])
            plus -= minus
            plus *= along_y[start : start + count, None] * along_z[mode]
            np.multiply(plus, along_x, out=self._back_x.source[:count])
            self._back_along_x(self._half_along_x[start : start + count])
        self._back_along_y(self._along_x, fields[0], kz)
        self._back_along_y(self._half_along_x, fields[1], kz)

    def to_half_lags(self, modes: np.ndarray, count: int) -> np.ndarray:
        return self.to_lags(modes, count)
