"""Exact pair counts at small separations. They have no group of their own: they replace the grid's inner bins."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.bins import TIE
from pespice.options.anisotropy import AXES
from pespice.runtime import parallel
from pespice.samples.sampling import WHOLE
from pespice.statistics.anisotropy.bins import line_of_sight
from pespice.statistics.base import Cost, Estimation, Setup, Statistic
from pespice.statistics.pair_counts.sums import PairCounts, SightCounts, fine_count_edges

if TYPE_CHECKING:
    from pespice.correlation.sample import Sample
    from pespice.geometry.sums import Sums
    from pespice.lags.layout import Layout
    from pespice.options import Options
    from pespice.pairs.sight import SightBins

POINT_BYTES = 76
"""What the counter holds per point."""


@dataclass(frozen=True, eq=False)
class ExactCounts(Statistic):
    SUMS: ClassVar = {"counts": PairCounts, "sight_counts": SightCounts}
    OWN_PASS: ClassVar = "counts"

    edges: np.ndarray
    """Those of ξ that end by --pairs-below, and finer ones for P(k)."""
    sight: SightBins | None
    note: str
    on_sky: bool

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        from pespice.statistics.monopole.correlation import SMOOTHED_CELLS, is_smoothed  # That imports this package.

        los = options.sight_line(options.sky)
        if los == "midpoint":
            _check_midpoint(options, setup)
        if not options.pairs_below:
            return None
        with_randoms = {footprint == "randoms" for footprint in setup.footprints}
        if len(with_randoms) > 1 or (len(setup.rows) == 2 and not all(objects for objects, _ in setup.rows)):
            raise PespiceError("--pairs-below needs two catalogues for --cross, with randoms for both or for neither")
        if options.pairs_below < setup.rmax and is_smoothed(options.pairs_below, max(setup.mesh.cell)):
            parallel.warn_once(
                setup.comm,
                f"--pairs-below {options.pairs_below:g} ends within {SMOOTHED_CELLS} cells, where the grid still "
                "smooths ξ; raise it, or use finer cells",
            )
        radius = min(options.pairs_below, setup.rmax)
        counted = setup.edges[setup.edges <= radius * (1 + TIE)]
        edges = np.union1d(counted, fine_count_edges(radius))
        edges = edges[np.diff(edges, append=np.inf) > 1e-10 * edges]
        if not los:
            return cls(edges, None, "", bool(options.sky))
        note = _beyond_the_counts(los, radius, setup.rmax, bool(options.pi_edges))
        if note and (options.mu_bins or options.pi_edges or los == "midpoint"):
            parallel.warn_once(setup.comm, note)
            note = ""
        return cls(edges, _sight_bins(options, setup, edges, counted), note, bool(options.sky))

    @staticmethod
    def first_edge(options: Options, cell: float) -> float | None:
        return options.pairs_below and options.pairs_below / 32

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        from pespice.pairs.mapped import MapLags
        from pespice.statistics.pair_counts.counting import map_mesh
        from pespice.statistics.pair_counts.seconds import counting_seconds

        mesh = setup.mesh
        reach = self.sight.reach if self.sight else np.full(mesh.dim, self.edges[-1])
        # A rank holds a slab of the points with a rim on one side, and the images of a periodic box.
        rims = reach.max() / np.array(mesh.box)
        share = min(1, 1 / layout.ranks + rims[0]) * (np.prod(1 + 2 * rims[1:]) if mesh.periodic else 1)
        held, plain = POINT_BYTES * share * np.sum(setup.rows), setup.plain_box and not setup.sampling.jackknife
        if "randoms" not in setup.footprints and (self.sight or not plain):
            held += MapLags(map_mesh(mesh, plain), reach, setup.comm).held_bytes
        return Cost(
            memory={"pair counts": held},
            core_seconds=counting_seconds(setup, self.edges[-1], self.sight, self.on_sky) / layout.ranks,
            remedy="lower --pairs-below, as four cells are enough" + ", or end --pi-edges sooner" * bool(self.sight),
        )

    def measure(self, sample: Sample) -> Sums:
        from pespice.statistics.pair_counts.counting import Counter

        progress = sample.workspace.progress
        if self.note and sample.name == WHOLE:
            progress.note(self.note)
        with progress.stage("count pairs"):
            return Counter(self.edges, self.sight, sample.layout.threads).count(sample.tracers)

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        """The monopole has joined the counts with the grid already."""
        if "sight_counts" in estimation.samples.central[0]:
            from pespice.statistics.pair_counts.anisotropic import with_counts

            with_counts(estimation)


def _check_midpoint(options: Options, setup: Setup) -> None:
    if not options.pairs_below:
        raise PespiceError("--los midpoint needs --pairs-below, as only exact counts know it; or give --los firstpoint")
    if set(setup.footprints) != {"randoms"} or setup.mesh.periodic:
        raise PespiceError("--los midpoint needs randoms for each catalogue; give --randoms, or an axis as --los")
    if any(ell % 2 for ell in options.ells):
        raise PespiceError("odd --multipoles are measured about the first point; give even ones, or --los firstpoint")


def _beyond_the_counts(los: str, radius: float, rmax: float, whole_depth: bool) -> str:
    """What a run says of the values that a local line of sight leaves NaN."""
    if los in AXES or radius >= rmax * (1 - TIE):
        return ""
    lacking = "ξ_ℓ, ξ(s, μ)" if los == "midpoint" else "ξ(s, μ)"
    note = f"with --los {los}, {lacking}, ξ(r_p, π) and w_p are NaN beyond {radius:g}; raise --pairs-below for more"
    return note if whole_depth else f"{note}, and give --pi-edges for the depth of w_p"


def _sight_bins(options: Options, setup: Setup, edges: np.ndarray, counted: np.ndarray) -> SightBins:
    """Rings are counted to the whole depth of --pi-edges. Default bins of π go to r_max, so only the inner are."""
    from pespice.pairs.sight import SightBins

    sight, los = line_of_sight(options, setup.mesh.cell, setup.rmax), options.sight_line(options.sky)
    assert sight is not None
    assert los is not None
    inner = max(2, int(np.sum(sight.pi_edges <= edges[-1] * (1 + TIE))))
    pi_edges = sight.pi_edges if options.pi_edges else sight.pi_edges[:inner]
    return SightBins(los, setup.mesh.origin, edges, sight.mu_bins, counted if len(counted) > 1 else edges[:2], pi_edges)
