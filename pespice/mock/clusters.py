"""A masked catalogue whose ξ and P(k) are known in closed form.

It is a Thomas process: cluster centres fall at random with density κ, and each has a Poisson number of members,
scattered about it as a Gaussian of width σ. Then P(k) = exp(−k²σ²) / κ. Clusters of three sizes give structure
on all scales. They are independent, so their powers add, each times the square of its share of the objects.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

BOX, GRID, SEED = 480.0, 160, 1


@dataclass(frozen=True)
class Clusters:
    density: float
    """κ, the centres per volume."""
    members: float
    width: float
    """σ, along each axis."""


FAMILIES = (Clusters(2e-4, 10, 3.0), Clusters(4e-5, 70, 7.5), Clusters(1.6e-5, 250, 18.0))
DENSITY = sum(family.density * family.members for family in FAMILIES)

OPTIONS: dict[str, Any] = {
    "box": BOX, "grid": GRID, "rmax": 90.0, "mean_density": DENSITY, "jackknife": 16, "length_unit": "Mpc/h",
}  # fmt: skip
"""How it is measured."""


def true_pk(k: np.ndarray) -> np.ndarray:
    return np.sum([_amplitude(family) * np.exp(-((k * family.width) ** 2)) for family in FAMILIES], axis=0)


def true_xi(r: np.ndarray) -> np.ndarray:
    terms = [_amplitude(f) * np.exp(-((r / f.width) ** 2) / 4) / (4 * np.pi * f.width**2) ** 1.5 for f in FAMILIES]
    return np.sum(terms, axis=0)


def _amplitude(family: Clusters) -> float:
    return family.density * (family.members / DENSITY) ** 2


def make_mask(rng: np.random.Generator) -> np.ndarray:
    """True in the cells that are seen: all but some stripes, and round holes bored along z."""
    x, y, z = np.ogrid[:GRID, :GRID, :GRID]
    seen = ((x + z // 2) % 12 >= 3) & (y >= 0)
    for hole_x, hole_y, radius in rng.uniform((0, 0, 2), (GRID, GRID, 6), (150, 3)):
        seen &= np.hypot(x - hole_x, y - hole_y) > radius
    return seen


def make_points(rng: np.random.Generator, mask: np.ndarray) -> np.ndarray:
    """The objects that the mask leaves. Centres also fall around the box, so it neither wraps nor thins out."""
    parts = []
    for family in FAMILIES:
        margin = 5 * family.width
        centres = rng.uniform(-margin, BOX + margin, (rng.poisson(family.density * (BOX + 2 * margin) ** 3), 3))
        parts.append(rng.normal(np.repeat(centres, rng.poisson(family.members, len(centres)), axis=0), family.width))
    points = np.concatenate(parts)
    points = points[np.all((points >= 0) & (points < BOX), axis=1)]
    return points[mask[tuple((points * (GRID / BOX)).astype(int).T)]]
