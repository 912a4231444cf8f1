"""The serial work of the pruned transform, a plane at a time. Each thread has one `Workspace`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from pespice.lags import kernels
from pespice.lags.layout import Layout
from pespice.lags.rows import Cosines, Rows, even


class Workspace(ABC):
    """The way out, up to the product of the transforms. Subclasses take the way back."""

    def __init__(self, layout: Layout, slabs: int = 0) -> None:
        """It transforms as many `slabs` at a time, by default one for each field."""
        slabs = slabs or layout.fields
        nx, ny, _ = layout.mesh.shape
        px, py, pz = layout.padded
        self.layout = layout
        self._planning = layout.real, math.prod(layout.mesh.shape)
        self._z = Rows("forward", pz, even(ny) // 2, *self._planning)
        self._y = Rows("forward", py, nx, *self._planning)
        self._x = [Rows("forward", px, py, *self._planning) for _ in range(slabs)]
        width = self._x[0].batch
        self._half_done = np.zeros((slabs, -(-py // width), nx, width), layout.complex)
        """A plane between its two transforms, in blocks of k_y, so that each batch along x reads one run."""
        self._scale = 1 / math.prod(layout.padded)
        self.power = np.zeros((1, even(py // 2 + 1), px // 2 + 1), layout.real)
        """The last plane's Re(F₁* F₂) over the padded cells, averaged over signs: [product, |k_y|, |k_x|]."""
        ranks = layout.rank_of_x
        planes = np.arange(nx) - layout.bounds[ranks]
        self._row_of_x = (planes // layout.batch * layout.ranks + ranks) * layout.batch + planes % layout.batch

    def keep_autospectra(self, wanted: bool) -> None:
        """Whether, in a cross-correlation, |F₁|² and |F₂|² follow the product in `power`."""
        products = 3 if wanted and self.layout.fields == 2 else 1
        if len(self.power) != products:
            self.power = np.zeros((products, *self.power.shape[1:]), self.power.dtype)

    def along_z(self, plane: np.ndarray, out: np.ndarray) -> None:
        """Transform plane[y, z] into out[k_z, y].

        One complex FFT does two rows, as its real and imaginary parts. FFTW's real transform takes as long for one.
        """
        plan, real = self._z, self.layout.real
        for start, count in plan.batches(even(len(plane)) // 2):
            rows = plane[2 * start : 2 * (start + count)]
            kernels.pair_rows(rows, plan.source.view(real))
            plan.run()
            kernels.scatter_pairs(plan.target.view(real), len(rows), out.view(real), 2 * start)

    @abstractmethod
    def correlate(self, fields: Sequence[np.ndarray], kz: int, mode: int) -> None:
        """Replace plane `kz` of the first field's rows[x, k_z, y] by its lags, as rows[Δx, k_z, Δy].

        `kz` counts this rank's planes, and `mode` those of all ranks. Half lags replace the plane of the second.
        """

    @abstractmethod
    def to_lags(self, modes: np.ndarray, dx: int) -> np.ndarray:
        """Transform modes[k_z, Δy] into a new array [Δy, Δz]."""

    def to_half_lags(self, modes: np.ndarray, dx: int) -> np.ndarray:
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
        first, second = (plans[i].target.view(self.layout.real) for i in (0, -1))
        for pair, folded in zip(((first, second), (first, first), (second, second)), power, strict=False):
            kernels.fold_product(*pair, start, count, self._y.length, self._scale / 4, folded)

    def _transformed(self, fields: Sequence[np.ndarray], kz: int) -> Iterator[tuple[int, int]]:
        """Transform along y, then yield each batch of k_y once its rows of k_x stand in the x plans."""
        nx, ny, _ = self.layout.mesh.shape
        py = self._y.length
        for rows, half_done in zip(fields, self._half_done, strict=True):
            for start, count in self._y.batches(nx):
                kernels.take_rows(rows, self._row_of_x[start : start + count], kz, ny, self._y.source)
                self._y.run()
                kernels.split_rows(self._y.target, count, half_done, start)
        for start, count in self._x[0].batches(py):
            for plan, half_done in zip(self._x, self._half_done, strict=True):
                kernels.gather_columns(half_done[start // plan.batch], 0, count, nx, plan.source)
                plan.run()
            yield start, count


class Folded(Workspace):
    """Averaged over reflections, the power is real and even: the way back is one octant of cosines."""

    def __init__(self, layout: Layout, slabs: int = 0) -> None:
        super().__init__(layout, slabs)
        lx, ly, _ = (even(len(lags)) for lags in layout.lags)
        px, py, pz = layout.padded
        self._back_x = Cosines(px, self.power.shape[1], *self._planning)
        self._back_y = Cosines(py, lx, *self._planning)
        self._back_z = Cosines(pz, ly, *self._planning)
        self._along_x = np.zeros((self.power.shape[1], lx), layout.real)
        self._along_y = np.zeros((lx, len(layout.lags[1])), layout.real)

    def correlate(self, fields: Sequence[np.ndarray], kz: int, mode: int) -> None:
        for _ in self._spectra(fields, kz):
            pass
        self._back(self.power[0], self._back_x, self._back_y, fields[0], kz)

    def to_lags(self, modes: np.ndarray, dx: int) -> np.ndarray:
        return self._along_z(self._back_z, modes, dx)

    def _back(self, power: np.ndarray, along_x: Cosines, along_y: Cosines, rows: np.ndarray, kz: int) -> None:
        along_x.of_rows(power, self._along_x)
        along_y.of_columns(self._along_x, self._along_y)
        lx, ly, _ = (len(lags) for lags in self.layout.lags)
        rows.view(self.layout.real)[:lx, kz, :ly] = self._along_y[:lx]

    def _along_z(self, cosines: Cosines, modes: np.ndarray, dx: int) -> np.ndarray:
        rows = self.layout.rows(dx)
        out = np.empty((even(rows), len(self.layout.lags[2])), self.layout.real)
        cosines.of_columns(modes.view(self.layout.real), out)
        return out[:rows]


class Unfolded(Workspace):
    """Every sign of the lags, for statistics that tell them apart, and for ratios taken lag by lag under a mask."""

    def __init__(self, layout: Layout, slabs: int = 0) -> None:
        super().__init__(layout, slabs)
        lx, ly, _ = (len(lags) for lags in layout.lags)
        px, py, pz = layout.padded
        self._back_x = Rows("backward", px, py, *self._planning)
        self._back_y = Rows("backward", py, lx, *self._planning)
        self._back_z = Rows("c2r", pz, ly, *self._planning)
        self._along_x = np.zeros((py, lx), layout.complex)

    def correlate(self, fields: Sequence[np.ndarray], kz: int, mode: int) -> None:
        plan = self._back_x
        for start, count in self._spectra(fields, kz):
            np.conjugate(self._x[0].target, out=plan.source)
            plan.source *= self._scale
            plan.source *= self._x[-1].target
            self._back_along_x(self._along_x[start : start + count])
        self._back_along_y(self._along_x, fields[0], kz)

    def _back_along_x(self, out: np.ndarray) -> None:
        """Transform the batch that stands in the plan, and keep the wanted lags."""
        self._back_x.run()
        out[:] = self._back_x.target[: len(out)].take(self.layout.lags[0], axis=1)

    def _back_along_y(self, along_x: np.ndarray, rows: np.ndarray, kz: int) -> None:
        (dx, dy, _), plan = self.layout.lags, self._back_y
        for start, count in plan.batches(len(dx)):
            kernels.gather_columns(along_x, start, count, plan.length, plan.source)
            plan.run()
            rows[start : start + count, kz, : len(dy)] = plan.target[:count].take(dy, axis=1)

    def to_lags(self, modes: np.ndarray, dx: int) -> np.ndarray:
        _, dy, dz = self.layout.lags
        out = np.empty((len(dy), len(dz)), self.layout.real)
        plan = self._back_z
        for start, count in plan.batches(len(dy)):
            kernels.gather_columns(modes, start, count, self.layout.modes, plan.source)
            plan.run()
            out[start : start + count] = plan.target[:count].take(dz, axis=1)
        return out
