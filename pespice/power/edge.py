"""The edge bias: what it costs to divide DD by RR after the assignment has smoothed both.

With K for that smoothing, the grid gives K(RR ξ) / K(RR), while the window that is divided out of P(k) belongs to
K(ξ). The two differ wherever RR and ξ both vary within a few cells, most of all at zero lag, where both have a cusp.

The difference is computed for a smooth model of ξ that is fitted to the inner lags. So DD is never deconvolved, and
the correction is linear in it. The model is a sum of Gaussians, and RR is linear between whole lags, as that of any
mask is. Every integral is then a product of one per axis.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pespice.geometry.inner_lags import InnerLags
from pespice.power.cube import Cube, along_axes, outer_product

STEPS = 32
"""Points per cell in the integrals."""

OFFSETS = np.arange(-5, 6)
"""The cells by which two assignments, up to PCS, can move a pair's lag."""

WITHIN = (np.arange(-STEPS, STEPS) + 0.5) / STEPS
"""The separations of two points, less that of the cells that they lie in."""

CUSP = {3: 1.8, 2: 0.8}
"""Below a cell, where the lags say little, ξ is expected to go on about as r to minus this power."""

STIFFNESS = 3e-4
"""The weight of that expectation against the lags."""


@dataclass(frozen=True)
class EdgeFit:
    """The arrays are over the inner lags, and hold the cube's share."""

    change: np.ndarray
    """What to add to DD / RR."""
    round_measured: np.ndarray
    """The spherical part of the model, as DD / RR would show it."""
    round_wanted: np.ndarray
    """The same, as a periodic box would."""
    rr_at_zero: float
    """RR(0) without smoothing."""


class EdgeBias:
    """The integrals of one measurement, which serve all its samples."""

    def __init__(self, inner: InnerLags, cube: Cube) -> None:
        self._cube, self._noisy = cube, bool(inner.from_randoms)
        orders = max(1, int(inner.first_order)), max(1, int(inner.second_order))
        self._tables = _tables(orders, len(inner.rr) == 2, self._noisy)
        mean = np.mean(self._tables[0], axis=0)
        self.covariance = float(np.sum(mean * OFFSETS[:, None] * (OFFSETS[:, None] - WITHIN)))
        """In cells². Beyond the cube the bias of ξ is this times the product of the gradients of ξ and of ln RR."""
        self._widths = max(cube.cell) * 0.06 * 1.5 ** np.arange(15)
        self._matrices = [
            [[self._matrices_of(table, axis) for axis in range(len(cube.cell))] for table in tables]
            for tables in self._tables
        ]
        """[lattice][table][axis]: arrays [shape of ξ, lag, whole lag of RR]. The first shape is a constant."""
        self._terms, self._mixing = self._model()
        self._smoothed = self._smooth(np.ones(cube.shape), self._terms)

    def fit(self, inner: InnerLags) -> EdgeFit:
        cube = self._cube
        dd, rr = cube.cut(inner.dd), cube.cut(inner.rr)
        sharp = self._sharpened(rr[0])
        weight = self._smooth(sharp, np.zeros((1, len(cube.cell)), int))[0]
        used = np.isfinite(dd) & (np.minimum(rr, weight) > 1e-3 * rr.max())
        measured = self._mixing @ (self._smooth(sharp, self._terms)[:, used] / weight[used])
        design = np.vstack([measured, np.ones(used.sum())])
        weighted = design * (cube.count * rr / rr.max())[used]
        normal = weighted @ design.T + STIFFNESS * np.eye(len(design))
        *amplitudes, constant = np.linalg.solve(normal, weighted @ (dd[used] / rr[used]))
        wanted, spherical = self._mixing @ self._smoothed[:, used], slice(len(self._widths))
        parts = np.zeros((3, *rr.shape))
        parts[0, used] = amplitudes @ (wanted - measured)
        parts[1:, used] = constant + amplitudes[spherical] @ np.array([measured[spherical], wanted[spherical]])
        change, round_measured, round_wanted = parts * cube.share
        return EdgeFit(change, round_measured, round_wanted, float(sharp.flat[0]))

    def _matrices_of(self, table: np.ndarray, axis: int) -> np.ndarray:
        """What a lag holds of RR at each whole lag, for a constant ξ and for tᵖ exp(−t²/2) with t = x / width."""
        count = self._cube.shape[axis]
        cells = np.arange(-OFFSETS[-1], count + OFFSETS[-1])
        t = np.add.outer(cells, WITHIN) * self._cube.cell[axis] / self._widths[:, None, None]
        gaussians = np.exp(-(t**2) / 2)
        shapes = np.concatenate([np.ones_like(t[:1]), gaussians, gaussians * t**2, gaussians * t**4 / 3])
        period = max(1, 2 * count - 2)  # RR is mirrored at zero, where it is even, and at the cube's end.
        mirrored = np.minimum(cells % period, -cells % period)
        matrices, lags = np.zeros((len(shapes), count, count)), np.arange(count)
        for offset, row in zip(OFFSETS, table, strict=True):
            source = lags - offset - cells[0]
            matrices[:, lags, mirrored[source]] += shapes[:, source] @ row
        return matrices

    def _model(self) -> tuple[np.ndarray, np.ndarray]:
        """The terms of ξ, as [term, axis] of indices of shapes, and the matrix to them from independent amplitudes.

        Those are expected to be alike: the Gaussians then add up to a power law that bends slowly, and whose
        departure from a sphere is some tenths of itself.
        """
        dim, count = len(self._cube.cell), len(self._widths)
        spherical = 1 + np.arange(count)[:, None] + np.zeros(dim, int)
        stretched = [spherical + power * count * axis for power in (1, 2) for axis in np.eye(dim, dtype=int)]
        logs = np.log(self._widths / max(self._cube.cell))
        covariance = 1 + np.exp(-(np.subtract.outer(logs, logs) ** 2) / 4.5) + 0.01 * np.eye(count)
        radial = np.linalg.cholesky(covariance).T * np.exp(-CUSP[dim] * logs)
        angular = np.eye(1 + 2 * dim)
        angular[1:, 1:] = 0.3 * np.kron(np.eye(2), np.eye(dim) - 1 / dim)
        return np.concatenate([spherical, *stretched]), np.kron(angular, radial)

    def _smooth(self, rr: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """K(RR ξ) for each term of ξ, as [term, lattice, lags…], from the unsmoothed RR at whole lags."""
        smoothed = np.zeros((len(terms), *self._cube.r.shape))
        for half, tables in enumerate(self._matrices):
            for axes in tables:
                values = rr[None]
                for matrices, shapes, count in zip(axes, terms.T, rr.shape, strict=True):
                    values = values.reshape(len(values), count, -1).swapaxes(1, 2) @ matrices[shapes].swapaxes(1, 2)
                smoothed[:, half] += values.reshape(-1, *rr.shape) / len(tables)
        return smoothed

    def _sharpened(self, rr: np.ndarray) -> np.ndarray:
        """RR at whole lags without the smoothing, mode by mode. Modes that the randoms' noise drowns stay smoothed."""
        # A mirror at the cube's end would add a kink that no assignment has smoothed. This goes on with the slope.
        longer = np.pad(rr, [(0, count - 1) for count in rr.shape], "reflect", reflect_type="odd")
        k = [np.pi * np.arange(count) / max(1, count - 1) for count in longer.shape]
        cosines = [np.cos(np.outer(np.arange(len(modes)), modes)) for modes in k]
        windows = [[np.cos(np.outer(modes, OFFSETS)) @ table.sum(axis=1) for modes in k] for table in self._tables[0]]
        window = np.mean([outer_product(factors) for factors in windows], axis=0)
        gain = 1 / window
        if self._noisy:
            gain = 1 + (gain - 1) / (1 + _noise_over_cusp(rr, k, window) ** 2)
        modes = gain * along_axes([np.linalg.inv(matrix) for matrix in cosines], longer)
        return along_axes([matrix[:count] for matrix, count in zip(cosines, rr.shape, strict=True)], modes)


def _noise_over_cusp(rr: np.ndarray, k: list[np.ndarray], window: np.ndarray) -> np.ndarray:
    """Per mode, the noise of RR within a cell of zero lag, over what a cusp with RR's slope puts there.

    The noise is read from RR's roughness. Noise is smoothed as self-pairs are, which is less than `window`.
    """
    dim = rr.ndim
    if min(rr.shape) < 3 or not (slope := (rr.flat[0] - rr[(2,) * dim]) / (2 * np.sqrt(dim))) > 0:
        return np.full(window.shape, np.inf)
    squares = [4 * np.sin(modes / 2) ** 2 for modes in k]
    excess = outer_product([1 + 1.5 * (values / 4) ** 2 for values in squares])
    rough = along_axes([np.diff(np.eye(count), 2, axis=0) for count in rr.shape], rr)
    noise = 1.5 * np.median(abs(rough)) / np.sqrt(np.mean((outer_product(squares) * window * excess) ** 2))
    length = np.sqrt(sum(np.ix_(*(modes**2 for modes in k))))
    return noise * excess * 3 ** (dim / 2) * length ** (dim + 1) / (2 * np.pi * (dim - 1) ** 2 * slope)


@lru_cache
def _tables(orders: tuple[int, int], interlaced: bool, anywhere: bool) -> list[list[np.ndarray]]:
    """[lattice][pair of grids]: how two cells' pairs with a separation `WITHIN` spread over the lags at `OFFSETS`.

    A mask's cells are those of the first grid. The edges that randoms trace lie `anywhere` within the cells.
    """
    first = (np.arange(2 * STEPS) + 0.5) / (2 * STEPS) - 0.5
    second = first[:, None] + WITHIN
    inside = (abs(second) < 0.5) / (2 * STEPS**2)

    def table(shift: float, half: float) -> np.ndarray:
        cells = np.arange(-3, 3)[:, None] + shift
        lags = np.arange(-3 + OFFSETS[0], 3 + OFFSETS[-1])[:, None, None] + shift + half
        spread = np.einsum("ca,lab->clb", _spline(orders[0], first - cells), _spline(orders[1], second - lags) * inside)
        return np.sum([spread[cell, cell : cell + len(OFFSETS)] for cell in range(len(cells))], axis=0)

    if anywhere:
        tent = (1 - abs(WITHIN)) / STEPS
        return [[tent * _spline(sum(orders), OFFSETS[:, None] + half - WITHIN)] for half in (0, 0.5)[: 1 + interlaced]]
    if not interlaced:
        return [[table(0, 0)]]
    return [[table(0, 0), table(0.5, 0)], [table(0, 0.5), table(0.5, 0.5)]]


def _spline(order: int, x: np.ndarray) -> np.ndarray:
    """The convolution of `order` boxes of unit width, by de Boor's recursion."""
    pieces = [((x + order / 2 >= i) & (x + order / 2 < i + 1)).astype(float) for i in range(order)]
    for degree in range(1, order):
        pieces = [
            ((x + order / 2 - i) * pieces[i] + (i + degree + 1 - x - order / 2) * pieces[i + 1]) / degree
            for i in range(order - degree)
        ]
    return pieces[0]
