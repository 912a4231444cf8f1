"""What every reader offers: a table that is read in chunks, or a grid that is read in blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table."""

    columns: Sequence[np.ndarray]
    """One 1D array per column asked for: float32 or float64, in native byte order, perhaps strided."""
    where: Callable[[int], str]
    """Names the place of row i of this chunk for a message, such as "galaxies.csv, row 812"."""


class Table(ABC):
    """Named columns of numbers. Opening one reads its header alone."""

    name: str
    columns: tuple[str, ...]
    """The names as the file spells them; "1", "2", … where it has none."""
    box: tuple[float, ...] | None = None
    """The sides of the periodic box, where a header gives them."""
    length_unit: str | None = None
    default_weight: str | None = None
    """The column that weights the rows unless the user names another: unequal particle masses."""
    length: int | None = None
    """The number of rows, where the header tells it."""
    files: tuple[str, ...] = ()
    """Every file that holds rows; none for an array in memory."""

    @abstractmethod
    def chunks(self, columns: Sequence[str], *, part: int, parts: int, rows: int) -> Iterator[Chunk]:
        """Read share `part` of `parts`, about `rows` rows at a time. The shares hold every row once."""

    def velocity_scale(self, length_unit: str | None) -> float | None:
        """The redshift-space shift, in the positions' unit, per unit of stored velocity, if a header tells.

        `length_unit` is the user's word for the unit of the positions.
        """
        return None


class Grid(ABC):
    """A 2D or 3D array of numbers. Opening one reads its header alone."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    pixel: tuple[float, ...] | None = None
    """The sides of a pixel in degrees, one per axis of `shape`, where a header gives them."""
    files: tuple[str, ...] = ()
    grain: int = 1
    """How many planes along the first axis cost little more to read than one does."""

    @abstractmethod
    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        """The values in `block`, a slice of step 1 per axis, in native byte order. Do not write to them."""
