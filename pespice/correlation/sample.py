"""One sample of the input, with all that a statistic needs to measure it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from pespice.lags.shells import Lattice

if TYPE_CHECKING:
    import numpy as np

    from pespice.correlation.exclusion import Exclude
    from pespice.correlation.workspace import Workspace
    from pespice.fields.tracer import Tracer
    from pespice.geometry.sums import Sums
    from pespice.lags.layout import Layout
    from pespice.lags.window import CuboidWindow, MeasuredWindow


@dataclass(frozen=True)
class Footprint:
    """What depends on the footprint alone, and so serves every data set that has it."""

    rr: CuboidWindow | MeasuredWindow
    sums: Sums
    """What the statistics' `of_footprint` gave."""


@dataclass(frozen=True)
class Sample:
    """The whole input, one sub-volume, or the input less one jackknife region.

    Its tracers and footprint are made, collectively, when first used: a resumed run may need neither.
    """

    name: str
    layout: Layout
    edges: np.ndarray
    """The bins of ξ."""
    workspace: Workspace
    make_tracers: Callable[[], Sequence[Tracer]]
    find_footprint: Callable[[Sample], Footprint]
    exclude: Exclude | None = None
    stage: Callable[[str, Callable[[], Sums]], Sums] = field(default=lambda name, compute: compute())
    """Collective. The sums of a named part of a long pass: from the checkpoint, or else computed and kept there."""

    @cached_property
    def tracers(self) -> Sequence[Tracer]:
        """One, or two for a cross-correlation."""
        return self.make_tracers()

    @cached_property
    def footprint(self) -> Footprint:
        return self.find_footprint(self)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(self.layout, self.edges)

    @cached_property
    def lattices(self) -> list[Lattice]:
        """That of the whole lags and, if the grids are interlaced, that of the half lags."""
        return [self.lattice, *(Lattice(self.layout, self.edges, half=True) for _ in range(1, self.layout.grids))]
