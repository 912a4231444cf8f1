"""What the estimates of all statistics share. Each is a group of the result file, and each field a dataset."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np


@dataclass(frozen=True, repr=False)
class Estimate:
    """Subclasses are frozen dataclasses of arrays, declared with `repr=False`."""

    def combined(self, parts: Sequence[Any], weights: Mapping[str, np.ndarray], how: str) -> Self | None:
        """For a group that is no `Scatter`: the "mean" or the "sum" of `parts`, or None if it has neither.

        `weights` are [part, value…] for each of the groups before it.
        """
        return None

    def __repr__(self) -> str:
        """One line for each array, with its shape and its first values."""
        held = {
            item.name: getattr(self, item.name) for item in sorted(fields(self), key=lambda item: item.kw_only is True)
        }
        lines = [f"  {name:20} {_glimpse(np.asarray(value))}" for name, value in held.items() if value is not None]
        return "\n".join([f"<pespice {type(self).__name__}>", *lines])


@dataclass(frozen=True, kw_only=True, repr=False)
class Scatter(Estimate):
    """An estimate that gets errors from sub-volumes or a jackknife. Without those, its fields here are None."""

    VALUE: ClassVar[str] = "xi"
    """The field that the errors belong to."""
    BINS_OF: ClassVar[str] = ""
    """The group whose `edges` bin the values, if not this one."""
    BIN_AXES: ClassVar[tuple[int, ...]] = (-1,)
    """The axes of the values that those edges divide."""

    error: np.ndarray | None = None
    covariance: np.ndarray | None = None
    """Between all values, flattened. Two-dimensional ξ has none: take it from the pieces."""
    pieces: np.ndarray | None = None
    """The values of each sub-volume or jackknife sample, along the first axis."""
    error_of_mean: np.ndarray | None = None
    """Of a mean over mocks, whose `error` and `covariance` are those of one mock, and whose `pieces` are the mocks."""


@dataclass(frozen=True)
class Columns:
    """An estimate as a table."""

    title: str
    values: Mapping[str, Any]
    """Arrays that broadcast against each other. One that is None is left out."""
    lengths: Mapping[str, int] = field(default_factory=dict)
    """The power of length in the unit of each column that has one."""
    for_people: Mapping[str, np.ndarray | None] | None = None
    """If the table is printed in a summary: the columns that are added to it there, or left out if None."""

    def flat(self) -> dict[str, np.ndarray]:
        held = {name: values for name, values in self.values.items() if values is not None}
        return dict(zip(held, map(np.ravel, np.broadcast_arrays(*held.values())), strict=True))


Tabulate = Callable[[Any], Columns | None]
"""Takes a result, and gives one of its tables, or None if it lacks that."""


def edge_columns(name: str, edges: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{name}_lo": edges[:-1], f"{name}_hi": edges[1:]}


def _glimpse(values: np.ndarray) -> str:
    shape = " × ".join(map(str, values.shape))
    if values.ndim > 1:
        return f"[{shape}]"
    first = [f"{value:.4g}" if isinstance(value, float) else str(value) for value in values.ravel()[:4].tolist()]
    return f"[{shape}] {', '.join(first)}{', …' * (values.size > 4)}" if values.ndim else first[0]
