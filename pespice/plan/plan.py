"""Everything about a run that is settled before its grids are allocated."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.catalogue import CatalogueSummary
from pespice.geometry.mesh import Mesh
from pespice.lags.layout import Layout
from pespice.options import Options
from pespice.options.binning import LineOfSight, line_of_sight, xi_edges
from pespice.plan import mesh as meshing
from pespice.plan import projection as surveying
from pespice.plan.inputs import Input, input_facts
from pespice.runtime import parallel
from pespice.samples.regions import subvolumes

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class Plan:
    options: Options
    inputs: list[Input]
    summaries: list[list[CatalogueSummary]]
    """Per input: those of a survey's data and randoms, or none."""
    mesh: Mesh
    """Of the whole input. The layout's mesh is that of one sub-volume, if there are any."""
    layout: Layout
    edges: np.ndarray
    sight: LineOfSight | None
    pieces: int
    """Sub-volumes along each axis."""
    regions: int
    """Jackknife regions, or 0."""

    @property
    def count_radius(self) -> float:
        """How far pairs are counted exactly."""
        return min(self.options.pairs_below or 0.0, float(self.edges[-1]))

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
            "assignment": options.assignment or ("none" if options.field else "cic"),
            **input_facts(self.inputs, options),
            "measured_edges": self.edges.tolist(),
            "errors": "subvolumes" if self.pieces > 1 else "jackknife" if self.regions else "none",
        }


def make_plan(
    inputs: list[Input],
    options: Options,
    comm: Intracomm,
    *,
    ranks: int,
    threads: int,
    excludes: bool = False,
) -> Plan:
    """Collective. Surveys are read once, for their extent. `excludes` says that some lags will be left out."""
    dim = meshing.dimension(options, inputs)
    plain = not any(item.randoms or item.mask or item.weight_map for item in inputs)
    pieces = options.subvolumes if options.subvolumes and plain else 1
    regions = options.jackknife or (options.subvolumes**dim if options.subvolumes and not plain else 0)
    _check_combination(options, inputs, regions)

    inputs = surveying.projected(inputs, options, comm)
    summaries = [[catalogue.summary(comm) for catalogue in item.catalogues] if item.randoms else [] for item in inputs]
    if inputs[0].on_sky and options.angular:
        surveying.check_flat(surveying.extent([summary for pair in summaries for summary in pair]), comm)
    if all(summaries) and not options.box:
        randoms = surveying.extent([pair[1] for pair in summaries])
        everything = surveying.extent([summary for pair in summaries for summary in pair])
        mesh = meshing.survey_mesh(options, randoms, everything)
        if np.ptp(everything, axis=0).max() > 1.5 * np.ptp(randoms, axis=0).max():
            parallel.warn_once(comm, "some objects lie far outside the randoms, which inflates the box; cut them")
    else:
        mesh = meshing.box_mesh(options, inputs, dim, pieces)
    one = mesh.piece(subvolumes(mesh, pieces)[0]) if pieces > 1 else mesh

    edges = xi_edges(options, max(one.cell), min(one.box) / 2 if one.periodic else max(one.box) / 3)
    rmax = float(edges[-1])
    _check_scales(options, one, rmax, comm)
    sight = line_of_sight(options, one.cell, rmax)
    # Reflections may be averaged before dividing if ξ is a ratio of sums, or if RR has that symmetry itself.
    symmetric = options.average == "pairs" or (plain and not regions)
    folded = symmetric and not options.vector and not excludes
    radius = math.hypot(rmax, sight.pi_edges[-1]) if sight else rmax
    layout = Layout(one, rmax, radius, folded, len(inputs), options.precision, ranks, threads)
    if layout.plane_bytes >= 2**31:
        raise PespiceError(
            f"a grid of {one.grid} cannot fit in memory: one plane takes {layout.plane_bytes / 2**30:,.0f} GiB, "
            "and MPI sends at most 2; use a coarser --grid or a larger --cell"
        )
    return Plan(options, inputs, summaries, mesh, layout, edges, sight, pieces, regions)


def _check_combination(options: Options, inputs: list[Input], regions: int) -> None:
    masked = any(item.mask or item.weight_map for item in inputs)
    surveys = [item.randoms is not None for item in inputs]
    if options.pairs_below and (masked or any(surveys) != all(surveys)):
        raise PespiceError(
            "--pairs-below needs a plain box, or randoms for each catalogue; describe a mask by --randoms"
        )
    if options.pairs_below and regions and not any(surveys):
        raise PespiceError("--pairs-below in a box cannot leave regions out; use --subvolumes for its errors")
    if (options.rr or options.save_rr) and not (masked or any(surveys)):
        raise PespiceError("a plain box has its RR in closed form; leave out --rr and --save-rr")
    if options.mean_density is not None and options.mean_density <= 0 and options.field != "values":
        raise PespiceError(f"--mean-density is {options.mean_density:g}, but a density is above zero; correct it")


def _check_scales(options: Options, mesh: Mesh, rmax: float, comm: Intracomm) -> None:
    if mesh.periodic and rmax > min(mesh.box) / 2 * (1 + 1e-9):
        raise PespiceError(
            f"r_max = {rmax:g} is beyond half the periodic box, {min(mesh.box) / 2:g}, where separations wrap; "
            "lower --rmax or the last of --edges"
        )
    if options.vector and options.vector > rmax:
        raise PespiceError(f"--vector {options.vector:g} is beyond r_max = {rmax:g}; lower it, or raise --rmax")
    if options.pairs_below and options.pairs_below < min(rmax, 4 * max(mesh.cell)):
        parallel.warn_once(
            comm,
            f"--pairs-below {options.pairs_below:g} ends within four cells, where the grid still smooths ξ; "
            "raise it, or use finer cells",
        )
