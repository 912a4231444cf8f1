"""The time, traffic and work space of one correlation, from arithmetic alone."""

import math

from pespice.lags.layout import Layout

FFT_SECONDS = 1.45e-10
"""Per number transformed and per factor of two in the length of its row, with the copies around it."""
MAP_FFT_SECONDS = 3.3e-10
"""The same for a map, whose rows are long and whose plans are not timed."""
BYTE_SECONDS = 3e-10
"""Per byte of the slabs, to clear, fill and exchange them."""
LAG_SECONDS = 1e-8
"""Per lag that comes back, to keep it or to add it to its shell."""
CALL_SECONDS = 6e-3
"""What a correlation costs however small it is."""


def transform_seconds(layout: Layout) -> float:
    """On one core of the busiest rank."""
    passes = BYTE_SECONDS * layout.slabs * layout.slab_bytes
    rows = (MAP_FFT_SECONDS if layout.thin else FFT_SECONDS) * transform_work(layout)
    return CALL_SECONDS + passes + rows + LAG_SECONDS * lag_count(layout)


def lag_count(layout: Layout) -> float:
    """The lags that come back to one rank."""
    return layout.grids * sum(map(layout.rows, layout.lags[0].tolist())) * len(layout.lags[2]) / layout.ranks


def transform_traffic(layout: Layout) -> float:
    """The bytes that pass between all ranks."""
    lag_rows = len(layout.lags[0]) * len(layout.lags[1]) / (2 if layout.folded else 1)
    rows = layout.grids * (layout.fields * layout.mesh.shape[0] * layout.pitch + lag_rows)
    return rows * layout.modes * layout.complex.itemsize * (1 - 1 / layout.ranks)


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
    return layout.grids * layout.real.itemsize / 4 * (along_z + layout.modes_per_rank * (along_x + along_y))


def work_bytes(layout: Layout) -> float:
    """What a rank holds beside its slabs."""
    px, py, _ = layout.padded
    lx, ly, lz = (len(lags) for lags in layout.lags)
    planes = (
        layout.fields * layout.mesh.shape[0] * py
        + px * py / 8
        + (lx * py / 4 + lx * ly / 2 if layout.folded else lx * py)
    )
    planes *= layout.grids
    return layout.threads * planes * layout.complex.itemsize + 2 * layout.batch * layout.plane_bytes + 48 * ly * lz
