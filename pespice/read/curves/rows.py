"""Loading whole columns of a small table, and refusing a row by its place."""

from collections.abc import Callable, Sequence

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import no_rows
from pespice.read.base import Table

EDGE_TOLERANCE = 1e-4
"""Relative. An edge may be printed with other rounding as a bin's end than as the next bin's start."""

Where = Callable[[int], str]


def load(table: Table, names: Sequence[str], most_rows: int, what: str) -> tuple[list[np.ndarray], Where]:
    """Whole columns, in float64, and the means to name a row of them. `what` is the quantity, for a message."""
    chunks, starts = [], [0]
    for chunk in table.chunks(names, part=0, parts=1, rows=1 << 16):
        chunks.append(chunk)
        starts.append(starts[-1] + len(chunk.columns[0]))
        if starts[-1] > most_rows:
            raise PespiceError(
                f"{table.name}: it has more rows than the limit of {most_rows:,} for a table of {what}; check that "
                "it is no catalogue, and give it in wider bins"
            )
    if not starts[-1]:
        raise no_rows(table.name)
    arrays = [np.concatenate([c.columns[i] for c in chunks], dtype=np.float64) for i in range(len(names))]

    def where(row: int) -> str:
        index = int(np.searchsorted(starts, row, side="right")) - 1
        return chunks[index].where(int(row - starts[index]))

    return arrays, where


def refuse(bad: np.ndarray, where: Where, cause: Callable[[int], str]) -> None:
    """Raise an error for the first row that is `bad`, if any is."""
    if bad.any():
        row = int(bad.argmax())
        raise PespiceError(f"{where(row)}: {cause(row)}")


def check_increasing(values: np.ndarray, name: str, where: Where) -> None:
    refuse(
        ~np.isfinite(values) | (values < 0),
        where,
        lambda i: f"{name} is {values[i]:g}; give a finite value that is not negative (and no logarithm)",
    )
    remedy = "sort the rows, and give each value once"
    if 0 < 2 * len(np.unique(values)) <= len(values):
        remedy = "the values repeat, as in a table over μ, multipoles or redshifts, so give one curve by itself"
    refuse(
        np.diff(values, prepend=-np.inf) <= 0,
        where,
        lambda i: f"{name} = {values[i]:g} does not increase from {values[i - 1]:g}; {remedy}",
    )


def are_edges(lo: np.ndarray, hi: np.ndarray) -> bool:
    """Whether each bin starts where the last one ends."""
    return len(lo) > 1 and np.allclose(hi[:-1], lo[1:], rtol=EDGE_TOLERANCE, atol=0)
