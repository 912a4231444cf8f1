"""The columns of one chunk of a table, and the checks on their values."""

import math
from collections.abc import Sequence

import numpy as np

from pespice.errors import PespiceError
from pespice.read.base import Chunk


def label(name: str) -> str:
    """How a message calls a column. One without a name goes by its number."""
    return f"column {name}" if name.isdecimal() else name


def bounds_of(values: np.ndarray) -> tuple[float, float]:
    """The least and the most. They are NaN if any value is."""
    return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))


class Columns:
    """The named columns of one chunk, able to say where a bad value stands in the file."""

    def __init__(self, names: list[str], chunk: Chunk) -> None:
        self.values = {name: np.ascontiguousarray(v) for name, v in zip(names, chunk.columns, strict=True)}
        self._chunk = chunk
        self._kept: np.ndarray | None = None
        self.known_bounds: dict[str, tuple[float, float]] = {}

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def where(self, row: int) -> str:
        return self._chunk.where(row if self._kept is None else int(self._kept[row]))

    def bounds(self, name: str) -> tuple[float, float]:
        if name not in self.known_bounds:
            self.known_bounds[name] = bounds_of(self.values[name])
        return self.known_bounds[name]

    def finite(self, refuse: bool) -> np.ndarray:
        """Which rows have neither NaN nor infinity. With `refuse`, any other is an error."""
        good = np.logical_and.reduce([np.isfinite(values) for values in self.values.values()])
        if refuse and not good.all():
            row = int(good.argmin())
            name = next(name for name, values in self.values.items() if not np.isfinite(values[row]))
            raise PespiceError(
                f"{self.where(row)}: {label(name)} = {self.values[name][row]} is not a finite number; "
                "mend the row, or pass --drop-nonfinite to leave out rows with NaN or infinity"
            )
        return good

    def keep(self, chosen: np.ndarray) -> None:
        self._kept = np.flatnonzero(chosen)
        self.values = {name: values[chosen] for name, values in self.values.items()}
        self.known_bounds = {}

    def require(self, name: str, least: float, most: float, complaint: str) -> None:
        values, (low, high) = self.values[name], self.bounds(name)
        if low < least or high > most:
            row = int(((values < least) | (values > most)).argmax())
            raise PespiceError(f"{self.where(row)}: {label(name)} = {values[row]:.7g} {complaint}")


def require_finite(chunks: Sequence[Columns], drop: bool) -> int:
    """Refuse rows with NaN or infinity in any of these chunks of the same rows, or drop them. Returns their number."""
    if all(math.isfinite(end) for columns in chunks for name in columns.values for end in columns.bounds(name)):
        return 0
    good = np.logical_and.reduce([columns.finite(refuse=not drop) for columns in chunks])
    for columns in chunks:
        columns.keep(good)
    return int((~good).sum())
