"""The memory, traffic and time that a job will take, from arithmetic alone.

Every constant in seconds, here and in the costs of the fields, lags and statistics, is for one core of the machine of
docs/performance.md. benchmarks/speed/planned.py measures the runs that they are fitted to.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pespice.fields.assign import DIRECT_POINTS, queued_points
from pespice.fields.catalogue import CHUNK_ROWS
from pespice.fields.cost import CELL_SECONDS, READ_SECONDS, SURVEY_SECONDS, point_seconds
from pespice.fields.maps import BLOCK_CELLS, WeightMap
from pespice.geometry.mesh import coarse_shape
from pespice.lags.cost import lag_count, transform_seconds, transform_traffic, work_bytes
from pespice.lags.layout import Layout
from pespice.plan.keeping import kept_bytes
from pespice.plan.plan import Plan
from pespice.read.binary.readahead import LARGEST_SLAB, ReadAhead
from pespice.samples.patch import PatchLayout
from pespice.statistics.base import Cost

START_SECONDS = 0.9
TOUCH_SECONDS = 7e-10
"""Per byte, for the system to hand out new memory. On a virtual machine it can be three times less, or more."""
UNTHREADED = 0.2
"""The share of the transforms and sums that one thread does alone. It is fitted to two threads."""
PATCH_TRANSFORMS = 2.7
"""A patch takes two transforms, and nearly as long as one more to be filled."""
NETWORK_BYTES_PER_SECOND = 1e10
"""Assumed for one node: 100 Gbit/s."""

KEPT = "kept to save time"

MANY_SAMPLES = 10
"""A run is worth shortening if its errors, or one statistic, cost more than this many plain runs."""


@dataclass(frozen=True)
class Size:
    memory: dict[str, float]
    """Bytes per rank at the peak, by use, without the process itself."""
    exchanged: float
    """Bytes that pass between ranks in the transforms, over the whole job."""
    core_seconds: float
    """The time of the busiest rank on one core, for the work that its threads share."""
    input_seconds: float
    """Its time to read and assign, which they do not."""
    remedy: str
    """How to shorten the run, if most of its time goes to one option."""

    @property
    def kept(self) -> float:
        return self.memory[KEPT]

    @property
    def required(self) -> float:
        """The bytes per rank that the job cannot do without."""
        return sum(self.memory.values()) - self.kept

    def keeping(self, most: float) -> "Size":
        return replace(self, memory=self.memory | {KEPT: min(self.kept, most)})

    def seconds(self, nodes: int, threads: int) -> float:
        between_nodes = self.exchanged * (1 - 1 / nodes) / nodes
        unshared = START_SECONDS + self.input_seconds + TOUCH_SECONDS * sum(self.memory.values())
        shared = self.core_seconds * (UNTHREADED + (1 - UNTHREADED) / threads)
        return unshared + shared + between_nodes / NETWORK_BYTES_PER_SECOND


def size_of(plan: Plan) -> Size:
    layout, sampling = plan.layout, plan.sampling
    # A grid has sharp edges and assigned points have smooth ones, so the two together have no closed form.
    mixed = not layout.mesh.periodic and len({item.grid is None for item in plan.inputs}) > 1
    closed_form = plan.setup.plain_box and not sampling.jackknife and not mixed
    costs = [statistic.cost(plan.setup, layout) for statistic in plan.statistics]
    in_patches = sampling.jackknife * plan.in_patches
    patch = PatchLayout.typical(layout, in_patches) if in_patches else layout
    each = 1 if closed_form or plan.options.rr else 2
    transforms = (sampling.count - in_patches) * each + (1 + layout.fields if in_patches else 0)
    memory = {
        "fields": layout.slabs * layout.slab_bytes,
        "work space": work_bytes(layout),
        "RR": 0 if closed_form else lag_count(layout) * layout.real.itemsize,
        "masks and input": _input_bytes(plan) + _queue_bytes(plan),
        KEPT: kept_bytes(plan),
        "sums": (1 + sampling.count) * sum(cost.sum_bytes for cost in costs),  # Rank 0 keeps those of every sample.
        **({"jackknife": sampling.held_bytes + _patch_bytes(patch, layout)} if sampling.jackknife else {}),
        **{use: count for cost in costs for use, count in cost.memory.items()},
    }
    read = _input_seconds(plan)
    shared = transforms * transform_seconds(layout) + PATCH_TRANSFORMS * each * in_patches * transform_seconds(patch)
    traffic = transforms * transform_traffic(layout) + 3 * each * in_patches * transform_traffic(patch)
    slowest = max((cost for cost in costs if cost.remedy), key=lambda cost: cost.core_seconds, default=Cost())
    remedy = "use fewer --subvolumes or --jackknife regions" if sampling.count > MANY_SAMPLES else ""
    return Size(
        memory,
        traffic + sampling.count * sum(cost.exchanged for cost in costs),
        shared + sampling.count * sum(cost.core_seconds for cost in costs),
        read,
        slowest.remedy if sampling.count * slowest.core_seconds > MANY_SAMPLES * (shared + read) else remedy,
    )


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s"


def _input_seconds(plan: Plan) -> float:
    """Each sub-volume takes a pass through the whole input. Patches take about four, all together."""
    sampling, rows = plan.sampling, float(np.sum(plan.setup.rows))
    cells = math.prod(plan.layout.mesh.shape) * sum(len(item.grids) for item in plan.inputs)
    each = rows * (point_seconds(plan.layout.mesh) + (sampling.pieces**sampling.dim - 1) * READ_SECONDS)
    first = SURVEY_SECONDS * sum(summary.count for pair in plan.summaries for summary in pair)
    return (first + (4 if plan.in_patches else sampling.count) * (each + CELL_SECONDS * cells)) / plan.layout.ranks


def _patch_bytes(patch: Layout, whole: Layout) -> float:
    """F and W of the whole stay in memory, with eight arrays of lags. A patch then takes the place of the slabs."""
    if patch is whole:
        return 0
    fields = 2 * whole.slabs * math.prod(whole.mesh.shape) / whole.ranks
    lags = 8 * whole.grids * math.prod(map(len, whole.lags)) / whole.ranks
    return (fields + lags) * whole.real.itemsize + max(0, 2 * patch.slab_bytes - whole.slab_bytes) * whole.slabs


def _input_bytes(plan: Plan) -> float:
    layout, (nx, ny, nz) = plan.layout, plan.layout.mesh.shape
    whole_samples = plan.sampling.jackknife and not plan.in_patches
    total = 32 * max(BLOCK_CELLS, ny * nz) if plan.options.field else 150 * CHUNK_ROWS
    for item in plan.inputs:
        total += sum(LARGEST_SLAB for grid in item.grids if isinstance(grid, ReadAhead))
        if item.randoms:
            total += (48 if whole_samples else 24) * math.prod(coarse_shape(plan.mesh))
        elif item.data and (item.grids or whole_samples):
            cell_bytes = 1 if WeightMap((), item.mask, item.weight_map).compact else layout.real.itemsize
            rim = 2 * layout.mesh.spill
            cell_bytes += layout.real.itemsize if whole_samples else 0
            total += cell_bytes * (-(-nx // layout.ranks) + rim) * (ny + rim * (ny > 1)) * (nz + rim)
    return total


def _queue_bytes(plan: Plan) -> float:
    layout = plan.layout
    if np.max(plan.setup.rows) / layout.ranks <= DIRECT_POINTS:
        return 0
    return 8 * (layout.mesh.dim + 1) * queued_points(math.prod(layout.mesh.shape) / layout.ranks)
