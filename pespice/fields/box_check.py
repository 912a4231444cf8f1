"""Warnings for a box that does not fit its points. A wrong box raises no error if they lie within it, or wrap.

Each test first asks the points' bounds, which every pass finds. Only if those leave a doubt are the points read
again, to learn from their own clustering what chance allows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.fields.catalogue import Catalogue, CatalogueSummary
from pespice.geometry.mesh import Mesh
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.held_map import HeldMap

LEAST_MISFIT = 0.002
"""A box that is off by a smaller share of its side draws no warning."""

UNLIKELY = 15
"""Chance leaves a layer empty that should hold this many independent points once in three million times."""

LAYERS, PATCHES = 4096, 16
"""Along each axis the points are counted in thin layers, each of which is cut across into patches."""


@dataclass(frozen=True)
class _Frame:
    """Where an input puts the middle of the box. Lengths are shares of the box's sides, per axis."""

    name: str
    middle: np.ndarray
    doubt: np.ndarray
    step: float = 0.0
    """The mean spacing of its points. Half of it may part two lattices that are in step."""


class BoxCheck:
    """Judges the box by each input of a run in turn, and the inputs by one another."""

    def __init__(self, comm: Intracomm) -> None:
        self._comm = comm
        self._frames: list[_Frame] = []

    def add_grid(self, name: str, mesh: Mesh) -> None:
        """Note a grid or a mask, whose cells start at the box's corner. Call this before `add_points`."""
        self._frames.append(_Frame(name, np.full(mesh.dim, 0.5), np.zeros(mesh.dim)))

    def add_points(self, catalogue: Catalogue, summary: CatalogueSummary, mask: HeldMap | None) -> None:
        """Collective. Warn of what the first pass over a catalogue shows."""
        mesh, name = catalogue.mesh, catalogue.table.name
        assert mesh is not None
        spans = (summary.high - summary.low) / mesh.box
        middle = ((summary.low + summary.high) / 2 - mesh.origin) / mesh.box
        doubt = (abs(1 - spans) + UNLIKELY / summary.count + 0.01) / 2
        frame = _Frame(name, middle, doubt, summary.count ** (-1 / mesh.dim))
        others, self._frames = self._frames, [*self._frames, frame]
        for other in others:
            allowed = frame.doubt + other.doubt + max(frame.step, other.step) / 2
            if (apart := abs((frame.middle - other.middle + 0.5) % 1 - 0.5) > allowed).any():
                along = int(apart.argmax())
                centre = mesh.origin[along] + other.middle[along] * mesh.box[along]
                return parallel.warn_once(
                    self._comm,
                    f"{name} runs from {summary.low[along]:.5g} to {summary.high[along]:.5g} along {'xyz'[along]}, "
                    f"but {other.name} lies in a box centred on {centre:.3g}, so they may be out of step when "
                    "wrapped; check --origin, and that both have the same one",
                )
        if (axis := _misfit(catalogue, summary, mask, self._comm)) is not None:
            advice = "so its ends overlap when wrapped; check --box and its unit"
            if spans[axis] < 1:
                advice = (
                    "more than chance allows; check --box and its unit, or give the footprint by --mask or --randoms"
                )
            parallel.warn_once(
                self._comm,
                f"{name} spans {spans[axis] * mesh.box[axis]:.5g} along {'xyz'[axis]}, but the box is "
                f"{mesh.box[axis]:g} long, {advice}",
            )


def _misfit(catalogue: Catalogue, summary: CatalogueSummary, mask: HeldMap | None, comm: Intracomm) -> int | None:
    """Collective. An axis along which the box is too long or too short for the points, if there is one."""
    mesh = catalogue.mesh
    assert mesh is not None
    spans = (summary.high - summary.low) / mesh.box
    if spans.max() > 2:
        return int(spans.argmax())
    gaps = np.array([_empty_share(summary, mesh, mask, axis) for axis in range(mesh.dim)])
    empty = (gaps > LEAST_MISFIT) & (gaps * summary.count > UNLIKELY)
    # Tails that were left unwrapped are thin, while a box that is too short leaves a full layer outside.
    spilled = spans > 1 + LEAST_MISFIT
    full = spilled & (summary.wrapped * spans > 0.3 * summary.count * (spans - 1)) & (summary.wrapped >= 5)
    if not (empty.any() or full.any()):
        return None
    layers = _count_layers(catalogue, summary, comm)
    for axis in range(mesh.dim):
        if empty[axis] and _unlikely_gap(layers[axis].sum(axis=0), gaps[axis], spans[axis]):
            return axis
        if full[axis] and _doubled(layers[axis : axis + 1], spans[axis : axis + 1], 6):
            return axis
    return int(spans.argmax()) if spilled.all() and _doubled(layers, spans, 4.5) else None


def _empty_share(summary: CatalogueSummary, mesh: Mesh, mask: HeldMap | None, axis: int) -> float:
    """Collective. The share of the footprint that lies beyond the points' bounds along an axis."""
    span = (summary.high[axis] - summary.low[axis]) / mesh.cell[axis]
    cells = mesh.grid[axis]
    if not mask or span > cells - 1:
        return 0.0 if mask else 1 - span / cells
    starts = (np.arange(cells) - (summary.low[axis] - mesh.origin[axis]) / mesh.cell[axis]) % cells
    return float(mask.profile(axis)[(starts > span) & (starts + 1 <= cells)].sum() / mask.total)


def _count_layers(catalogue: Catalogue, summary: CatalogueSummary, comm: Intracomm) -> np.ndarray:
    """Collective. The wrapped points as [axis, patch, layer], with layers counted from the lowest point."""
    mesh = catalogue.mesh
    assert mesh is not None
    counts = np.zeros((mesh.dim, PATCHES * LAYERS))
    across = round(PATCHES ** (1 / (mesh.dim - 1)))
    for rows in replace(catalogue, mesh=None).points(comm):
        layer = ((rows[:, :-1] - summary.low) / mesh.box * LAYERS).astype(np.int64).T % LAYERS
        for axis in range(mesh.dim):
            patch = np.ravel_multi_index(tuple(np.delete(layer, axis, 0) * across // LAYERS), [across] * (mesh.dim - 1))
            counts[axis] += np.bincount(patch * LAYERS + layer[axis], minlength=PATCHES * LAYERS)
    return parallel.total(comm, counts).reshape(mesh.dim, PATCHES, LAYERS)


def _unlikely_gap(counts: np.ndarray, gap: float, span: float) -> bool:
    """Whether the gap at the faces is too wide for chance, given the points in each layer of one axis.

    It must stand out from the tail of the gaps between the points, which falls off exponentially however they
    cluster; a lattice has no tail, and may miss two steps. And it must have room for many independent clumps.
    """
    widest = np.sort(np.diff(np.flatnonzero(counts)))[::-1][:11] / LAYERS
    if len(widest) < 2:
        return gap > 1.05 * span
    width = max(1, int(min(gap, span / 8) * LAYERS))
    filled = _running_sums(counts[: math.ceil(span * LAYERS)], width)
    clumps = gap * LAYERS / width * filled.mean() ** 2 / max(filled.var(), filled.mean())
    tail = widest[-1] + UNLIKELY * (widest[:-1] - widest[-1]).mean()
    return bool(gap > max(2.1 * widest[0], tail) and clumps > UNLIKELY)


def _doubled(layers: np.ndarray, spans: np.ndarray, sigmas: float) -> bool:
    """Whether the layers in which both ends of these axes overlap are fuller than any other, patch after patch."""
    if spans.max() > 1.4:
        return True
    excess, seen, usual, fullest = [], 0.0, 0.0, 0.0
    for counts, span in zip(layers, spans, strict=True):
        width = math.ceil((span - 1) * LAYERS)
        inside, elsewhere = counts[:, :width].sum(axis=1), counts[:, width:].mean(axis=1) * width
        excess += list(inside - elsewhere)
        seen, usual = seen + inside.sum(), usual + elsewhere.sum()
        fullest += _running_sums(counts[:, width:].sum(axis=0), width).max()
    scatter = math.sqrt(max(len(excess) * np.var(excess, ddof=1), usual))
    return bool(seen > max(1.4 * usual, 1.1 * fullest, usual + sigmas * scatter))


def _running_sums(counts: np.ndarray, width: int) -> np.ndarray:
    running = np.cumsum(np.r_[0, counts])
    return running[width:] - running[:-width]
