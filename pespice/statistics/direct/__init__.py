"""The P(k) of a periodic box from its Fourier modes themselves, and the same of the box folded onto itself."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.mesh import SCHEMES
from pespice.runtime import parallel
from pespice.statistics.anisotropy.bins import LineOfSight, line_of_sight
from pespice.statistics.base import Cost, Estimation, Setup, Statistic
from pespice.statistics.direct.estimates import TABLES, DirectSpectrum
from pespice.statistics.direct.lattice import shell_count
from pespice.statistics.direct.sums import FoldedShells, ModeShells
from pespice.statistics.monopole.correlation import SMOOTHED_CELLS

if TYPE_CHECKING:
    from collections.abc import Sequence

    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.geometry.sums import Sums
    from pespice.lags.layout import Layout
    from pespice.options import Options
    from pespice.plot.panel import Panel
    from pespice.statistics.direct.reducer import ModeReducer

__all__ = ["Direct", "DirectSpectrum", "Folding"]

LEVEL_SECONDS = 0.15
"""To turn the modes of one folded box into bands and bins."""


@dataclass(frozen=True, eq=False)
class Direct(Statistic):
    """Every measurement of a whole periodic box without a mask has it."""

    SUMS: ClassVar = {"direct": ModeShells}
    TABLES: ClassVar = TABLES

    edges: np.ndarray
    """Those that are asked for, if any."""
    sight: LineOfSight | None
    grid_order: int

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        from pespice.statistics.direct.bands import asked_edges

        if not (setup.mesh.periodic and setup.plain_box):
            return None
        sight = line_of_sight(options, setup.mesh.cell, setup.rmax)
        return cls(asked_edges(options.k_edges, options.angular), sight, SCHEMES[options.assignment or "ngp"].order)

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        mu_bins, orders = (self.sight.mu_bins, max(self.sight.ells) // 2) if self.sight else (0, 0)
        held = 8 * (1 + 2 * layout.fields + orders + 2 * mu_bins) * shell_count(setup.mesh, mu_bins)
        return Cost(memory={"modes": (2 + layout.threads) * held})

    def reducer(self, sample: Sample, fields: Fields, fold: int = 1) -> ModeReducer | None:
        from pespice.statistics.direct.reducer import ModeReducer

        if not all(tracer.cuboid for tracer in sample.tracers):  # A jackknife sample has a hole.
            return None
        return ModeReducer(sample, fields, self.edges, self.sight, self.grid_order, fold)

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        from pespice.statistics.direct.bands import direct_spectrum

        sums = estimation.samples.central[0]
        boxes = [sums["direct"], *(sums["folded"].boxes if "folded" in sums else ())]
        estimation.groups["pk_direct"] = direct_spectrum(estimation, boxes)

    @staticmethod
    def panels() -> Sequence[Panel]:
        from pespice.statistics.direct.panels import PANELS

        return PANELS


@dataclass(frozen=True)
class Folding(Statistic):
    """Positions times m, modulo the box, have the power of every m-th mode along each axis, up to m times as high."""

    SUMS: ClassVar = {"folded": FoldedShells}
    OWN_PASS: ClassVar = "folded"

    direct: Direct
    factors: tuple[int, ...]

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        if not options.fold:
            return None
        if (direct := Direct.planned(options, setup)) is None or not all(objects for objects, _ in setup.rows):
            raise PespiceError("--fold is for catalogues in a plain periodic box; leave out any mask, grid or --values")
        factors = tuple(sorted(set(options.fold)))
        if (step := max(b / a for a, b in zip((1, *factors), factors, strict=False))) > min(setup.mesh.grid) / 8:
            parallel.warn_once(
                setup.comm,
                f"--fold takes a step of {step:g}, so one box has few modes where the last one's end; add factors "
                "between, at most an eighth of the grid apart, or use a finer --grid",
            )
        return cls(direct, factors)

    @staticmethod
    def first_edge(options: Options, cell: float) -> float | None:
        """The statistics about a line of sight stay on the unfolded grid, and share the bins."""
        anisotropic = options.multipoles or options.los or options.mu_bins or options.pi_edges
        return SMOOTHED_CELLS * cell / max(options.fold) if options.fold and not anisotropic else None

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        from pespice.fields.cost import point_seconds
        from pespice.lags.cost import transform_seconds, transform_traffic

        modes_only, boxes = _without_lags(layout), len(self.factors)
        read = point_seconds(setup.mesh) * np.sum(setup.rows) / layout.ranks
        seconds = LEVEL_SECONDS + transform_seconds(modes_only) + read
        held = boxes * self.direct.cost(setup, layout).memory["modes"] / (2 + layout.threads)
        return Cost(held, {}, boxes * seconds, boxes * transform_traffic(modes_only), "use fewer factors in --fold")

    def measure(self, sample: Sample) -> Sums:
        progress, boxes = sample.workspace.progress, []
        for factor in self.factors:
            progress.prefix = f"folded by {factor}, "
            boxes.append(self._folded(sample, factor))
        return {"folded": FoldedShells(tuple(boxes))}

    def _folded(self, whole: Sample, factor: int) -> ModeShells:
        from pespice.correlation.steps import assign, correlate, reduce

        tracers = [tracer.folded(factor) for tracer in whole.tracers]
        layout = _without_lags(replace(whole.layout, mesh=tracers[0].mesh))
        sample = replace(whole, layout=layout, make_tracers=lambda: tracers, exclude=None)
        fields = assign(sample, None)
        reducer = self.direct.reducer(sample, fields, factor)
        assert reducer is not None
        planes = correlate(sample, fields, sample.footprint.rr, [reducer])
        return reduce(planes, [reducer], sample.workspace.comm)["direct"]

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        from pespice.statistics.direct.small_scales import with_small_scales

        sums = estimation.samples.central[0]
        boxes = [sums["direct"], *sums["folded"].boxes]
        estimation.groups["xi"] = with_small_scales(estimation.groups["xi"], estimation, boxes)


def _without_lags(layout: Layout) -> Layout:
    """Only the modes are wanted, so the way back ends at the lags that check the transform."""
    length = 1.5 * max(layout.mesh.cell)
    return replace(layout, rmax=length, radius=length, folded=True)
