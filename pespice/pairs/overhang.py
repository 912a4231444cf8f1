"""How much of a ball or disc around a point in a cuboid lies outside it, in closed form.

Below, a, b and c are distances from the centre to perpendicular faces, and r is the radius. Each volume
follows from the divergence theorem, 3V = r × (curved area) − Σ a × (flat area at a), and each curved area
from the Gauss–Bonnet theorem.
"""

import math

import numpy as np

from pespice.runtime.jit import kernel


@kernel
def add_overhangs(points: np.ndarray, box: np.ndarray, radii: np.ndarray, outside: np.ndarray) -> None:
    """Add Σ w × (volume outside the box) for each radius, by inclusion and exclusion of the faces."""
    # Radii are innermost, so that a point far from every face costs only the search for near ones. Nothing
    # lies beyond two opposite faces at once, so only faces on different axes are combined.
    dimensions = len(box)
    gaps, axes = np.empty(6), np.empty(6, dtype=np.int64)
    for point in range(len(points)):
        near = 0
        for axis in range(dimensions):
            for gap in (points[point, axis], box[axis] - points[point, axis]):
                if gap < radii[-1]:
                    gaps[near], axes[near] = gap, axis
                    near += 1
        weight = points[point, dimensions]
        for i in range(near):
            for n, r in enumerate(radii):
                outside[n] += weight * _beyond_one(r, gaps[i], dimensions)
            for j in range(i):
                if axes[j] == axes[i]:
                    continue
                for n, r in enumerate(radii):
                    outside[n] -= weight * _beyond_two(r, gaps[i], gaps[j], dimensions)
                for k in range(j):
                    if axes[k] != axes[j]:
                        for n, r in enumerate(radii):
                            outside[n] += weight * _beyond_three(r, gaps[i], gaps[j], gaps[k])


@kernel
def _beyond_one(r: float, a: float, dimensions: int) -> float:
    if a >= r:
        return 0.0
    if dimensions == 3:
        return math.pi / 3 * (r - a) ** 2 * (2 * r + a)
    h = math.sqrt((r - a) * (r + a))
    return r * r * math.atan2(h, a) - a * h


@kernel
def _beyond_two(r: float, a: float, b: float, dimensions: int) -> float:
    if a * a + b * b >= r * r:
        return 0.0
    if dimensions == 3:
        return 2 * _beyond_three(r, a, b, 0.0)
    ha, hb = math.sqrt(r * r - a * a), math.sqrt(r * r - b * b)
    return (r * r * (math.atan2(ha, a) - math.atan2(b, hb)) - a * (ha - b) - b * (hb - a)) / 2


@kernel
def _beyond_three(r: float, a: float, b: float, c: float) -> float:
    if a * a + b * b + c * c >= r * r:
        return 0.0
    volume = -math.pi * r**3
    for _ in range(3):
        # The face at a meets the other two in edges that reach the sphere at heights hb and hc.
        hb, hc = math.sqrt(max(r * r - (a * a + b * b), 0.0)), math.sqrt(max(r * r - (a * a + c * c), 0.0))
        arc = math.atan2(hb, b) - math.atan2(c, hc)
        flat = ((r * r - a * a) * arc - b * (hb - c) - c * (hc - b)) / 2
        volume += r**3 * math.atan2(r * hb, a * b) - a * r * r * arc - a * flat
        a, b, c = b, c, a
    return volume / 3
