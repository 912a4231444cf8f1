"""The compiled pass from angles and a radial coordinate to vectors, which also finds the range of every column."""

import math

import numpy as np

from pespice.geometry.polyline import Polyline, interpolate
from pespice.runtime.jit import kernel

BLOCK = 512
"""So many rows pass through all the steps together, and stay in the first cache."""

_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, 0, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, 0, -1))
"""Taylor's terms in x², from the highest. Up to π/4 the rest is below 3e-18."""

_ONE = Polyline(np.zeros(1), np.ones(1))
_MOST = 2**63 - 1

Bounds = list[tuple[float, float]]


def sky_vectors(
    ra: np.ndarray, dec: np.ndarray, radial: np.ndarray | float, ratio: Polyline = _ONE
) -> tuple[list[np.ndarray], Bounds]:
    """x, y and z for angles in degrees and a length of `radial` × `ratio(radial)`, and the bounds of all six.

    Any values may be given. The least or the most of a column is NaN if the column has one.
    """
    shape = np.broadcast(ra, dec, radial).shape
    given = (part if np.shape(part) == shape else np.full(shape, part) for part in (ra, dec, radial))
    columns = [np.require(part, np.float64, ["C", "A", "W", "E"]).ravel() for part in given]
    vectors = np.empty((3, *shape))
    ends = np.array([(np.inf, -np.inf)] * 6)
    _convert((*columns, *vectors.reshape(3, -1)), ratio.table, ends.view(np.int64))
    return list(vectors), [(low, high) for low, high in ends.tolist()]


@kernel
def _convert(columns: tuple, table: tuple, ends: np.ndarray) -> None:
    """Fill the last three of six columns. Each step has its own loop, since a look-up would keep the rest scalar."""
    ratio = np.empty(BLOCK)
    for start in range(0, len(columns[0]), BLOCK):
        block = slice(start, start + BLOCK)
        ra, dec, radial = columns[0][block], columns[1][block], columns[2][block]
        x, y, z = columns[3][block], columns[4][block], columns[5][block]
        interpolate(radial, table, ratio)
        for i in range(len(ra)):
            sin_ra, cos_ra = _sine_and_cosine(ra[i])
            sin_dec, cos_dec = _sine_and_cosine(dec[i])
            length = radial[i] * ratio[i]
            x[i], y[i], z[i] = length * (cos_dec * cos_ra), length * (cos_dec * sin_ra), length * sin_dec
        for n in range(len(columns)):
            _widen(ends[n], columns[n][block].view(np.int64))


@kernel
def _sine_and_cosine(degrees: float) -> tuple[float, float]:
    """Good to the last bit or two. Unlike libm's, it has no call and no branch, so a loop over it vectorises."""
    quarters = np.rint(degrees * (1 / 90))
    x = (degrees - 90 * quarters) * (math.pi / 180)  # The difference is exact.
    square, odd, even = x * x, _SINE[0], _COSINE[0]
    for n in range(1, len(_SINE)):
        odd, even = odd * square + _SINE[n], even * square + _COSINE[n]
    sine, cosine = x + x * square * odd, 1 + square * even
    turn = quarters - 4 * np.rint(quarters / 4)
    sin_turn, cos_turn = turn * (2 - abs(turn)), 1 - abs(turn)
    return sine * cos_turn + cosine * sin_turn, cosine * cos_turn - sine * sin_turn


@kernel
def _widen(ends: np.ndarray, values: np.ndarray) -> None:
    """Take floats into a least and a most, all given as their bits. Integers' extremes vectorise, and lose no NaN."""
    low, high = _in_order(ends[0]), _in_order(ends[1])
    for i in range(len(values)):
        value = _in_order(values[i])
        low, high = min(low, value), max(high, value)
    ends[0], ends[1] = _in_order(low), _in_order(high)


@kernel
def _in_order(bits: int) -> int:
    """An integer that sorts as the float with these bits does, with NaN beyond infinity. It is its own inverse."""
    return bits ^ (bits >> 63 & _MOST)
