"""A survey's mean number density n(r), estimated from its randoms, for FKP and J₃ weights."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pespice.fields.catalogue import Catalogue, CatalogueSummary
from pespice.geometry.polyline import Polyline
from pespice.runtime import parallel
from pespice.runtime.jit import kernel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

SKY_PIXELS = (2048, 1024)
"""Equal areas, in azimuth and in the sine of latitude."""


def radial_density(
    randoms: Catalogue, summary: CatalogueSummary, objects: int, comm: Intracomm
) -> Callable[[np.ndarray], np.ndarray]:
    """Collective. n(r) for `objects` spread like the randoms, in a cone seen from the origin."""
    low, high = _weighted_bounds(randoms, comm) if summary.weightless else (summary.low, summary.high)
    nearest = np.linalg.norm(np.clip(0, low, high))
    farthest = np.linalg.norm(np.maximum(abs(low), abs(high)))
    fine = np.linspace(nearest, farthest * (1 + 1e-9), 2**12 + 1)
    radial, sky = np.zeros(len(fine) - 1), np.zeros(SKY_PIXELS)
    borders = np.linspace(-np.pi, np.pi, SKY_PIXELS[0] + 1)
    azimuth = Polyline(_around(np.array([np.cos(borders), np.sin(borders)])), np.arange(len(borders)))
    for rows in randoms.points(comm):
        columns = np.ascontiguousarray(rows.T)
        _add_to_bins(columns, azimuth(_around(columns)), fine[0], fine[-1], radial, sky)
    radial, sky = parallel.total(comm, radial), parallel.total(comm, sky)

    # Bins span the randoms' own range, so that the first and the last are full.
    used = np.flatnonzero(radial)
    bins = int(np.clip((summary.count - summary.weightless) ** (1 / 3), 1, 100))
    cuts = np.unique(np.linspace(used[0], used[-1] + 1, bins + 1).astype(int))
    edges = fine[cuts]
    share = np.add.reduceat(radial, cuts[:-1]).clip(0) / radial.sum()
    density = objects * share / (_solid_angle(sky) * np.diff(edges**3) / 3)
    centres = 0.75 * np.diff(edges**4) / np.diff(edges**3)
    return Polyline(centres, density)


@kernel
def _around(columns: np.ndarray) -> np.ndarray:
    """A number from −2 to 2 that grows with arctan2(y, x), at a tenth of its cost."""
    turns = np.empty(columns.shape[1])
    for point in range(len(turns)):
        x, y = columns[0, point], columns[1, point]
        size = abs(x) + abs(y)
        turns[point] = math.copysign(1 - x / size, y) if size else 0.0
    return turns


@kernel
def _add_to_bins(
    columns: np.ndarray, azimuth: np.ndarray, nearest: float, farthest: float, radial: np.ndarray, sky: np.ndarray
) -> None:
    """Sum the weights in even bins of distance, and count the points that have one on the sky.

    `columns` are x, y, z and the weight, and `azimuth` is in pixels.
    """
    across, up = sky.shape
    scale = len(radial) / (farthest - nearest)
    for point in range(len(azimuth)):
        x, y, z, weight = columns[0, point], columns[1, point], columns[2, point], columns[3, point]
        if weight:
            r = math.sqrt(x * x + y * y + z * z)
            radial[_bin((r - nearest) * scale, len(radial))] += weight
            sky[_bin(azimuth[point], across), _bin((z / r + 1 if r else 1) / 2 * up, up)] += 1


@kernel
def _bin(place: float, bins: int) -> np.uint64:
    return np.uint64(int(min(place, bins - 1.0)) if place > 0 else 0)


def _weighted_bounds(catalogue: Catalogue, comm: Intracomm) -> tuple[np.ndarray, np.ndarray]:
    """Collective. The low and the high corner of the points whose weight is not zero."""
    ends = np.full((2, 3), -np.inf)
    for rows in catalogue.points(comm):
        kept = rows[rows[:, -1] != 0, :-1]
        ends = np.maximum(ends, [(sign * kept).max(axis=0, initial=-np.inf) for sign in (-1, 1)])
    ends = parallel.largest(comm, ends)
    return -ends[0], ends[1]


def _solid_angle(counts: np.ndarray) -> float:
    """The area from the chance that two randoms share a pixel, which holds even if most pixels are empty."""
    while (pairs := (counts * (counts - 1)).sum()) < 5000 and min(counts.shape) > 1:
        counts = counts.reshape(len(counts) // 2, 2, -1, 2).sum(axis=(1, 3))
    total = counts.sum()
    return float(4 * np.pi / counts.size * total * (total - 1) / pairs) if pairs else 4 * np.pi
