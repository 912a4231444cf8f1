"""The serial work of the pruned transform, a plane at a time. Each thread has one `Workspace`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from pespice.lags import kernels
from pespice.lags.layout import Layout
from pespice.lags.rows import Cosines, Rows, even, spread
from pespice.lags.slab import row_places
from pespice.lags.tiles import gather_columns, scatter_rows


class Workspace(ABC):
    """The way out, up to the product of the transforms. Subclasses take the way back."""

    def __init__(self, layout: Layout, slabs: int = 0) -> None:
        """It transforms as many `slabs` at a time, by default one for each field."""
        slabs = slabs or layout.fields
        nx, ny, _ = layout.mesh.shape
        px, py, pz = layout.padded
        self.layout = layout
        self._planning = layout.real, math.prod(layout.mesh.shape)
        self._z = Rows("forward", pz, even(ny * layout.sheet) // 2, *self._planning)
        self._z_parted = spread(2 * self._z.batch, layout.modes, layout.complex)
        self._y = Rows("forward", py, nx, *self._planning)
        self._x = [Rows("forward", px, py, *self._planning) for _ in range(slabs)]
        self._half_done = [spread(nx, py, layout.complex) for _ in range(slabs)]
        """A plane between its two transforms, as [x, k_y]."""
        self._scale = 1 / math.prod(layout.padded)
        self.power = np.zeros((1, even(py // 2 + 1), px // 2 + 1), layout.real)
        """The last plane's Re(F₁* F₂) over the padded cells, averaged over signs: [product, |k_y|, |k_x|]."""
        ranks = layout.rank_of_x
        planes = np.arange(nx) - layout.bounds[ranks]
        places = (planes // layout.batch * layout.ranks + ranks) * layout.batch + planes % layout.batch
        self._row_of_x = row_places(layout, places)
        self._row_of_lag = row_places(layout, np.arange(len(layout.lags[0])))
        self._lag_rows = len(layout.lags[1]) * layout.sheet

    def keep_autospectra(self, wanted: bool) -> None:
        """Whether, in a cross-correlation, |F₁|² and |F₂|² follow the product in `power`."""
        products = 3 if wanted and self.layout.fields == 2 else 1
        if len(self.power) != products:
            self.power = np.zeros((products, *self.power.shape[1:]), self.power.dtype)

    def along_z(self, rows: np.ndarray, out: np.ndarray, column: int) -> float:
        """Transform rows[j, z] into out[k_z, column + j]. Returns the sum of their squares.

        One complex FFT does two rows, as its real and imaginary parts. FFTW's real transform takes as long for one.
        """
        plan, layout, total = self._z, self.layout, 0.0
        length, modes, parted = layout.mesh.shape[2], layout.modes, self._z_parted.view(layout.real)
        for start, count in plan.batches(even(len(rows)) // 2):
            batch = rows[2 * start : 2 * (start + count)]
            if squares := kernels.pair_rows(batch, length, plan.source_reals):
                plan.run()
                kernels.part_pairs(plan.target_reals, count, parted)
            else:  # A survey leaves much of its box empty.
                parted[:] = 0
            scatter_rows(self._z_parted, len(batch), modes, out, column + 2 * start)
            total += squares
        return total

    @abstractmethod
    def correlate(self, fields: Sequence[np.ndarray], kz: int, mode: int) -> None:
        """Replace plane `kz` of the first field's `Slab.rows` by its lags, a row of Δy for each Δx.

        `kz` counts this rank's planes, and `mode` those of all ranks. Half lags replace the plane of the second.
        """

    @abstractmethod
    def to_lags(self, modes: np.ndarray, count: int) -> np.ndarray:
        """Transform the first `count` columns of modes[k_z, j] into a new array [j, Δz]."""

    def to_half_lags(self, modes: np.ndarray, count: int) -> np.ndarray:
        """The same for the half lags of interlaced grids."""
        raise NotImplementedError

    def _spectra(self, fields: Sequence[np.ndarray], kz: int) -> Iterator[tuple[int, int]]:
        """As `_transformed`, while `power` is added up."""
        self.power[:] = 0
        for start, count in self._transformed(fields, kz):
            self._add_products(self._x, start, count, self.power)
            yield start, count

    def _add_products(self, plans: Sequence[Rows], start: int, count: int, power: np.ndarray) -> None:
        """Add a batch's product of the first and last plans' rows to `power`, and their squares if it has room."""
        first, second, ny, scale = plans[0].target_reals, plans[-1].target_reals, self._y.length, self._scale / 4
        kernels.fold_product(first, second, start, count, ny, scale, power[0])
        if len(power) > 1:
            kernels.fold_product(first, first, start, count, ny, scale, power[1])
            kernels.fold_product(second, second, start, count, ny, scale, power[2])

    def _transformed(self, fields: Sequence[np.ndarray], kz: int) -> Iterator[tuple[int, int]]:
        """Transform along y, then yield each batch of k_y once its rows of k_x stand in the x plans."""
        nx, ny, _ = self.layout.mesh.shape
        py, real, first = self._y.length, self.layout.real, kz * self.layout.batch
        if self.layout.thin:
            for rows, plan in zip(fields, self._x, strict=True):
                rows[first:, 0].take(self._row_of_x, out=plan.source[0, :nx], mode="clip")
                plan.run()
            yield 0, 1
            return
        for rows, half_done in zip(fields, self._half_done, strict=True):
            plane = rows[first:].view(real)
            for start, count in self._y.batches(nx):
                kernels.take_rows(plane, self._row_of_x[start:], 2 * ny, self._y.source_reals)
                self._y.run()
                half_done[start : start + count, :py] = self._y.target[:count]
        for start, count in self._x[0].batches(py):
            for plan, half_done in zip(self._x, self._half_done, strict=True):
                gather_columns(half_done, start, count, nx, plan.source)
                plan.run()
            yield start, count


class Folded(Workspace):
    """Averaged over reflections, the power is real and even: the way back is one octant of cosines."""

    def __init__(self, layout: Layout, slabs: int = 0) -> None:
        super().__init__(layout, slabs)
        lx = even(len(layout.lags[0]))
        px, py, pz = layout.padded
        self._back_x = Cosines(px, self.power.shape[1], *self._planning)
        self._back_y = Cosines(py, lx, *self._planning)
        self._back_z = Cosines(pz, even(self._lag_rows), *self._planning)
        self._along_x = np.zeros((self.power.shape[1], lx), layout.real)
        self._along_y = np.zeros((lx, len(layout.lags[1])), layout.real)

    def correlate(self, fields: Sequence[np.ndarray], kz: int, mode: int) -> None:
        for _ in self._spectra(fields, kz):
            pass
        self._back(self.power[0], self._back_x, self._back_y, fields[0], kz)

    def to_lags(self, modes: np.ndarray, count: int) -> np.ndarray:
        return self._along_z(self._back_z, modes, count)

    def _back(self, power: np.ndarray, along_x: Cosines, along_y: Cosines, rows: np.ndarray, kz: int) -> None:
        along_x.of_rows(power, self._along_x)
        lags, lx = rows[kz * self.layout.batch :].view(self.layout.real), len(self._row_of_lag)
        if self.layout.thin:
            lags[:, 0][self._row_of_lag] = self._along_x[0, :lx]
        else:
            along_y.of_columns(self._along_x, self._along_y)
            lags[self._row_of_lag, : self._along_y.shape[1]] = self._along_y[:lx]

    def _along_z(self, cosines: Cosines, modes: np.ndarray, count: int) -> np.ndarray:
        if modes.shape[1] % 2:
            modes = np.pad(modes, ((0, 0), (0, 1)))
        out = np.empty((even(count), len(self.layout.lags[2])), self.layout.real)
        cosines.of_columns(modes, out)
        return out[:count]


class Unfolded(Workspace):
    """Every sign of the lags, for statistics that tell them apart, and for ratios taken lag by lag under a mask."""

    def __init__(self, layout: Layout, slabs: int = 0) -> None:
        super().__init__(layout, slabs)
        lx = len(layout.lags[0])
        px, py, pz = layout.padded
        self._back_x = Rows("backward", px, py, *self._planning)
        self._back_y = Rows("backward", py, lx, *self._planning)
        self._back_z = Rows("c2r", pz, self._lag_rows, *self._planning)
        self._along_x = spread(py, lx, layout.complex)
        self._along_y = np.zeros((self._back_y.batch, len(layout.lags[1])), layout.complex)

    def correlate(self, fields: Sequence[np.ndarray], kz: int, mode: int) -> None:
        first, second, product = self._x[0].target_reals, self._x[-1].target_reals, self._back_x.source_reals
        for start, count in self._spectra(fields, kz):
            kernels.conjugate_product(first, second, count, self._scale, product)
            self._back_along_x(self._along_x[start : start + count])
        self._back_along_y(self._along_x, fields[0], kz)

    def _back_along_x(self, out: np.ndarray) -> None:
        """Transform the batch that stands in the plan, and keep the wanted lags."""
        self._back_x.run()
        keep_lags(self._back_x.target, self.layout.lags[0], out)

    def _back_along_y(self, along_x: np.ndarray, rows: np.ndarray, kz: int) -> None:
        (dx, dy, _), plan = self.layout.lags, self._back_y
        lags = rows[kz * self.layout.batch :]
        if self.layout.thin:
            lags[:, 0][self._row_of_lag] = along_x[0, : len(dx)]
            return
        for start, count in plan.batches(len(dx)):
            gather_columns(along_x, start, count, plan.length, plan.source)
            plan.run()
            keep_lags(plan.target, dy, self._along_y)
            lags[self._row_of_lag[start : start + count], : len(dy)] = self._along_y[:count]

    def to_lags(self, modes: np.ndarray, count: int) -> np.ndarray:
        dz, plan = self.layout.lags[2], self._back_z
        out = np.empty((count, len(dz)), self.layout.real)
        for start, rows in plan.batches(count):
            gather_columns(modes, start, rows, self.layout.modes, plan.source)
            plan.run()
            keep_lags(plan.target, dz, out[start : start + rows])
        return out


def keep_lags(rows: np.ndarray, lags: np.ndarray, out: np.ndarray) -> None:
    """out[j, i] = rows[j, lags[i]], for lags that ascend in steps of one from zero or below."""
    below, rows = -int(lags[0]), rows[: len(out)]
    out[:, :below] = rows[:, rows.shape[1] - below :]
    out[:, below : len(lags)] = rows[:, : len(lags) - below]
