"""A block of a grid's values beside its weights: the sums that give its mean, and its fluctuation.

A cell without weight may hold anything, such as NaN for a blank.
"""

import numpy as np

from pespice.fields.maps import bad_cell
from pespice.geometry.mesh import Region
from pespice.read.base import Grid
from pespice.runtime.jit import kernel, summing_kernel


def block_sums(grid: Grid, block: Region, w: np.ndarray) -> tuple[float, float, float, float]:
    """Σw, Σwv, and the least and the greatest value, which counts as zero where w is. It checks every cell."""
    values, weights = _flat(grid.read(block), w)
    masked = np.empty_like(values)
    weight, weighted = _mask_and_sum(values, weights, masked)
    least, most = float(masked.min()), float(masked.max())
    if not np.isfinite([least, most]).all():
        masked = masked.reshape(w.shape)
        raise bad_cell(grid, masked, np.isfinite(masked), block, "is not finite; cover such cells with --mask")
    return weight, weighted, least, most


def block_fluctuation(
    grid: Grid, block: Region, w: np.ndarray, mean: float, scale: float, real: np.dtype
) -> np.ndarray:
    """w (v − mean) / scale as a flat array, rounded to `real` only at the end. `scale` is a power of two."""
    (values, weights), cells = _flat(grid.read(block), w), np.empty(w.size, real)
    _fluctuate(values, weights, mean, 1 / scale, cells)
    return cells


def _flat(values: np.ndarray, w: np.ndarray) -> list[np.ndarray]:
    """Both in the few types that the kernels are compiled for. Being read-only is part of a type."""
    single, compact = values.dtype == np.float32, w.dtype in (bool, np.uint8)
    kinds = np.float32 if single else np.float64, np.uint8 if compact else np.float64
    flat = [
        np.require(array, kind, ["C", "A", "E"]).reshape(-1) for array, kind in zip((values, w), kinds, strict=True)
    ]
    for array in flat:
        array.flags.writeable = False
    return flat


@summing_kernel
def _mask_and_sum(values: np.ndarray, w: np.ndarray, masked: np.ndarray) -> tuple[float, float]:
    weight = weighted = 0.0
    for i in range(len(values)):
        stored = np.float64(values[i])  # Loading it in any case lets the loop vectorise.
        masked[i] = value = stored if w[i] != 0 else 0.0
        weight += w[i]
        weighted += w[i] * value
    return weight, weighted


@kernel
def _fluctuate(values: np.ndarray, w: np.ndarray, mean: float, factor: float, cells: np.ndarray) -> None:
    for i in range(len(values)):
        value = (np.float64(values[i]) - mean) * w[i] * factor
        cells[i] = value if w[i] != 0 else 0.0
