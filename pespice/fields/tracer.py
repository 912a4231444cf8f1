"""What the pipeline asks of any input: its weight W and its fluctuation F, on slabs."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pespice.geometry.mesh import Mesh, Region

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.catalogue import Catalogue
    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class FieldScales:
    """The numbers that go with a field once it is on a slab. A slab holds values near one, for float32's sake."""

    scale: float = 1.0
    """The field is this times the slab."""
    self_pairs: float = 0.0
    """Σw² over the points in the field: what they add to its correlation by pairing with themselves."""
    footprint_scale: float = 1.0
    """For a fluctuation: the W that belongs to it is this times the footprint. In a box, the mean weight per cell."""


class Tracer(ABC):
    """One input on its mesh. W is a number times a footprint, which does not depend on the data.

    So the footprint's correlation, RR, serves every data set with that footprint. Methods are collective.
    """

    mesh: Mesh
    comm: Intracomm

    @property
    def objects(self) -> Catalogue | None:
        """The points, unless the input came as a grid."""
        return None

    @property
    def random_share(self) -> tuple[Catalogue, float] | None:
        """The randoms, if they make the footprint, and the factor that takes their weights to the footprint's."""
        return None

    @property
    @abstractmethod
    def cuboid(self) -> bool:
        """Whether the footprint is the plain box, `mesh.profiles()`, whose RR needs no FFT."""

    @abstractmethod
    def footprint(self, slab: Slab) -> FieldScales:
        """Write the footprint to a cleared slab."""

    @abstractmethod
    def fluctuation(self, slab: Slab) -> FieldScales:
        """Write F to a cleared slab."""

    @abstractmethod
    def fingerprint(self) -> np.ndarray:
        """A few sums that tell one footprint on this mesh from another."""

    @abstractmethod
    def coarse_weight(self) -> np.ndarray:
        """The footprint summed in blocks of `coarse_factors(mesh)` cells, on every rank."""

    @abstractmethod
    def without(self, region: Region) -> Tracer:
        """The same input with a block of cells left out."""

    def piece(self, region: Region) -> Tracer:
        """A block of a cuboid alone, with the whole's mean."""
        raise NotImplementedError("only a cuboid is cut into pieces")

    def facts(self) -> dict[str, float]:
        """Numbers for the result's attributes. They are known once `fluctuation` has run."""
        return {}


def power_of_two(size: float) -> float:
    """A scale near `size`. Dividing by it adds no rounding."""
    return 2.0 ** round(math.log2(size)) if size > 0 else 1.0


def phases(axis: int, cells: np.ndarray) -> np.ndarray:
    """Unit numbers that vary irregularly along an axis. Sums weighted by them notice any change of place."""
    return np.exp(1j * (axis + 1.0 + math.sqrt(2 + axis) * cells + math.sqrt(axis + 5) * 1e-3 * cells**2))
