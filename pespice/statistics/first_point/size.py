"""The memory and time of the passes over the harmonics, from arithmetic alone."""

import math
from dataclasses import replace

from pespice.lags.cost import transform_seconds, transform_traffic, work_bytes
from pespice.lags.layout import Layout
from pespice.lags.shells import shell_count
from pespice.statistics.base import Cost

HARMONIC_TRANSFORMS = 1.2
"""The time of one harmonic over that of a correlation: the field is weighted first, and two kinds of lag come back."""


def harmonic_layout(layout: Layout) -> Layout:
    """The layout of the passes, from that of the shared correlation: one field, and half of the signed lags."""
    return replace(layout, radius=layout.rmax, folded=False, fields=1)


def lag_slots(layout: Layout) -> tuple[int, ...]:
    """The shape of the lags before their exchange: [batch, Δx of any rank in it, own k_z, plain or sharp × Δy]."""
    planes = layout.ranks * layout.batch
    return -(-len(layout.lags[0]) // planes), planes, layout.modes_per_rank, 2 * len(layout.lags[1])


def cost_of(shared: Layout, top: int, fields: float) -> Cost:
    """For the orders up to `top` of as many `fields` per sample. Interlaced grids share their way back."""
    layout = harmonic_layout(shared)
    spectrum = layout.modes_per_rank * layout.padded[0] * layout.padded[1]
    rr = math.prod(map(len, layout.lags)) / layout.ranks
    kept = (spectrum + math.prod(lag_slots(layout)) + rr) * layout.complex.itemsize
    transforms = fields * ((top + 1) ** 2 + 0.5)
    return Cost(
        sum_bytes=8 * (8 * top + 6) * shell_count(layout),
        memory={"harmonics": layout.grids * layout.slab_bytes + work_bytes(layout) + kept},
        core_seconds=transforms * (1 + 1 / layout.grids) / 2 * HARMONIC_TRANSFORMS * transform_seconds(layout),
        exchanged=transforms * transform_traffic(layout),
    )
