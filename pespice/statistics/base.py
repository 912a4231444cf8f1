"""The one interface of a statistic. The code that plans, runs, checkpoints, saves and shows one knows no more."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from mpi4py.MPI import Intracomm

    from pespice.correlation.reducer import Reducer
    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.geometry.mesh import Mesh
    from pespice.geometry.sums import Sums
    from pespice.lags.layout import Layout
    from pespice.options import Options
    from pespice.plot.panel import Panel
    from pespice.samples.sampling import Sampling
    from pespice.samples.scatter import Samples
    from pespice.statistics.estimate import Tabulate

T = TypeVar("T")


@dataclass(frozen=True)
class Setup:
    """What is known of a run when its statistics are chosen."""

    mesh: Mesh
    """Of one sample."""
    edges: np.ndarray
    """The bins of ξ."""
    footprints: tuple[str, ...]
    """Per tracer, what its footprint is given by: "box", "mask" or "randoms"."""
    rows: tuple[tuple[float, float], ...]
    """Per tracer, about how many objects and randoms one sample holds."""
    sampling: Sampling
    comm: Intracomm
    unit: str | None = None
    """Of lengths, if the input or the options name it."""

    @property
    def rmax(self) -> float:
        return float(self.edges[-1])

    @property
    def plain_box(self) -> bool:
        return set(self.footprints) == {"box"}


@dataclass(frozen=True)
class LagNeeds:
    """What a statistic needs of the shared correlation, beyond the lags within r_max, averaged over reflections."""

    signed: bool = False
    """Whether lags that differ only in their signs must be kept apart."""
    radius: float = 0.0
    """The longest lag that it uses. None reaches r_max along an axis."""


@dataclass(frozen=True)
class Cost:
    """What a statistic adds to one sample, on the busiest rank."""

    sum_bytes: float = 0.0
    """Rank 0 keeps these for every sample."""
    memory: Mapping[str, float] = field(default_factory=dict)
    """Further bytes at the peak, by their use."""
    core_seconds: float = 0.0
    exchanged: float = 0.0
    """Bytes that pass between all ranks."""
    remedy: str = ""
    """How to shorten a run whose time goes to this statistic."""


@dataclass
class Estimation:
    """The making of a result from raw sums, for a new measurement or a rebinning. It needs no MPI."""

    samples: Samples
    options: Options
    facts: Mapping[str, Any]
    """What the input decided, such as `cell` and `measured_edges`."""
    edges: np.ndarray
    """The bins of ξ that are asked for now."""
    groups: dict[str, Any] = field(default_factory=dict)
    """The estimates so far. A statistic adds its own, and may improve on those of an earlier one."""
    settings: dict[str, Any] = field(default_factory=dict)
    """What the statistics decided, for the result's attributes."""
    _shared: dict[Any, Any] = field(default_factory=dict)

    @property
    def cell(self) -> tuple[float, ...]:
        return tuple(self.facts["cell"])

    def shared(self, make: Callable[[Estimation], T]) -> T:
        """`make(self)`, made once for all the statistics that ask for it."""
        if make not in self._shared:
            self._shared[make] = make(self)
        return self._shared[make]


class Statistic(ABC):
    """An instance holds the few settings of one run. The class estimates, from any sums that hold its own.

    Importing a statistic must be quick, as each command does it. So methods import their kernels when called.
    """

    SUMS: ClassVar[Mapping[str, type]]
    """The names of its raw sums, and their dataclasses. `estimate` is called if the first is there."""
    FOOTPRINT_SUMS: ClassVar[Mapping[str, type]] = {}
    """The same for `of_footprint`."""
    OWN_PASS: ClassVar[str | None] = None
    """The name under which a checkpoint keeps what `measure` gives, if it has that method."""
    USES_SLABS: ClassVar[bool] = False
    """Whether `reducer` reads the slabs. This, or `FOOTPRINT_SUMS`, puts each jackknife sample on the whole grid."""
    DELETE_ONE: ClassVar[bool] = False
    """Whether its jackknife must leave each region out whole, as the weights of the others are tuned for pairs."""
    TABLES: ClassVar[Mapping[str, Tabulate]] = {}
    """How its groups are shown and exported, by the tables' names."""

    @classmethod
    @abstractmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        """The statistic as the options ask for it, or None if they do not. It refuses what it cannot work with."""

    @staticmethod
    def first_edge(options: Options, cell: float) -> float | None:
        """Where default bins of ξ are to start, if it resolves small scales. The lowest of all statistics counts."""
        return None

    def identity(self) -> dict[str, Any]:
        """Plain values that its sums depend on, beyond the options and the inputs. A checkpoint must match them."""
        return {}

    @staticmethod
    def default_bins(options: Options, cell: float, rmax: float) -> Options:
        """The options, with its own choice for what they leave open of the bins of ξ. `rmax` is the default one."""
        return options

    def lag_needs(self) -> LagNeeds:
        return LagNeeds()

    @abstractmethod
    def cost(self, setup: Setup, layout: Layout) -> Cost:
        """From arithmetic alone."""

    def of_footprint(self, sample: Sample) -> Sums:
        """Collective. Sums that depend on the footprint alone. A saved RR holds them, as `sample.footprint.sums`."""
        return {}

    def footprint_settings(self) -> dict[str, Any]:
        """Plain values that `of_footprint` depends on, beyond what RR does. If they change, it is done again."""
        return {}

    def reducer(self, sample: Sample, fields: Fields) -> Reducer | None:
        """What takes its sums from the correlation that all statistics share."""
        return None

    def measure(self, sample: Sample) -> Sums:
        """Collective. Sums from a pass of its own, after the shared correlation."""
        return {}

    @staticmethod
    @abstractmethod
    def estimate(estimation: Estimation) -> None:
        """Turn the raw sums into its groups of the result."""

    @staticmethod  # noqa: B027
    def check(estimation: Estimation) -> None:
        """Warn of what is still amiss in its groups, once every statistic has had its turn."""

    @staticmethod
    def panels() -> Sequence[Panel]:
        """How its groups are drawn."""
        return ()
