"""Puts converted rows in a mesh's box, or says which of them lies outside."""

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.columns import Columns, label
from pespice.fields.conversion import Conversion, Converted
from pespice.geometry.mesh import Mesh, Region, below

SLACK = 1e-6
"""A point this share of a side outside the box is on its face: float32 cannot hold every L exactly."""


def put_in_box(chunk: Converted, axis: int, mesh: Mesh | None, conversion: Conversion, values: np.ndarray) -> int:
    """Fill `values` with the positions along one axis, from the mesh's corner. Returns how many wrap."""
    if origin := mesh.origin[axis] if mesh else 0.0:
        np.subtract(chunk.positions[axis], origin, out=values, dtype=np.float64)
    else:
        values[:] = chunk.positions[axis]
    if mesh is None:
        return 0
    side, (low, high) = mesh.box[axis], chunk.bounds[axis]
    if low >= origin and high - origin <= below(side):
        return 0
    beyond = np.flatnonzero((values < 0) | (values > below(side)))
    outside = beyond[abs(values[beyond] - side / 2) > side / 2 + SLACK * (side + abs(origin))]
    if mesh.periodic:
        values[beyond] %= side
    elif outside.size:
        assert chunk.source is not None
        row = int(outside[0])
        raise _outside(conversion, chunk.source(), row, axis, values[row] + origin, (origin, origin + side))
    values[beyond] = values[beyond].clip(0, below(side))
    return outside.size


def in_piece(rows: np.ndarray, mesh: Mesh, region: Region) -> np.ndarray:
    """The points in these cells, from the piece's own corner."""
    inside = np.ones(len(rows), bool)
    for values, cut, cell in zip(rows.T, region, mesh.cell, strict=False):
        index = values / cell
        inside &= (index >= cut.start) & (index < cut.stop)
    rows = rows[inside]
    corner = [cut.start * cell for cut, cell in zip(region, mesh.cell, strict=True)]
    places = rows[:, : len(corner)]
    places[:] = (places - corner).clip(0, [below(side) for side in mesh.piece(region).box])
    return rows


def _outside(
    conversion: Conversion, columns: Columns, row: int, axis: int, value: float, ends: tuple[float, float]
) -> PespiceError:
    name = "xyz"[axis] if conversion.project else label(conversion.positions[axis])
    place, box = f"{columns.where(row)}: {name}", f"the box [{ends[0]:g}, {ends[1]:g}]"
    if conversion.shift and conversion.shift[1] == axis and not conversion.project:
        stored = float(columns.values[conversion.positions[axis]][row])
        if ends[0] <= stored <= ends[1]:
            return PespiceError(
                f"{place} = {stored:.7g} leaves {box} through its redshift-space shift, which takes it to "
                f"{value:.7g}; pass --periodic to wrap, or check --velocity-scale"
            )
        value = stored
    return PespiceError(
        f"{place} = {value:.7g} lies outside {box}; enlarge --box, move --origin, or pass --periodic to wrap"
    )
