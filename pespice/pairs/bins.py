"""Bins of separation, and a table that finds the bin of a squared separation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pespice.errors import PespiceError
from pespice.pairs.lanes import inlined

# The leading bits of a positive float grow like its logarithm. Keeping the exponent and eight bits of the
# mantissa cuts each octave of r² into 256 slots, so few slots hold an edge, in linear or in log bins.
_DROPPED_BITS = 44
_SLOTS = 24 * 256


class BinTable(NamedTuple):
    """Bin b holds squares in [limits[b − 1], limits[b]); bin 0 takes those below the first edge."""

    limits: np.ndarray
    lowest_bin: np.ndarray
    """Per slot. The last slot lies beyond the last edge."""
    first_slot: int


def checked(edges: ArrayLike, box: ArrayLike, periodic: bool) -> tuple[np.ndarray, np.ndarray]:
    """The edges and the sides of the box as float64 arrays, if pairs can be counted in them."""
    radii, sides = np.array(edges, dtype=np.float64), np.array(box, dtype=np.float64)
    if sides.shape not in ((2,), (3,)) or not np.all(np.isfinite(sides) & (sides > 0)):
        raise PespiceError(f"pair counts need a box of two or three positive sides, not {sides.tolist()}")
    if radii.ndim != 1 or len(radii) < 2 or not 0 <= radii[0] < radii[-1] < np.inf:
        raise PespiceError("pair counts need two or more finite bin edges that increase from zero or above")
    if not np.all(np.diff(radii) > 0):
        raise PespiceError("the bin edges of pair counts must increase")
    if periodic and radii[-1] > sides.min() / 2:
        raise PespiceError(
            f"pairs in a periodic box are counted to half its shortest side, {sides.min() / 2:g}, "
            f"not to {radii[-1]:g}; lower --pairs-below"
        )
    return radii, sides


def bin_table(edges: np.ndarray) -> BinTable:
    limits = _least_squares_reaching(edges)
    last_slot = int(limits.view(np.int64)[-1]) >> _DROPPED_BITS
    first_slot = max(0, last_slot - _SLOTS)
    slot_starts = (np.arange(first_slot, last_slot + 2, dtype=np.int64) << _DROPPED_BITS).view(np.float64)
    slot_starts[0] = 0  # The first slot also takes everything below it.
    return BinTable(limits, np.searchsorted(limits, slot_starts, side="right").astype(np.uint32), first_slot)


def _least_squares_reaching(edges: np.ndarray) -> np.ndarray:
    """The least floats whose rounded root reaches each edge, so that r² is binned just as √r² would be."""
    squares = np.nextafter(np.nextafter(edges**2, 0), 0)
    while np.any(short := np.sqrt(squares) < edges):
        squares[short] = np.nextafter(squares[short], np.inf)
    return squares


@inlined
def bin_of(square: float, table: BinTable) -> int:
    """The bin of a squared separation. One more bin takes those beyond the last edge."""
    found = _lowest_bin(square, 0, table)
    while found < len(table.limits) and square >= table.limits[np.uint64(found)]:
        found += 1
    return found


@inlined
def bins_between(least: float, greatest: float, table: BinTable) -> tuple[int, int]:
    """A first and a last bin that take in all squares between these two. It does not branch, and seldom adds one."""
    return _lowest_bin(least, 0, table), _lowest_bin(greatest, 1, table)


@inlined
def _lowest_bin(square: float, slots_on: int, table: BinTable) -> int:
    # An unsigned index spares numba's test for a negative one.
    slot = max((np.float64(square).view(np.int64) >> _DROPPED_BITS) - table.first_slot, 0) + slots_on
    return np.int64(table.lowest_bin[np.uint64(min(slot, len(table.lowest_bin) - 1))])
