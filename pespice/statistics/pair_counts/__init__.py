"""Exact pair counts at small separations. They have no group of their own: they replace the grid's inner bins."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.runtime import parallel
from pespice.statistics.base import Cost, Estimation, Setup, Statistic
from pespice.statistics.pair_counts.sums import PairCounts

if TYPE_CHECKING:
    from pespice.correlation.sample import Sample
    from pespice.geometry.sums import Sums
    from pespice.lags.layout import Layout
    from pespice.options import Options

POINT_BYTES = 76
"""What the counter holds per point."""

PAIR_SECONDS = 4e-9
"""Per pair within the radius, with the more distant ones that are looked at on the way."""


@dataclass(frozen=True)
class ExactCounts(Statistic):
    SUMS: ClassVar = {"counts": PairCounts}
    OWN_PASS: ClassVar = "counts"

    radius: float

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        if not options.pairs_below:
            return None
        if set(setup.footprints) not in ({"box"}, {"randoms"}):
            raise PespiceError(
                "--pairs-below needs a plain box, or randoms for each catalogue; describe a mask by --randoms"
            )
        if setup.sampling.jackknife and setup.plain_box:
            raise PespiceError("--pairs-below in a box cannot leave regions out; use --subvolumes for its errors")
        if options.pairs_below < min(setup.rmax, 4 * max(setup.mesh.cell)):
            parallel.warn_once(
                setup.comm,
                f"--pairs-below {options.pairs_below:g} ends within four cells, where the grid still smooths ξ; "
                "raise it, or use finer cells",
            )
        return cls(min(options.pairs_below, setup.rmax))

    @staticmethod
    def first_edge(options: Options, cell: float) -> float | None:
        return options.pairs_below and options.pairs_below / 32

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        mesh, (first, second) = setup.mesh, (sum(setup.rows[i]) for i in (0, -1))
        ball = np.pi / 4 if mesh.dim == 2 else np.pi / 6
        close = min(1.0, ball * np.prod(np.minimum(2 * self.radius / np.array(mesh.box), 2)))
        pairs = close * first * second / (2 if len(setup.rows) == 1 else 1)
        return Cost(
            memory={"pair counts": POINT_BYTES * np.sum(setup.rows) / layout.ranks},
            core_seconds=PAIR_SECONDS * pairs / layout.ranks * layout.threads,  # Threads do not share the counts.
            remedy="lower --pairs-below, as four cells are enough",
        )

    def measure(self, sample: Sample) -> Sums:
        from pespice.statistics.pair_counts.counting import count

        with sample.workspace.progress.stage("count pairs"):
            return {"counts": count(sample.tracers, sample.edges, self.radius, sample.workspace.comm)}

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        """The monopole has joined the counts with the grid."""
