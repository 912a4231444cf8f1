"""The two components of a shear, as columns or as maps, and their turn into the frame of the mesh.

A shear G = g₁ + i g₂ is correlated one real component at a time: Re(G e^(−iα)), for a few angles α.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pespice.geometry.sky import Projection, TangentPlane
from pespice.read.base import Grid
from pespice.runtime.jit import kernel


@dataclass(frozen=True)
class ShearColumns:
    """With `signs`, they follow TreeCorr: on the sky, x is to the west and y to the north of each galaxy."""

    names: tuple[str, ...]
    signs: tuple[int, int] = (1, 1)

    def read(
        self, columns: Mapping[str, np.ndarray], positions: list[np.ndarray], project: Projection | None
    ) -> np.ndarray:
        """[component, row] in the frame of `positions`."""
        shear = np.array([columns[name] for name in self.names], np.float64)
        shear *= np.array(self.signs)[:, None]
        if isinstance(project, TangentPlane):
            _to_plane(positions[0], positions[1], math.radians(project.dec), shear)
        return shear


@kernel
def _to_plane(east: np.ndarray, north: np.ndarray, dec: float, shear: np.ndarray) -> None:
    """Turn shears from their own west and north to the east and north of a plane that touches the sky at `dec`.

    Each galaxy's north is carried to the point of contact along a great circle, and arrives as (e, n).
    """
    sin, cos = math.sin(dec), math.cos(dec)
    for i in range(len(east)):
        x, y = math.radians(east[i]), math.radians(north[i])
        length = math.sqrt(1 + x * x + y * y)
        height = (sin + y * cos) / length**2
        inward = height + (sin - height) / (length + 1)
        e, n = -inward * x, cos - inward * y
        turn = complex(n, -e) ** 2 / (e * e + n * n) if e or n else 1.0 + 0j
        turned = complex(shear[0, i], -shear[1, i]) * turn
        shear[0, i], shear[1, i] = turned.real, turned.imag


@dataclass(frozen=True)
class ShearMaps(Grid):
    """Two maps of one shape, which are read as the component at `angle`."""

    maps: tuple[Grid, Grid]
    signs: tuple[int, int]
    swapped: bool
    """Whether their x is the last axis, as in a FITS image. That changes the sign of g₁."""
    angle: float = 0.0
    dtype: np.dtype = field(default=np.dtype(np.float64), init=False)

    def __post_init__(self) -> None:
        first, second = self.maps
        vars(self).update(
            name=first.name if first.name == second.name else f"{first.name} and {second.name}",
            shape=first.shape,
            metadata=first.metadata,
            files=tuple(dict.fromkeys(first.files + second.files)),
        )

    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        first, second = (grid.read(block).astype(np.float64) for grid in self.maps)
        cos = math.cos(self.angle) * self.signs[0] * (-1 if self.swapped else 1)
        with np.errstate(invalid="ignore", over="ignore"):  # What is not finite is masked or refused later.
            return cos * first + math.sin(self.angle) * self.signs[1] * second
