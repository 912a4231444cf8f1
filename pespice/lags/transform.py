"""The pruned slab transform: Σ_x F₁(x) F₂(x + Δ) for short lags Δ, across the ranks.

1. Each rank transforms its x planes along z. Rows of pure padding never exist.
2. An exchange turns them into k_z planes, a batch at a time and in place.
3. Each k_z plane is padded, transformed, multiplied and transformed back. Only the wanted lags are kept.
4. Another exchange brings those to planes of constant Δx, which are inverted along z and handed out one by one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from pespice.errors import PespiceError
from pespice.lags import kernels
from pespice.lags.interlaced import FoldedInterlaced, UnfoldedInterlaced
from pespice.lags.layout import Layout
from pespice.lags.planes import Folded, Unfolded, Workspace
from pespice.lags.rows import aligned, even
from pespice.lags.slab import Slab
from pespice.lags.wisdom import remembered_plans
from pespice.runtime import parallel
from pespice.runtime.progress import Progress

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")
TakeModes = Callable[[int, np.ndarray], None]

LOW_MODES = 64
"""The modes per axis whose power is kept, for the integral constraint."""


@dataclass(frozen=True)
class Lags:
    """A correlation on its way back from Fourier space."""

    planes: Iterator[tuple[int, np.ndarray]]
    """Collective. Yields this rank's planes, as Δx and an array [Δy, Δz] at the layout's lags."""
    half_planes: Iterator[tuple[int, np.ndarray]]
    """Collective, after `planes`. The same for lags that are ½ more along every axis; none unless interlaced."""
    norm: float
    """√(ΣF₁² ΣF₂²): no lag exceeds it, and the rounding noise is in proportion to it."""
    low_power: np.ndarray
    """Re(F₁* F₂) of the lowest modes, averaged over signs, as [|k_x|, |k_y|, |k_z|]; in arbitrary units."""


class Transform:
    """Plans and memory for one layout. Fill `slabs`, call `correlate`, and repeat as often as needed."""

    def __init__(self, layout: Layout, comm: Intracomm, progress: Progress) -> None:
        self.layout, self._comm, self._progress = layout, comm, progress
        self.slabs = [Slab(layout, comm.rank) for _ in range(layout.slabs)]
        """Those of the fields on the first grid, then those on the second."""
        kinds = (UnfoldedInterlaced, FoldedInterlaced) if layout.grids == 2 else (Unfolded, Folded)
        with progress.stage("plan"), remembered_plans(layout, comm):
            self._spaces: list[Workspace] = [kinds[layout.folded](layout) for _ in range(layout.threads)]

    def correlate(self, name: str, takers: Sequence[TakeModes] = ()) -> Lags:
        """Collective. Correlate the slabs, which are overwritten. `name` labels the stages.

        Each of `takers` is called with each of this rank's k_z and its power[product, |k_y|, |k_x|]. That is
        Re(F₁* F₂) over the number of padded cells, averaged over the signs of k_x and k_y. In a cross-correlation
        |F₁|² and |F₂|² follow it. Of interlaced grids, F is their mean, each with the phase of its place. The array
        may end in a spare row, and is reused after the call.
        """
        comm, grids, cross = self._comm, self.layout.grids, self.layout.fields == 2
        products = 0.0
        for first, second in zip(self.slabs[::2], self.slabs[1::2], strict=True) if cross else ():
            products += sum(map(kernels.overlap, first.planes, second.planes)) / grids
        squares = parallel.total(comm, [self._to_kz_planes(slab, name) for slab in self.slabs])
        squares = squares.reshape(grids, -1).mean(axis=0)
        zero_lag = float(parallel.total(comm, products) if cross else squares[0])
        low_power = self._multiply(name, takers)
        norm = math.sqrt(squares[0]) * math.sqrt(squares[-1])
        half_planes = self._to_lag_planes(name, half=True) if grids == 2 else iter(())
        return Lags(self._checked(self._to_lag_planes(name, half=False), zero_lag, norm), half_planes, norm, low_power)

    def _to_kz_planes(self, slab: Slab, name: str) -> float:
        """Steps 1 and 2. Returns this rank's ΣF²."""
        layout = self.layout
        squares = 0.0
        outgoing = aligned((layout.ranks * layout.modes_per_rank, layout.batch * layout.pitch), layout.complex)

        def transform(space: Workspace, x: int) -> float:
            rows = slab.flat[x : min(x + layout.sheet, own.stop)] if layout.thin else slab.field[x]
            return space.along_z(rows, outgoing, x % layout.batch * layout.pitch)

        with self._progress.stage(f"{name}: z and exchange", layout.slots) as advance, self._threads() as each:
            for index, slot in enumerate(slab.slots):
                own = range(len(slab.field))[index * layout.batch : (index + 1) * layout.batch]
                squares += sum(each(transform, own[:: layout.sheet]))
                self._comm.Alltoall(outgoing, slot)
                advance()
        return squares

    def _multiply(self, name: str, takers: Sequence[TakeModes]) -> np.ndarray:
        """Step 3. Returns the power of the lowest modes."""
        layout = self.layout
        first = self._comm.rank * layout.modes_per_rank
        own = range(min(layout.modes_per_rank, layout.modes - first))
        fields = [slab.rows for slab in self.slabs]
        low_power = np.zeros([min(LOW_MODES, length // 2 + 1) for length in layout.padded])
        mx, my, mz = low_power.shape
        for space in self._spaces:
            space.keep_autospectra(bool(takers))

        def multiply(space: Workspace, kz: int) -> None:
            space.correlate(fields, kz, first + kz)
            for take in takers:
                take(first + kz, space.power)
            if first + kz < mz:
                low_power[:, :, first + kz] = space.power[0, :my, :mx].T

        with self._progress.stage(f"{name}: x and y", len(own)) as advance, self._threads() as each:
            for start in own[:: 4 * layout.threads]:
                advance(len(each(multiply, own[start : start + 4 * layout.threads])))
            return parallel.total(self._comm, low_power)

    def _to_lag_planes(self, name: str, *, half: bool) -> Iterator[tuple[int, np.ndarray]]:
        """Step 4."""
        layout, comm = self.layout, self._comm
        dx, per_slot = layout.lags[0].tolist(), comm.size * layout.batch
        slots = self.slabs[half].slots[: -(-len(dx) // per_slot)].view(layout.real if layout.folded else layout.complex)

        def invert(space: Workspace, first: int) -> list[tuple[int, np.ndarray]]:
            to_lags, lags = space.to_half_lags if half else space.to_lags, own[first : first + layout.sheet]
            modes = np.ascontiguousarray(incoming[:, first : first + len(lags)]).reshape(len(incoming), -1)
            planes = to_lags(modes, len(lags) * layout.rows(lags[0]))
            return list(zip(lags, planes.reshape(len(lags), -1, planes.shape[1]), strict=True))

        with self._progress.stage(f"{name}: back and reduce", len(slots)) as advance, self._threads() as each:
            for index, slot in enumerate(slots):
                incoming = self._exchanged(slot[..., : self._width(dx[index * per_slot])])
                incoming = incoming.reshape(-1, *incoming.shape[2:])  # As [k_z, plane in the batch, Δy].
                own = dx[index * per_slot + comm.rank * layout.batch :][: layout.batch]
                for sheet in each(invert, range(0, len(own), layout.sheet)):
                    yield from sheet
                advance()

    def _width(self, dx: int) -> int:
        """How many Δy are sent of the planes from `dx` on. Folded rows are transformed in pairs."""
        rows = self.layout.rows(dx)
        return min(even(rows), len(self.layout.lags[1]))

    def _exchanged(self, parts: np.ndarray) -> np.ndarray:
        """Collective. Send parts[r] to rank r, and return what each rank sent to this one."""
        outgoing = np.ascontiguousarray(parts)
        if self._comm.size == 1:
            return outgoing
        incoming = np.empty_like(outgoing)
        self._comm.Alltoall(outgoing, incoming)
        return incoming

    def _checked(
        self, planes: Iterator[tuple[int, np.ndarray]], zero_lag: float, norm: float
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Hand the planes on. At the end, the lag Δ = 0 is checked against the direct sum `zero_lag`."""
        layout, found = self.layout, 0.0
        for dx, plane in planes:
            if dx == 0:
                found = float(plane[-layout.lags[1][0], -layout.lags[2][0]])
            yield dx, plane
        found = float(parallel.total(self._comm, found))
        if not abs(found - zero_lag) <= 1e3 * np.finfo(layout.real).eps * norm:
            raise PespiceError(
                f"self-check failed: the transform gives {found:.9g} at zero lag, the direct sum "
                f"{zero_lag:.9g}; run `pespice doctor`, and see that MKL does not stand in for FFTW"
            )

    @contextmanager
    def _threads(self) -> Iterator[Callable[[Callable[[Workspace, int], T], range], list[T]]]:
        """A function that does `work(workspace, item)` for each item, shared among the threads."""
        spaces = self._spaces

        def each(work: Callable[[Workspace, int], T], items: range) -> list[T]:
            def share(thread: int) -> list[T]:
                return [work(spaces[thread], item) for item in items[thread :: len(spaces)]]

            others = [pool.submit(share, thread) for thread in range(1, len(spaces))]
            return share(0) + [done for other in others for done in other.result()]

        with ThreadPoolExecutor(len(spaces)) as pool:
            yield each
