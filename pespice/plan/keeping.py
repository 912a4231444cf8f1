"""What a survey's run keeps in memory only to save time: its rows, and its assigned randoms. Results do not change."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pespice.runtime import parallel
from pespice.runtime.limits import spare_memory

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.catalogue import Catalogue
    from pespice.fields.kept import KeptRows
    from pespice.plan.inputs import Input
    from pespice.plan.plan import Plan

KEPT_BYTES = 2**30
"""The most that a rank keeps, of all inputs together."""

CELLS_PER_RANDOM = 4
"""To assign a point takes longer than to copy this many cells to new memory and back."""


def first_budget(inputs: list[Input], comm: Intracomm) -> float:
    """Collective. The bytes of rows that this rank may keep, until it is known what else the run needs."""
    return min(KEPT_BYTES, spare_memory(comm, 0)) if any(item.randoms for item in inputs) else 0


def settle_budget(plan: Plan, required: float, comm: Intracomm) -> None:
    """Collective. Give up what does not fit beside the `required` bytes.

    The assigned randoms save more time than as many bytes of rows, so they come first. All ranks keep them, or none.
    """
    budget, planes = min(KEPT_BYTES, spare_memory(comm, required, plan.kept.nbytes)), _footprints_bytes(plan)
    plan.kept.shrink(budget, room=0 if parallel.total(comm, planes > budget) else planes)


def with_kept_rows(item: Input, kept: KeptRows) -> Input:
    """A survey takes three passes or more. Its rows are kept, unless they are in memory already and Cartesian."""

    def keeping(catalogue: Catalogue) -> Catalogue:
        return catalogue.kept_in(kept) if catalogue.table.files or catalogue.project else catalogue

    if not (item.data and item.randoms):
        return item
    return replace(item, data=keeping(item.data), randoms=keeping(item.randoms))


def kept_bytes(plan: Plan) -> float:
    """What a rank keeps, if its node has the memory to spare."""
    planes = _footprints_bytes(plan)
    return min(KEPT_BYTES, plan.row_bytes / plan.layout.ranks + (planes if planes <= KEPT_BYTES else 0))


def footprint_bytes(plan: Plan, item: Input) -> float:
    """What a rank takes to assign an input's randoms once for both W and F, or 0 where that does not pay."""
    if plan.options.rr or plan.options.values is not None or not item.randoms or item.randoms.shear:
        return 0
    layout, (nx, ny, nz) = plan.layout, plan.layout.mesh.shape
    randoms = next(pair[1].count for one, pair in zip(plan.inputs, plan.summaries, strict=True) if one is item)
    if nx * ny * nz > CELLS_PER_RANDOM * randoms:
        return 0
    return layout.grids * -(-nx // layout.ranks) * ny * nz * layout.real.itemsize


def _footprints_bytes(plan: Plan) -> float:
    return sum(footprint_bytes(plan, item) for item in plan.inputs)
