"""Bins of separation, and how to find those of squared separations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pespice.errors import PespiceError
from pespice.pairs.lanes import (
    any_below,
    greater,
    greatest,
    if_below,
    inlined,
    leading_bits,
    least,
    lesser,
    load,
    spread,
    store,
)

# The leading bits of a positive float grow like its logarithm. Keeping the exponent and eight bits of the
# mantissa cuts each octave of r² into 256 slots, so few slots hold an edge, in linear or in log bins.
_DROPPED_BITS = 44
_SLOTS = 24 * 256


class BinTable(NamedTuple):
    """Bin b holds squares in [limits[b − 1], limits[b]); bin 0 takes those below the first edge."""

    limits: np.ndarray
    leading: np.ndarray
    """The `leading_bits` of the limits, and then of four that nothing reaches."""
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
    lowest_bin = np.searchsorted(limits, slot_starts, side="right").astype(np.uint32)
    return BinTable(limits, np.r_[leading_bits(limits), [2**31] * 4].astype(np.uint32), lowest_bin, first_slot)


def _least_squares_reaching(edges: np.ndarray) -> np.ndarray:
    """The least floats whose rounded root reaches each edge, so that r² is binned just as √r² would be."""
    squares = np.nextafter(np.nextafter(edges**2, 0), 0)
    while np.any(short := np.sqrt(squares) < edges):
        squares[short] = np.nextafter(squares[short], np.inf)
    return squares


@inlined
def bin_of(square: float, table: BinTable) -> int:
    """The bin of a squared separation. One more bin takes those beyond the last edge."""
    found = _lowest_bin(np.float64(square).view(np.int64) >> 32, 0, table)
    while found < len(table.limits) and square >= table.limits[np.uint64(found)]:
        found += 1
    return found


@inlined
def bins_between(nearest: int, farthest: int, table: BinTable) -> tuple[int, int]:
    """A first and a last bin that take in all squares between these `leading_bits`. It is seldom too wide."""
    return _lowest_bin(nearest, 0, table), _lowest_bin(farthest, 1, table)


@inlined
def _lowest_bin(leading: int, slots_on: int, table: BinTable) -> int:
    # An unsigned index spares numba's test for a negative one.
    slot = max(int(np.int64(leading) >> (_DROPPED_BITS - 32)) - table.first_slot, 0) + slots_on
    return int(np.int64(table.lowest_bin[np.uint64(min(slot, len(table.lowest_bin) - 1))]))


@inlined
def beyond(table: BinTable) -> int:
    """Squares with these `leading_bits` or more are in no bin."""
    return table.leading[len(table.limits) - 1] + 1


@inlined
def add_bins(squares: np.ndarray, starts: np.ndarray, table: BinTable, stride: int, places: np.ndarray) -> None:
    """Add `stride` × the bin of each square to its place, in the vectors at `starts`, of which there are some.

    They are compared with the few edges that they span, four at a time. The leading bits nearly always tell, and twice
    as many of those fit a register. Where they are an edge's own, the rest decide.
    """
    nearest, farthest = spread(2**31), spread(0)
    for n in starts:
        bits = leading_bits(load(squares, n))
        nearest, farthest = lesser(bits, nearest), greater(bits, farthest)
    low, high = bins_between(least(nearest), greatest(farthest), table)
    edge, gap, below, leading = low, spread(1), stride * low, table.leading
    while edge == low or edge < high:
        four = leading[edge], leading[edge + 1], leading[edge + 2], leading[edge + 3]
        for n in starts:
            bits, place = leading_bits(load(squares, n)), load(places, n) + below
            for limit in four:
                place, gap = if_below(limit, bits, place + stride, place), lesser(bits - limit, gap)
            store(places, n, place)
        edge, below = edge + 4, 0
    for edge in range(low, high if any_below(gap, 1) else low):
        for n in starts:
            square, place = load(squares, n), load(places, n)
            passed = if_below(leading[edge], leading_bits(square), place, place + stride)
            store(places, n, if_below(square, table.limits[edge], place, passed))
