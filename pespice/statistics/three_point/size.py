"""The memory and time of the sums over triangles, from arithmetic alone."""

import math

import numpy as np

from pespice.lags.layout import Layout
from pespice.statistics.base import Cost, Setup
from pespice.statistics.three_point.lags import bin_extents, plane_starts
from pespice.statistics.three_point.tiles import rims, tiles
from pespice.statistics.three_point.triangles import PLANES

# For one core in single precision.
PLANE_SECONDS = 1.7e-9
"""Per cell of a tile, harmonic and bin: the FFT."""
LAG_SECONDS = 0.17e-9
"""Per cell, harmonic and plane of the filter: the sum along x."""
PRODUCT_SECONDS = 0.1e-9
"""Per cell, harmonic and pair of bins."""
FILTER_SECONDS = 2e-9
"""Per number of a filter."""
OVERLAP_SECONDS = 18e-9
"""Per cell of a tile with its rim, and overlap Q_e."""
POINT_SECONDS = 120e-9
"""Per point and overlap."""
TERM_SECONDS = 40e-9
"""Per lag and diagonal of the self-terms."""

POINT_BYTES = 96
"""What the self-terms hold per point."""


def cost_of(setup: Setup, layout: Layout, edges: np.ndarray, top: int, footprints: float) -> Cost:
    """For F, and for as many `footprints` per sample. The time is an upper limit: empty planes are skipped."""
    mesh, bins, (objects, randoms) = layout.mesh, len(edges) - 1, setup.rows[0]
    every, itemsize = tiles(layout), layout.real.itemsize
    plane, core = every[0][0].length * every[0][1].length, every[0][0].core * every[0][1].core
    own, rim = -(-mesh.shape[0] // layout.ranks), rims(layout)[0]
    axes = [np.arange(lag + 1) * cell for lag, cell in zip(layout.reach, layout.cell, strict=True)]
    planes, lags = plane_starts(bin_extents(edges, axes))[-1], math.prod(map(len, axes))
    block = (own + 2 * rim) * plane

    per_cell = bins * PLANE_SECONDS + planes * LAG_SECONDS + bins * (bins + 1) / 2 * PRODUCT_SECONDS
    harmonic = own * plane * per_cell + planes * plane / 2 * FILTER_SECONDS
    seconds = (1 + footprints) * len(every) * (top + 1) ** 2 * harmonic * itemsize / 4
    filtering = layout.threads * 2 * (PLANES + 1) * bins * plane + planes * plane
    memory: float = itemsize * ((own + 4 * rim) * plane + own * core + max(2 * block, filtering)) + 24 * lags
    if mesh.scheme:
        order, points = mesh.scheme.order, (objects + randoms) / layout.ranks
        overlaps = order**3 * block * OVERLAP_SECONDS + (2 * order - 1) ** 3 * 4.2 * lags * TERM_SECONDS
        seconds += (1 + footprints * bool(randoms)) * (len(every) * overlaps + order**3 * points * POINT_SECONDS)
        memory = max(memory, 4 * itemsize * block + POINT_BYTES * points)
    return Cost(
        sum_bytes=16 * (top + 1) * bins**2,
        memory={"three-point": memory},
        core_seconds=seconds,
        exchanged=(layout.ranks > 1) * (1 + footprints) * 2 * len(every) * layout.ranks * 2 * rim * plane * itemsize,
        remedy="use fewer bins, a lower --three-point or --rmax, or larger cells",
    )
