"""The memory, traffic and time that a job will take, from arithmetic alone."""

import math
import os
from dataclasses import dataclass

from pespice.fields.assign import DIRECT_POINTS, queued_points
from pespice.fields.catalogue import CHUNK_ROWS
from pespice.fields.maps import BLOCK_CELLS, WeightMap
from pespice.geometry.mesh import coarse_shape
from pespice.lags.layout import Layout
from pespice.lags.shells import FINE_SHELLS, MAX_SHELLS
from pespice.lags.vector import vector_reach
from pespice.plan.plan import Plan
from pespice.read import Table
from pespice.read.binary.readahead import LARGEST_SLAB, ReadAhead

# The time model, for one core. benchmarks/speed/scaling.py measures the runs that it is fitted to.
START_SECONDS = 1.4
FFT_SECONDS = 5.2e-10
"""Per number transformed and per factor of two in the length of its row, with the copies around it."""
POINT_SECONDS = 8e-8
NETWORK_BYTES_PER_SECOND = 1e10
"""Assumed for one node: 100 Gbit/s."""

PAIR_BYTES = 76
"""What the pair counter holds per point."""


@dataclass(frozen=True)
class Size:
    memory: dict[str, float]
    """Bytes per rank at the peak, by use, without the process itself."""
    exchanged: float
    """Bytes that pass between ranks in the transforms, over the whole job."""
    core_seconds: float
    """The time of the busiest rank on one core, without start-up and network."""

    def seconds(self, nodes: int, threads: int) -> float:
        between_nodes = self.exchanged * (1 - 1 / nodes) / nodes
        return START_SECONDS + self.core_seconds / threads + between_nodes / NETWORK_BYTES_PER_SECOND


def size_of(plan: Plan) -> Size:
    layout = plan.layout
    plain = not plan.regions and not any(item.randoms or item.mask or item.weight_map for item in plan.inputs)
    samples = plan.pieces**layout.mesh.dim + plan.regions
    transforms = samples * (1 if plain else 2) - (plan.options.rr is not None)
    points = sum(_rows(catalogue.table) for item in plan.inputs for catalogue in item.catalogues)
    item_bytes, ranks = layout.complex.itemsize, layout.ranks
    lag_rows = len(layout.lags[0]) * len(layout.lags[1]) / (2 if layout.folded else 1)
    sent = (layout.fields * layout.mesh.shape[0] * layout.pitch + lag_rows) * layout.modes * item_bytes
    memory = {
        "fields": layout.fields * layout.slab_bytes,
        "work space": _work_bytes(layout),
        "RR": 0 if plain else _window_bytes(layout),
        "masks and input": _input_bytes(plan) + _queue_bytes(plan),
        "sums": _sum_bytes(plan, samples),
        "pair counts": PAIR_BYTES * points / ranks / plan.pieces**layout.mesh.dim if plan.count_radius else 0,
    }
    seconds = transforms * FFT_SECONDS * transform_work(layout) + samples * POINT_SECONDS * points / ranks
    return Size(memory, transforms * sent * (1 - 1 / ranks), seconds)


def _rows(table: Table) -> float:
    """About how many rows a table has, where it knows; otherwise from its size, at 24 bytes a row."""
    return table.length or sum(map(os.path.getsize, table.files)) / 24


def transform_work(layout: Layout) -> float:
    """Σ n log₂ n over the rows that the busiest rank transforms for one correlation, in single precision."""
    (nx, ny, _), (px, py, pz) = layout.mesh.shape, layout.padded
    lx, ly, _ = (len(lags) for lags in layout.lags)
    back = (0.25, 0.5, 0.4) if layout.folded else (1.5, 1.5, 1.0)
    along_z = (
        (layout.fields * -(-nx // layout.ranks) * ny + back[2] * -(-lx // layout.ranks) * ly) * pz * math.log2(2 * pz)
    )
    along_y = (layout.fields * nx + back[1] * lx) * py * math.log2(2 * py)
    along_x = (layout.fields + back[0]) * py * px * math.log2(2 * px)
    return layout.real.itemsize / 4 * (along_z + layout.modes_per_rank * (along_x + along_y))


def _work_bytes(layout: Layout) -> float:
    px, py, _ = layout.padded
    lx, ly, lz = (len(lags) for lags in layout.lags)
    planes = (
        layout.fields * layout.mesh.shape[0] * py
        + px * py / 8
        + (lx * py / 4 + lx * ly / 2 if layout.folded else lx * py)
    )
    return layout.threads * planes * layout.complex.itemsize + 2 * layout.batch * layout.plane_bytes + 48 * ly * lz


def _window_bytes(layout: Layout) -> float:
    rows = sum(layout.rows(dx) for dx in layout.lags[0])
    return rows * len(layout.lags[2]) * layout.real.itemsize / layout.ranks


def _input_bytes(plan: Plan) -> float:
    layout, (nx, ny, nz) = plan.layout, plan.layout.mesh.shape
    total = 32 * max(BLOCK_CELLS, ny * nz) if plan.options.field else 150 * CHUNK_ROWS
    for item in plan.inputs:
        total += sum(LARGEST_SLAB for grid in item.grids if isinstance(grid, ReadAhead))
        if item.randoms:
            total += (48 if plan.regions else 24) * math.prod(coarse_shape(plan.mesh))
        elif item.data and (item.grids or plan.regions):
            cell_bytes = 1 if WeightMap((), item.mask, item.weight_map).compact else layout.real.itemsize
            copies = 2 if plan.regions else 1
            total += copies * cell_bytes * (-(-nx // layout.ranks) + 2) * (ny + 2) * (nz + 2)
    return total


def _queue_bytes(plan: Plan) -> float:
    layout = plan.layout
    most = max((_rows(catalogue.table) for item in plan.inputs for catalogue in item.catalogues), default=0)
    if most / layout.ranks / plan.pieces**layout.mesh.dim <= DIRECT_POINTS:
        return 0
    return 8 * (layout.mesh.dim + 1) * queued_points(math.prod(layout.mesh.shape) / layout.ranks)


def _sum_bytes(plan: Plan, samples: int) -> float:
    """Rank 0 keeps the sums of every sample."""
    layout = plan.layout
    shells = min((layout.rmax / min(layout.mesh.cell)) ** 2, math.prod(map(len, layout.lags)))
    if shells > MAX_SHELLS or max(layout.mesh.cell) > min(layout.mesh.cell) * (1 + 1e-13):
        shells = min(3 * FINE_SHELLS, math.prod(map(len, layout.lags)))
    columns = 5 + (1.5 * max(plan.sight.ells) + 2 if plan.sight else 0)
    vector = 2 * math.prod(2 * lag + 1 for lag in vector_reach(layout, plan.options.vector or 0))
    return 8 * (shells * columns + vector) * (2 + samples)
