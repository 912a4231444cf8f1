"""Ways to cut a mesh into regions, for error bars."""

import itertools

import numpy as np

from pespice.geometry.mesh import Mesh, Region, coarse_factors


def subvolumes(mesh: Mesh, per_axis: int) -> list[Region]:
    """Equal blocks, the last axis running fastest. `per_axis` divides the grid."""
    sides = [cells // per_axis for cells in mesh.grid]
    return list(itertools.product(*([slice(i * n, (i + 1) * n) for i in range(per_axis)] for n in sides)))


def equal_weight_regions(mesh: Mesh, coarse: np.ndarray, count: int) -> list[Region]:
    """Up to `count` blocks that tile the mesh and share the `coarse` weight about equally. None is empty.

    Each cut goes across the direction in which the weight spreads most, which keeps the regions compact.
    """
    factors = coarse_factors(mesh)

    def divide(block: Region, count: int) -> list[Region]:
        axes = range(mesh.dim)
        profiles = [coarse[block].sum(axis=tuple(set(axes) - {axis})) for axis in axes]
        spreads = [_spread(profile) * factors[axis] * mesh.cell[axis] for axis, profile in enumerate(profiles)]
        axis = int(np.argmax(np.round(np.divide(spreads, max(spreads) or 1), 9)))
        used = np.flatnonzero(profiles[axis])
        if count == 1 or len(used) < 2:
            return [block]
        shares = np.round(np.cumsum(profiles[axis])[used[:-1]] / profiles[axis].sum(), 12)
        best = int(np.argmin(abs(shares - count // 2 / count)))
        lower = int(np.clip(round(shares[best] * count), 1, count - 1))
        start, middle, stop = block[axis].start, block[axis].start + int(used[best]) + 1, block[axis].stop
        return [
            region
            for cut, share in ((slice(start, middle), lower), (slice(middle, stop), count - lower))
            for region in divide((*block[:axis], cut, *block[axis + 1 :]), share)
        ]

    return [
        tuple(
            slice(int(cut.start * factor), min(int(cut.stop * factor), cells))
            for cut, factor, cells in zip(block, factors, mesh.grid, strict=True)
        )
        for block in divide(tuple(slice(0, n) for n in coarse.shape), count)
    ]


def _spread(profile: np.ndarray) -> float:
    index = np.flatnonzero(profile)
    centre = np.average(index - index[0], weights=profile[index])
    return float(np.sqrt(np.average((index - index[0] - centre) ** 2, weights=profile[index])))
