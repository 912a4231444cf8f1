"""What a figure asks of a panel, and what a panel may ask of a result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pespice.plot.theory import Model
    from pespice.plot.units import Units


Measured = Any
"""A result. Only a statistic's own panels look into its groups; the rest of this package needs `HasSettings`."""


class HasSettings(Protocol):
    @property
    def settings(self) -> Mapping[str, Any]:
        """With dim, angular and length_unit."""


@dataclass(frozen=True)
class Contents:
    """What the panels of one figure show. Labels are ready to be drawn, and a lone result's may be empty."""

    results: Sequence[tuple[str, Measured]]
    theories: Mapping[str, Model]
    pseudo: bool


@dataclass(frozen=True, kw_only=True)
class Panel(ABC):
    """One view of a statistic. Its kinds are `CurvePanel`, `MultipolePanel` and `ImagePanel`."""

    name: str
    """As --panels takes it."""
    group: str
    """The attribute of a result that it shows, which is None if that was not measured."""
    option: str = ""
    """The flag that measures the group, unless every result has it."""
    labels: Callable[[Units], tuple[str, str]]
    """Of the x and the y axis."""
    default: bool = False
    """Whether it is drawn when no panels are named. Every result must then have its group."""

    one_per_result: ClassVar[bool] = False
    """Whether each result gets axes of its own, as images do."""
    by_order: ClassVar[bool] = False
    """Whether it shows a theory's multipoles, and not its monopole alone."""

    @property
    def takes_theory(self) -> bool:
        return False

    @property
    def takes_pseudo(self) -> bool:
        """Whether it can add the values without edge correction."""
        return False

    def has_ratio(self, contents: Contents) -> bool:
        """Whether `draw` needs axes for a ratio."""
        return False

    @abstractmethod
    def draw(self, axes: Axes, below: Axes | None, contents: Contents, index: int) -> None:
        """Fill `axes`, and `below` with the ratio. With `one_per_result`, `index` tells which result is meant."""
