"""A measurement from its options to its result: the checks before the work, and the saving after it."""

from __future__ import annotations

import warnings
import zlib
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice import launcher, parallel
from pespice import options as option_table
from pespice.errors import PespiceError
from pespice.io.atomic import PathLike, check_not_input, check_writable
from pespice.limits import require_memory
from pespice.options import Options
from pespice.progress import Progress
from pespice.result import Result, make_result
from pespice.run.inputs import Input, Opener
from pespice.run.job import make_job
from pespice.run.pipeline import Pipeline
from pespice.run.sampling import Exclude
from pespice.run.sizing import size_job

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
        with parallel.together(comm):
            inputs = open_inputs(source, options, local, quiet=comm.rank > 0)
        parallel.on_root(comm, lambda: _check_outputs(inputs, options, output, overwrite))
        if exclude and options.checkpoint:
            raise PespiceError("a checkpoint cannot recognise the function `exclude`; leave one of them out")
        _check_same_arrays(inputs, comm)
        threads = -int(parallel.largest(comm, -(options.threads or launcher.default_threads())))
        job = make_job(inputs, options, comm, ranks=comm.size, threads=threads, excludes=exclude is not None)
        cells = " × ".join(map(str, job.layout.mesh.grid))
        remedy = "use a coarser --grid, a smaller --rmax or more nodes; `pespice plan` shows the need"
        require_memory(comm, sum(size_job(job).memory.values()), f"a grid of {cells}", remedy)
    padded = " × ".join(map(str, job.facts()["padded_grid"]))
    progress.note(f"grid {cells}, transforms {padded}, ranks × threads {comm.size} × {threads}")
    raw, facts = Pipeline(job, comm, progress, exclude, overwrite).run()
    facts |= {"ranks": comm.size, "threads": threads, "excluded_lags": exclude is not None}

    def finish() -> Result:
        with progress.stage("bin and invert"):
            result = make_result(option_table.describe(source), options, raw, facts)
        if output is not None:
            with progress.stage("write"):
                result.save(output, overwrite=overwrite)
        return result

    return parallel.on_root(comm, finish)


def open_inputs(source: Any, options: Options, local: bool = False, *, quiet: bool = False) -> list[Input]:
    """Every rank opens the same files, so all but one are `quiet` about them."""
    with warnings.catch_warnings(action="ignore" if quiet else None):
        return Opener(options, local).inputs(source)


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


def _check_same_arrays(inputs: list[Input], comm: Intracomm) -> None:
    """Each rank reads its share of an array. If the ranks brought different ones, rows would be lost unnoticed."""
    if comm.size == 1:
        return
    samples: list[Any] = []
    with parallel.together(comm):
        for item in inputs:
            for grid in (grid for grid in item.grids if not grid.files):
                middle = slice(grid.shape[0] // 2, grid.shape[0] // 2 + 1)
                samples += [grid.shape, grid.read((middle, *(slice(0, n) for n in grid.shape[1:])))]
            for catalogue in (c for c in item.catalogues if not (c.table.files or c.local)):
                chunk = next(catalogue.table.chunks(catalogue.positions, part=0, parts=1, rows=4096), None)
                samples += [catalogue.table.length or 0, *(chunk.columns if chunk else ())]
    checksums = [zlib.crc32(np.ascontiguousarray(sample).tobytes()) for sample in samples]
    if any(theirs != checksums for theirs in comm.allgather(checksums)):
        raise PespiceError(
            "the ranks passed different arrays; pass the same on all, or local=True if each holds its own rows"
        )
