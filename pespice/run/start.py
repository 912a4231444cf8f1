"""A measurement from its options to its result: the checks before the work, and the saving after it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pespice import options as option_table
from pespice.errors import PespiceError
from pespice.options import Options
from pespice.plan.inputs import Input, describe_inputs, open_inputs
from pespice.plan.plan import make_plan
from pespice.plan.size import size_of
from pespice.results.result import Result, make_result
from pespice.run.pipeline import Pipeline
from pespice.run.sampling import Exclude
from pespice.runtime import launcher, parallel
from pespice.runtime.atomic import PathLike, check_not_input, check_writable
from pespice.runtime.limits import require_memory
from pespice.runtime.progress import Progress

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def run(
    source: Any,
    options: Options,
    comm: Intracomm,
    progress: Progress,
    *,
    output: PathLike | None,
    overwrite: bool,
    exclude: Exclude | None = None,
    local: bool = False,
) -> Result:
    """Collective. Every rank gets the result, and rank 0 writes it to `output`."""
    with progress.stage("check the input"):
        inputs = open_inputs(source, options, comm, local)
        parallel.on_root(comm, lambda: _check_outputs(inputs, options, output, overwrite))
        if exclude and options.checkpoint:
            raise PespiceError("a checkpoint cannot recognise the function `exclude`; leave one of them out")
        threads = -int(parallel.largest(comm, -(options.threads or launcher.default_threads())))
        plan = make_plan(inputs, options, comm, ranks=comm.size, threads=threads, excludes=exclude is not None)
        cells = " × ".join(map(str, plan.layout.mesh.grid))
        remedy = "use a coarser --grid, a smaller --rmax or more nodes; `pespice plan` shows the need"
        require_memory(comm, sum(size_of(plan).memory.values()), f"a grid of {cells}", remedy)
    for line in describe_inputs(inputs):
        progress.note(line)
    padded = " × ".join(map(str, plan.facts()["padded_grid"]))
    progress.note(f"grid {cells}, transforms {padded}, ranks × threads {comm.size} × {threads}")
    raw, facts = Pipeline(plan, comm, progress, exclude, overwrite).run()
    facts |= {"ranks": comm.size, "threads": threads, "excluded_lags": exclude is not None}

    def finish() -> Result:
        with progress.stage("bin and invert"):
            result = make_result(option_table.describe(source), options, raw, facts)
        if output is not None:
            with progress.stage("write"):
                result.save(output, overwrite=overwrite)
        return result

    return parallel.on_root(comm, finish)


def _check_outputs(inputs: list[Input], options: Options, output: PathLike | None, overwrite: bool) -> None:
    read = [grid.files for item in inputs for grid in item.grids]
    read += [catalogue.table.files for item in inputs for catalogue in item.catalogues]
    paths = [path for files in read for path in files] + ([options.rr] if options.rr else [])
    if options.save_rr:
        check_not_input(options.save_rr, paths)
        check_writable(options.save_rr, overwrite or options.checkpoint is not None)
        paths.append(options.save_rr)
    if output is not None:
        check_not_input(output, paths)
        check_writable(output, overwrite)
