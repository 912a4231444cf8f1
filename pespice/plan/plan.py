"""Everything about a run that is settled before its grids are allocated."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.catalogue import CatalogueSummary
from pespice.fields.kept import KeptRows
from pespice.fields.shared_points import tracer_facts
from pespice.geometry.mesh import Mesh
from pespice.lags.layout import Layout
from pespice.options import Options
from pespice.plan import mesh as meshing
from pespice.plan import projection
from pespice.plan.inputs import Input, input_facts
from pespice.plan.keeping import with_kept_rows
from pespice.plan.kmax import options_that_reach
from pespice.read import Table
from pespice.runtime import parallel
from pespice.samples.labels import labelled_regions
from pespice.samples.patch import patches_pay
from pespice.samples.sampling import Sampling
from pespice.statistics import STATISTICS, bins_of
from pespice.statistics.base import Setup, Statistic

if TYPE_CHECKING:
    from collections.abc import Sequence

    from mpi4py.MPI import Intracomm

    from pespice.correlation.exclusion import Exclude
    from pespice.correlation.reducer import Reducer
    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.fields.regional import Regions
    from pespice.fields.tracer import Tracer


@dataclass(frozen=True)
class Plan:
    options: Options
    inputs: list[Input]
    summaries: list[list[CatalogueSummary]]
    """Per input: those of a survey's data and randoms, or none."""
    mesh: Mesh
    """Of the whole input. The layout's mesh is that of one sub-volume, if there are any."""
    layout: Layout
    setup: Setup
    statistics: tuple[Statistic, ...]
    exclude: Exclude | None
    kept: KeptRows
    row_bytes: float
    """What all ranks together would keep of the catalogues, without a budget."""

    @property
    def edges(self) -> np.ndarray:
        return self.setup.edges

    @property
    def sampling(self) -> Sampling:
        return self.setup.sampling

    @property
    def in_patches(self) -> bool:
        """Whether a jackknife transforms each region with its rim, and not each sample on the whole grid."""
        whole_grid = any(statistic.USES_SLABS or statistic.FOOTPRINT_SUMS for statistic in self.statistics)
        return not whole_grid and patches_pay(self.layout, self.sampling.jackknife)

    def reducers(self, sample: Sample, fields: Fields) -> list[Reducer]:
        """Collective. What the statistics take from one sample's correlation."""
        return [reducer for statistic in self.statistics if (reducer := statistic.reducer(sample, fields))]

    def facts(self) -> dict[str, Any]:
        """The settings that were left to the input or to defaults, as the result records them."""
        options, mesh = self.options, self.layout.mesh
        return {
            "dim": mesh.dim,
            "box": list(self.mesh.box),
            "origin": list(self.mesh.origin),
            "grid": list(mesh.grid),
            "cell": list(mesh.cell),
            "padded_grid": list(self.layout.padded if mesh.dim == 3 else self.layout.padded[::2]),
            "assignment": options.assignment or ("cic" if mesh.scheme else "none"),
            "interlace": mesh.interlaced,
            **input_facts(self.inputs, options),
            "measured_edges": self.edges.tolist(),
            "errors": options.covariance or self.sampling.kind,
            "ranks": self.layout.ranks,
            "threads": self.layout.threads,
            "excluded_lags": self.exclude is not None,
        }

    def facts_of_input(self, tracers: Sequence[Tracer], regions: Regions) -> dict[str, Any]:
        """Collective. What reading the input showed, such as the number of objects."""
        facts: dict[str, Any] = dict(tracer_facts(tracers))
        facts |= projection.redshift_facts(self.inputs, tracers, self.options, self.setup.comm)
        facts |= self.sampling.facts(regions)
        if dropped := facts.get("dropped_rows", 0) + facts.get("cross_dropped_rows", 0):
            parallel.warn_once(self.setup.comm, f"dropped {dropped} rows with NaN or infinity")
        return facts


def make_plan(
    inputs: list[Input],
    options: Options,
    comm: Intracomm,
    *,
    ranks: int,
    threads: int,
    exclude: Exclude | None = None,
    budget: float = 0,
) -> Plan:
    """Collective. Surveys are read once, for their extent, and each rank keeps up to `budget` bytes of their rows."""
    footprints = tuple(_footprint(item) for item in inputs)
    plain_box = set(footprints) == {"box"}
    sampling = Sampling.of(options, meshing.dimension(options, inputs), plain_box)
    if (options.rr or options.save_rr) and plain_box:
        raise PespiceError("a plain box has its RR in closed form; leave out --rr and --save-rr")
    of_values = options.field == "values" or options.values is not None
    if options.mean_density is not None and options.mean_density <= 0 and not of_values:
        raise PespiceError(f"--mean-density is {options.mean_density:g}, but a density is above zero; correct it")

    if options.interlace and exclude is not None:
        raise PespiceError("exclude chooses among whole lags, but --interlace has half lags too; leave one of them out")

    kept = KeptRows(budget)
    inputs = [with_kept_rows(item, kept) for item in projection.projected(inputs, options, comm)]
    surveys = [item.catalogues if item.randoms else [] for item in inputs]
    seen = {catalogue: catalogue.summary(comm) for catalogue in dict.fromkeys(chain(*surveys))}
    summaries = [[seen[catalogue] for catalogue in catalogues] for catalogues in surveys]
    mesh = _mesh(inputs, summaries, options, sampling, comm)
    rows = tuple(_rows(item, summary, sampling) for item, summary in zip(inputs, summaries, strict=True))
    if options.kmax:
        points = sum(randoms or objects for objects, randoms in rows)  # So that mocks with one set of randoms agree.
        free, trial = not _in_box(options, summaries), sampling.sample_mesh(mesh)
        options = options_that_reach(options, inputs, trial, points, box_is_free=free, may_interlace=exclude is None)
        mesh = _mesh(inputs, summaries, options, sampling, comm)
    if options.jackknife_column:
        sampling = sampling.by_column(_labelled(inputs, options.jackknife_column, mesh, comm))
    one, sampling = sampling.sample_mesh(mesh), sampling.holding(np.sum(rows), ranks)
    setup = Setup(one, _edges(options, one), footprints, rows, sampling, comm, inputs[0].unit.name)
    statistics = tuple(statistic for kind in STATISTICS if (statistic := kind.planned(options, setup)))
    if any(statistic.DELETE_ONE for statistic in statistics):
        setup = replace(setup, sampling=sampling.deleting_one())

    needs = [statistic.lag_needs() for statistic in statistics]
    # Reflections may be averaged before dividing if ξ is a ratio of sums, or if RR has that symmetry itself.
    symmetric = options.average == "pairs" or (plain_box and not sampling.jackknife)
    folded = symmetric and exclude is None and not any(need.signed for need in needs)
    radius = max(setup.rmax, *(need.radius for need in needs))
    layout = Layout(one, setup.rmax, radius, folded, len(inputs), options.precision, ranks, threads)
    if layout.plane_bytes >= 2**31:
        raise PespiceError(
            f"a grid of {one.grid} cannot fit in memory: one plane takes {layout.plane_bytes / 2**30:,.0f} GiB, "
            "and MPI sends at most 2; use a coarser --grid or a larger --cell"
        )
    row_bytes = sum(summary.nbytes for catalogue, summary in seen.items() if catalogue.kept is kept)
    return Plan(options, inputs, summaries, mesh, layout, setup, statistics, exclude, kept, row_bytes)


def _footprint(item: Input) -> str:
    return "randoms" if item.randoms else "mask" if item.mask or item.weight_map else "box"


def _labelled(inputs: list[Input], column: str, mesh: Mesh, comm: Intracomm) -> Regions:
    if not all(item.randoms for item in inputs):
        raise PespiceError("--jackknife-column needs randoms for both catalogues; give --cross-randoms")
    return labelled_regions([item.catalogues for item in inputs], column, mesh, comm)


def _in_box(options: Options, summaries: list[list[CatalogueSummary]]) -> bool:
    """Whether the box is given. If not, it is fitted around the randoms."""
    return bool(options.box or options.periodic or not all(summaries))


def _mesh(
    inputs: list[Input], summaries: list[list[CatalogueSummary]], options: Options, sampling: Sampling, comm: Intracomm
) -> Mesh:
    if inputs[0].on_sky and options.angular:
        projection.check_flat(projection.extent([summary for pair in summaries for summary in pair]), comm)
    if _in_box(options, summaries):
        return meshing.box_mesh(options, inputs, sampling.dim, sampling.pieces)
    randoms = projection.extent([pair[1] for pair in summaries])
    everything = projection.extent([summary for pair in summaries for summary in pair])
    mesh = meshing.survey_mesh(options, randoms, everything)
    if np.ptp(everything, axis=0).max() > 1.5 * np.ptp(randoms, axis=0).max():
        parallel.warn_once(comm, "some objects lie far outside the randoms, which inflates the box; cut them")
    return mesh


def _edges(options: Options, mesh: Mesh) -> np.ndarray:
    default_rmax = min(mesh.box) / 2 if mesh.periodic else max(mesh.box) / 3
    edges = bins_of(options, max(mesh.cell), default_rmax)
    if mesh.periodic and edges[-1] > default_rmax * (1 + 1e-9):
        raise PespiceError(
            f"r_max = {edges[-1]:g} is beyond half the periodic box, {default_rmax:g}, where separations wrap; "
            "lower --rmax or the last of --edges"
        )
    return edges


def _rows(item: Input, summaries: list[CatalogueSummary], sampling: Sampling) -> tuple[float, float]:
    """About how many objects and randoms one sample holds."""
    if summaries:
        return summaries[0].count, summaries[1].count
    return (_about(item.data.table) / sampling.pieces**sampling.dim if item.data else 0.0), 0.0


def _about(table: Table) -> float:
    """The rows of a table, where it knows; otherwise from its size, at 24 bytes a row."""
    return table.length or sum(map(os.path.getsize, table.files)) / 24
