"""The checks that come before the work, so that a run which cannot end well ends at once. All are collective."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pespice.correlation.exclusion import excluded_lags
from pespice.errors import PespiceError
from pespice.plan.inputs import Input, describe_inputs
from pespice.plan.keeping import settle_budget
from pespice.plan.kmax import describe_choice
from pespice.plan.size import duration, size_of
from pespice.runtime import launcher, parallel
from pespice.runtime.atomic import PathLike, check_not_input, check_writable
from pespice.runtime.limits import require_memory

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.options.execution import Execution
    from pespice.plan.plan import Plan
    from pespice.runtime.progress import Progress

NOTED_SECONDS, LONG_SECONDS = 60, 600
"""A run says how long it will take if that is more than the first. Beyond the second it may warn."""


def check_outputs(
    inputs: list[Input], kept: Execution, output: PathLike | None, overwrite: bool, comm: Intracomm
) -> None:
    """Refuse files that cannot be written, or that the run also reads."""

    def check() -> None:
        read = [grid.files for item in inputs for grid in item.grids]
        read += [catalogue.table.files for item in inputs for catalogue in item.catalogues]
        paths = [path for files in read for path in files] + ([kept.rr] if kept.rr else [])
        if kept.save_rr:
            check_not_input(kept.save_rr, paths)
            check_writable(kept.save_rr, overwrite or kept.checkpoint is not None)
            paths.append(kept.save_rr)
        if output is not None:
            check_not_input(output, paths)
            check_writable(output, overwrite)

    parallel.on_root(comm, check)


def agreed_threads(asked: int | None, comm: Intracomm) -> int:
    """The fewest threads that any rank has, since all must use one layout."""
    return -int(parallel.largest(comm, -(asked or launcher.default_threads())))


def check_plan(plan: Plan, comm: Intracomm, progress: Progress) -> None:
    """Refuse a plan that does not fit in memory. Otherwise say what it is, and if it will take long."""
    layout, size = plan.layout, size_of(plan)
    if plan.exclude:
        if plan.options.checkpoint:
            raise PespiceError("a checkpoint cannot recognise the function `exclude`; leave one of them out")
        with parallel.together(comm):  # A faulty function stops all ranks now.
            excluded_lags(plan.exclude, 0, layout)
    seconds = size.seconds(1, layout.threads)
    if seconds > LONG_SECONDS and size.remedy:
        parallel.warn_once(comm, f"this run will take long, about {duration(seconds)}; to shorten it, {size.remedy}")
    cells, padded = (" × ".join(map(str, plan.facts()[name])) for name in ("grid", "padded_grid"))
    remedy = "use a coarser --grid, a smaller --rmax or more nodes; `pespice plan` shows the need"
    if any(item.randoms for item in plan.inputs):
        settle_budget(plan, size.required, comm)
    require_memory(comm, size.required, f"a grid of {cells}", remedy, plan.kept.nbytes)
    for line in describe_inputs(plan.inputs):
        progress.note(line)
    if plan.options.kmax:
        progress.note(f"--kmax {describe_choice(plan.options, layout.mesh)}")
    progress.note(f"grid {cells}, transforms {padded}, ranks × threads {layout.ranks} × {layout.threads}")
    if seconds > NOTED_SECONDS:
        progress.note(f"this will take about {duration(seconds)}")
