"""What every reader offers: a table that is read in chunks, or a grid that is read in blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table."""

    columns: Sequence[np.ndarray]
    """One 1D array per column asked for: float32 or float64, in native byte order, perhaps strided."""
    where: Callable[[int], str]
    """Names the place of row i of this chunk for a message, such as "galaxies.csv, row 812"."""


@dataclass(frozen=True)
class Metadata:
    """What a file says of itself. A reader passes it on as it stands, and converts nothing."""

    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each column that declares one, as the file spells it: "rad", "Mpc/h", "km s-1"."""
    length_unit: str | None = None
    """The unit of `box` and `origin`, and of the positions unless `units` gives theirs."""
    box: tuple[float, ...] | None = None
    """The sides of the box, one per axis."""
    origin: tuple[float, ...] | None = None
    """The low corner of the box."""
    pixel: tuple[float, ...] | None = None
    """The sides of a grid's middle pixel on the sky, in degrees, one per axis."""
    distortion: float | None = None
    """For a projection of the sphere: the share by which the pixels' sides, out to the edges, differ from `pixel`."""
    dim: int | None = None
    """The number of dimensions of the space in which a table of ξ or P(k) was measured."""
    default_weight: str | None = None
    """The column that weights the rows unless the user names another: unequal particle masses."""
    velocity_scale: Callable[[str, str | None], float | None] | None = None
    """Gives the redshift-space shift per unit of stored velocity, in the unit of the stored positions.

    Its arguments are the velocity's column and the user's word for the unit of positions whose file names none.
    """
    hubble: float | None = None
    """h, which relates a unit such as Mpc/h to one without it."""
    notes: tuple[str, ...] = ()
    """How the reader took the file, in a line each. A run prints them, and its result records them."""
    unwritten: int = 0
    """The cells of a grid that were never written, and hold a fill value."""


class Table(ABC):
    """Named columns of numbers. Opening one reads its header alone."""

    name: str
    columns: tuple[str, ...]
    """The names as the file spells them; "1", "2", … where it has none."""
    metadata: Metadata = Metadata()
    """What the file says of itself. A reader sets it when it opens the file."""
    length: int | None = None
    """The number of rows, where the header tells it."""
    files: tuple[str, ...] = ()
    """Every file that holds rows; none for an array in memory."""

    @abstractmethod
    def chunks(self, columns: Sequence[str], *, part: int, parts: int, rows: int) -> Iterator[Chunk]:
        """Read share `part` of `parts`, about `rows` rows at a time. The shares hold every row once."""


class Grid(ABC):
    """A 2D or 3D array of numbers. Opening one reads its header alone."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    metadata: Metadata = Metadata()
    """What the file says of itself. A reader sets it when it opens the file."""
    files: tuple[str, ...] = ()
    grain: int = 1
    """How many planes along the first axis cost little more to read than one does."""

    @abstractmethod
    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        """The values in `block`, a slice of step 1 per axis, in native byte order. Do not write to them."""
