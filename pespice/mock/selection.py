"""A survey's selection function, estimated from its randoms. Knows no MPI."""

from dataclasses import dataclass

import numpy as np

from pespice.errors import PespiceError
from pespice.mock.tree import DensityTree

MAX_SHELLS = 256
CROWDED = (
    "the randoms crowd into a tiny part of their extent, as points do that repeat, cluster or lie on a lattice; "
    "give randoms that are scattered over the footprint, and mock distant patches one by one"
)


class BoxFrame:
    """Maps the cuboid around some points onto the unit cube."""

    def __init__(self, points: np.ndarray) -> None:
        self._low, self.lengths = points.min(axis=0), np.ptp(points, axis=0)
        self.cost = 0.0

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places in the cube, and the cube's volume per true volume there."""
        return (points - self._low) / self.lengths, np.full(len(points), 1 / self.lengths.prod())

    def bound(self, centres: np.ndarray, radius: float) -> np.ndarray:
        """The most that that ratio reaches within `radius` of each centre."""
        near = (centres > self._low - radius) & (centres < self._low + self.lengths + radius)
        return near.all(axis=1) / self.lengths.prod()


class SkyFrame:
    """Maps RA, sin Dec and the share of the weight that lies nearer onto the unit cube. It acts as BoxFrame does.

    A selection that is a mask on the sky times n(r) then does not vary along the third axis.
    """

    def __init__(self, points: np.ndarray, weights: np.ndarray) -> None:
        ra, height, distance = _spherical(points)
        around = np.sort(ra)
        gaps = np.diff(around, append=around[0] + 2 * np.pi)
        self._low = np.array([around[(gaps.argmax() + 1) % len(gaps)], height.min()])
        self._span = np.array([2 * np.pi - gaps.max(), np.ptp(height)])
        shells = min(MAX_SHELLS, int(weights.sum() ** 0.5 / 2) + 1)
        held, self._radii = np.histogram(distance, shells, weights=weights)
        self._nearer = np.append(0, np.cumsum(held) / held.sum())
        self._ratio = np.pad(3 * np.diff(self._nearer) / np.diff(self._radii**3) / self._span.prod(), 1)
        self._most_between = np.maximum.accumulate(np.triu(np.tile(self._ratio, (shells + 2, 1))), axis=1)
        cosine = np.sqrt(1 - np.mean(height**2))
        self.lengths = np.array([self._span[0] * cosine, self._span[1] / cosine, 0])
        self.cost = 2.0 * shells
        directions = points / np.maximum(distance, 1e-300)[:, None]
        self._axis = directions.sum(axis=0) / np.linalg.norm(directions.sum(axis=0))
        self._opening = np.arccos(np.clip(np.einsum("ij,j", directions, self._axis).min(), -1, 1))
        """With the axis, a cone that holds all the points."""

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ra, height, distance = _spherical(points)
        places = [
            (ra - self._low[0]) % (2 * np.pi) / self._span[0],
            (height - self._low[1]) / self._span[1],
            np.interp(distance**3, self._radii**3, self._nearer),
        ]
        in_cone = np.einsum("ij,j", points, self._axis) >= distance * (np.cos(self._opening) - 1e-12)
        return np.column_stack(places), self._ratio[self._shell(distance)] * in_cone

    def bound(self, centres: np.ndarray, radius: float) -> np.ndarray:
        distance = np.sqrt(np.einsum("ij,ij->i", centres, centres))
        first, last = self._shell(distance - radius), self._shell(distance + radius)
        angle = np.arccos(np.clip(np.einsum("ij,j", centres, self._axis) / np.maximum(distance, 1e-300), -1, 1))
        off_cone = distance * np.sin(np.clip(angle - self._opening, 0, np.pi / 2))
        return self._most_between[first, last] * (off_cone <= radius)

    def _shell(self, distance: np.ndarray) -> np.ndarray:
        """The index into `_ratio`, which has a zero for what is nearer than all shells and one for what is beyond."""
        steps = (distance - self._radii[0]) / (self._radii[-1] - self._radii[0]) * (len(self._radii) - 1)
        return np.floor(steps * (1 - 1e-12) + 1).clip(0, len(self._radii)).astype(int)


def _spherical(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """RA in radians, sin Dec and distance."""
    distance = np.sqrt(np.einsum("ij,ij->i", points, points))
    return np.arctan2(points[:, 1], points[:, 0]), points[:, 2] / np.maximum(distance, 1e-300), distance


@dataclass(frozen=True)
class Selection:
    """The probability per volume with which an unclustered object falls at each place."""

    frame: BoxFrame | SkyFrame
    tree: DensityTree
    low: np.ndarray
    high: np.ndarray
    """The corners of the cuboid around the randoms."""
    volume: float
    """1 / ∫ p² dV: the volume of an even footprint, and otherwise the count over the mean density at an object."""

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray, name: str, *, on_sky: bool) -> "Selection":
        """From randoms of shape (n, 3). Unless they were given on the sky, the frame that fits better is taken."""
        low, high = points.min(axis=0), points.max(axis=0)
        distances = _spherical(points)[2]
        if min(*(high - low), np.ptp(distances)) <= 1e-5 * (high - low).max():
            raise PespiceError(f"{name}: the randoms lie on a surface, but a footprint is a volume; check the columns")
        weights = weights * (weights.sum() / (weights**2).sum())
        frames: list[BoxFrame | SkyFrame] = [SkyFrame(points, weights), *([] if on_sky else [BoxFrame(points)])]
        fits = []
        for frame in frames:
            places, ratio = frame(points)
            tree = DensityTree.fitted(np.column_stack([places.clip(0, 1, out=places), weights]), frame.lengths)
            evidence = tree.evidence + (weights * np.log(np.maximum(ratio, 1e-300))).sum() - frame.cost
            fits.append((evidence, cls(frame, tree, low, high, weights.sum() / (weights * tree(places) * ratio).sum())))
        selection = max(fits, key=lambda fit: fit[0])[1]
        if selection.volume < 1e-5 * (high - low).prod():
            raise PespiceError(f"{name}: {CROWDED}")
        return selection

    def __call__(self, points: np.ndarray) -> np.ndarray:
        places, ratio = self.frame(points)
        return self.tree(places) * ratio * ((points >= self.low) & (points <= self.high)).all(axis=1)

    def bound(self, centres: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """No less than the probability anywhere in the cells with these centres and sides."""
        return self.tree.peak * self.frame.bound(centres, float(np.linalg.norm(cell)) / 2)
