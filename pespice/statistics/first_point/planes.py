"""The serial work on a k_z plane, when many fields are correlated with one whose spectrum is kept."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pespice.lags.layout import Layout
from pespice.lags.planes import Unfolded, keep_lags
from pespice.lags.rows import Rows, spread
from pespice.lags.tiles import gather_columns
from pespice.runtime.jit import kernel

LOW_MODES = 32
"""Products are kept up to this many modes from zero along each axis, for the integral constraint."""


def angles(length: int) -> np.ndarray:
    """k times the cell for each mode of an axis."""
    return 2 * np.pi * np.fft.fftfreq(length)


def low_modes(length: int) -> np.ndarray:
    """The indices of an axis' lowest modes of both signs, without Nyquist's."""
    return np.flatnonzero(abs(np.fft.fftfreq(length, 1 / length)) < min(LOW_MODES, length / 2) - 0.25)


@dataclass(frozen=True)
class Product:
    """Which part of F₁* F₂ is wanted, and what the self-pairs add to it."""

    odd: bool
    """Whether it is the imaginary part, which makes the part of the correlation that is odd in Δ."""
    self_pairs: tuple[np.ndarray, ...]
    """Three arrays [term, mode]: the self-pairs are the sum over terms of x[k_x] y[k_y] z[k_z]."""


class ProductSpace(Unfolded):
    """One thread's plans. The layout is that of an autocorrelation that is not folded, so Δx starts at zero.

    The wanted part of the product is real. So one complex FFT brings it back twice: as it is, and as the
    imaginary part with the assignment's window divided out. Hermitian symmetry parts the two again.
    """

    def __init__(self, layout: Layout, shifts: Sequence[float]) -> None:
        """`shifts`: how far the centres of each interlaced grid lie from the first's along every axis, in cells."""
        super().__init__(layout)
        (px, py, _), reach = layout.padded, layout.reach[0]
        assert layout.mesh.scheme is not None
        self._others = [Unfolded(layout) for _ in shifts[1:]]
        self._phases = [[np.exp(-1j * s * angles(n)).astype(layout.complex) for n in layout.padded] for s in shifts[1:]]
        power = -2 * layout.mesh.scheme.order
        self._sharpen = [(np.sinc(angles(n) / (2 * np.pi)) ** power).astype(layout.real) for n in layout.padded]
        self._dx = np.arange(-reach, reach + 1)
        self._back_y = Rows("backward", py, len(self._dx), layout.real, math.prod(layout.mesh.shape))
        self._along_x = spread(py, len(self._dx), layout.complex)
        self._both = np.zeros((len(self._dx), len(layout.lags[1])), layout.complex)
        self._low_x, self._low_y = low_modes(px), low_modes(py)
        self.low = np.zeros((len(self._low_y), len(self._low_x)))
        """[k_y, k_x] of the last plane that is among the lowest."""

    def keep(self, grids: Sequence[np.ndarray], kz: int, mode: int, kept: np.ndarray) -> None:
        """Write a plane's spectrum to kept[k_y, k_x]. It is `kz` of this rank's planes, and `mode` of all."""
        for start, rows in self._interlaced(grids, kz, mode):
            np.multiply(rows, self._scale / len(grids) ** 2, out=kept[start : start + len(rows)])

    def multiply(
        self, grids: Sequence[np.ndarray], kz: int, mode: int, kept: np.ndarray, product: Product, out: np.ndarray
    ) -> None:
        """Correlate a plane with `kept`, into out[Δx, plain or sharp, Δy]. Its sharp low modes stay in `low`."""
        real, plan = self.layout.real, self._back_x
        x, y, z = product.self_pairs
        x, y = x.astype(real), (y * z[:, mode, None] * self._scale).astype(real)
        sharpen = self._sharpen[0], self._sharpen[1] * self._sharpen[2][mode]
        for start, rows in self._interlaced(grids, kz, mode):
            _pack(rows.view(real), kept.view(real), start, product.odd, (x, y), sharpen, plan.source.view(real))
            if mode < LOW_MODES:
                _keep_low(plan.source[: len(rows)], start, self._low_y, self._low_x, self.low)
            plan.run()
            keep_lags(plan.target, self._dx, self._along_x[start : start + len(rows)])
        plan = self._back_y
        for start, count in plan.batches(len(self._dx)):
            gather_columns(self._along_x, start, count, plan.length, plan.source)
            plan.run()
            keep_lags(plan.target, self.layout.lags[1], self._both[start : start + count])
        _part(self._both, self.layout.complex.type(0.5j if product.odd else 0.5), out)

    def _interlaced(self, grids: Sequence[np.ndarray], kz: int, mode: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the first k_y and the rows of k_x of each batch, summed over the grids with their phases."""
        spaces = [self, *self._others]
        batches = [space._transformed([rows], kz) for space, rows in zip(spaces, grids, strict=True)]
        for (start, count), *_ in zip(*batches, strict=True):
            rows = self._x[0].target[:count]
            for space, (x, y, z) in zip(self._others, self._phases, strict=True):
                other = space._x[0].target[:count]
                other *= x
                other *= (y[start : start + count] * z[mode])[:, None]
                rows += other
            yield start, rows


@kernel
def _pack(
    first: np.ndarray, second: np.ndarray, start: int, odd: bool, self_pairs: tuple, sharpen: tuple, out: np.ndarray
) -> None:
    """out = p + i p × sharpen, for p = Re or Im of first* second, less the self-pairs. Complex rows come as reals."""
    p = np.empty(first.shape[1] // 2, out.dtype)
    for j in range(len(first)):
        a, b, row = first[j], second[start + j], out[j]
        if odd:
            for k in range(len(p)):
                p[k] = a[2 * k] * b[2 * k + 1] - a[2 * k + 1] * b[2 * k]
        else:
            for k in range(len(p)):
                p[k] = a[2 * k] * b[2 * k] + a[2 * k + 1] * b[2 * k + 1]
        for term in range(len(self_pairs[0])):
            along, factor = self_pairs[0][term], self_pairs[1][term, start + j]
            for k in range(len(p)):
                p[k] -= factor * along[k]
        along, factor = sharpen[0], sharpen[1][start + j]
        for k in range(len(p)):
            row[2 * k] = p[k]
            row[2 * k + 1] = p[k] * factor * along[k]


@kernel
def _keep_low(rows: np.ndarray, start: int, low_y: np.ndarray, low_x: np.ndarray, out: np.ndarray) -> None:
    """Copy the imaginary parts of the low modes among `rows`, whose first has k_y = `start`."""
    for j in range(len(low_y)):
        if start <= low_y[j] < start + len(rows):
            for k in range(len(low_x)):
                out[j, k] = rows[low_y[j] - start, low_x[k]].imag


@kernel
def _part(both: np.ndarray, factor: complex, out: np.ndarray) -> None:
    """Part both[Δx, Δy], of either sign, into the transforms of its real and imaginary part: out[Δx ≥ 0, which, Δy]."""
    middle, last = len(both) // 2, both.shape[1] - 1
    for i in range(middle + 1):
        for j in range(last + 1):
            ahead, behind = both[middle + i, j], both[middle - i, last - j].conjugate()
            out[i, 0, j], out[i, 1, j] = (ahead + behind) * factor, (behind - ahead) * factor * 1j
