"""The method of Szapudi et al. (2005), from the input files to the result."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from pespice.correlation.steps import assign, correlate, reduce
from pespice.options import Options, describe
from pespice.plan.inputs import open_inputs
from pespice.plan.keeping import first_budget
from pespice.plan.plan import make_plan
from pespice.plan.preflight import agreed_threads, check_outputs, check_plan
from pespice.plan.stamp import input_stamp
from pespice.plan.tracers import make_tracers
from pespice.results.checkpoint import Checkpoint
from pespice.results.file import Raw
from pespice.results.footprints import Footprints
from pespice.results.result import Result, make_result
from pespice.results.sample_maker import SampleMaker
from pespice.runtime import parallel

if TYPE_CHECKING:
    from pespice.correlation.exclusion import Exclude
    from pespice.correlation.workspace import Workspace
    from pespice.runtime.atomic import PathLike


def run(
    source: Any,
    options: Options,
    workspace: Workspace,
    *,
    output: PathLike | None,
    overwrite: bool,
    exclude: Exclude | None = None,
    local: bool = False,
) -> Result:
    """Collective. Every rank gets the result, and rank 0 writes it to `output`."""
    comm, progress = workspace.comm, workspace.progress

    with progress.stage("check the input"):
        # 1. Read: open the inputs, and take in what their headers say.
        inputs = open_inputs(source, options, comm, local)
        check_outputs(inputs, options, output, overwrite, comm)
        stamp = parallel.on_root(comm, partial(input_stamp, inputs))
        # 2. Plan: settle the mesh, the statistics and the samples, and refuse what would not fit.
        threads, budget = agreed_threads(options.threads, comm), first_budget(inputs, comm)
        plan = make_plan(inputs, options, comm, ranks=comm.size, threads=threads, exclude=exclude, budget=budget)
        check_plan(plan, comm, progress)
    checkpoint = Checkpoint(plan, comm, progress)
    with progress.stage("prepare"):
        tracers = make_tracers(plan, comm)
        regions = plan.sampling.regions(tracers)
        samples = SampleMaker(plan, workspace, tracers, regions, Footprints(plan, checkpoint, overwrite))

    measured = {}
    for cut in samples.cuts():
        progress.prefix = cut.label
        sample = samples.of(cut)
        if cut.part and plan.in_patches:  # Steps 3 to 5 for a jackknife region and its rim alone.
            sums = checkpoint.stage(sample.name, partial(samples.from_patch, sample.name, cut.part))
        elif not (sums := checkpoint.resume(sample.name) or {}):
            rr = sample.footprint.rr
            # 3. Assign: put the fluctuation F on the slabs.
            fields = assign(sample, options.assignment)
            reducers = plan.reducers(sample, fields)
            # 4. Correlate: DD(Δ) by FFT, beside the footprint's RR(Δ).
            planes = correlate(sample, fields, rr, reducers)
            # 5. Reduce: each statistic adds the lags to its sums.
            sums = checkpoint.keep(sample.name, reduce(planes, reducers, comm))
            del rr, reducers  # The next sample needs their memory.
        for statistic in (s for s in plan.statistics if s.OWN_PASS):
            sums |= checkpoint.stage(f"{sample.name}-{statistic.OWN_PASS}", partial(statistic.measure, sample))
        measured[sample.name] = sums if comm.rank == 0 else {}
    progress.prefix = ""
    facts = plan.facts() | plan.facts_of_input(tracers, regions) | {"input_stamp": stamp}
    del samples, sample, cut, tracers
    plan.kept.shrink(0)
    workspace.release()

    def estimate() -> Result:
        # 6. Estimate: divide DD by RR, bin ξ, and turn it into P(k).
        with progress.stage("bin and invert"):
            result = make_result(describe(source), options, Raw.of(measured), facts)
        if output is not None:
            with progress.stage("write"):
                result.save(output, overwrite=overwrite)
        return result

    return parallel.on_root(comm, estimate)
