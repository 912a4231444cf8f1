"""What the pipeline asks of any input: its weight W and its fluctuation F, on slabs."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from pespice.geometry.mesh import Mesh, Region

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.catalogue import Catalogue
    from pespice.fields.regional import Part
    from pespice.lags.slab import Slab


@dataclass(frozen=True)
class FieldScales:
    """The numbers that go with a field once it is on a slab. A slab holds values near one, for float32's sake."""

    scale: float = 1.0
    """The field is this times the slab."""
    self_pairs: float = 0.0
    """What to take off the field's correlation as self-pairs: Σw² over its points, unless --shot-noise sets it."""
    footprint_scale: float = 1.0
    """For a fluctuation: the W that belongs to it is this times the footprint. In a box, the mean weight per cell."""
    mean: float = 0.0
    """ΣF / ΣW of values on points, whose mean stays in F. Far apart, ξ tends to the product of two tracers' means."""


class Tracer(ABC):
    """One input on its mesh. W is a number times a footprint, which does not depend on the data.

    So the footprint's correlation, RR, serves every data set with that footprint. Methods are collective.
    """

    mesh: Mesh
    comm: Intracomm

    subtracts_footprint: ClassVar[bool] = True
    """Whether a mean times W is taken off F. If not, ξ has no integral constraint."""
    spin: ClassVar[int] = 0
    """2 for a shear, whose F is one of its components."""

    @property
    def mirrored(self) -> bool:
        """Whether the mesh is a mirror image of the frame that the input's shear is given in."""
        return False

    @property
    def objects(self) -> Catalogue | None:
        """The points, unless the input came as a grid."""
        return None

    @property
    def random_share(self) -> tuple[Catalogue, float] | None:
        """The randoms, if they make the footprint, and the factor that takes their weights to the footprint's."""
        return None

    @property
    def window_order(self) -> int:
        """The order of the assignment that smooths this input: 2 for CIC, and 0 for a grid, which is not assigned."""
        return self.mesh.scheme.order if self.mesh.scheme and self.objects else 0

    @property
    def weight_unit(self) -> float:
        """The unit of the weights in F and W. It is 1 unless they are too large or small to be squared."""
        return self.objects.weight_unit if self.objects else 1.0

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

    def interlaced_fluctuation(self, slab: Slab, shifted: Slab) -> FieldScales:
        """Write F to the cleared slabs of two interlaced grids. Both have the same scales."""
        scales = self.fluctuation(slab)
        self.shifted().fluctuation(shifted)
        return scales

    @abstractmethod
    def fingerprint(self) -> np.ndarray:
        """A few sums that tell one footprint on this mesh from another."""

    @abstractmethod
    def coarse_weight(self) -> np.ndarray:
        """The footprint summed in blocks of `coarse_factors(mesh)` cells, on every rank."""

    @abstractmethod
    def without(self, part: Part, keep: float) -> Tracer:
        """The same input with the weights of a jackknife region multiplied by `keep`, and with its own mean."""

    @abstractmethod
    def piece(self, region: Region) -> Tracer:
        """A block alone, with the whole's mean and the whole's `footprint_scale`."""

    def with_catalogues(self, change: Callable[[Catalogue], Catalogue]) -> Self:
        """The same input, with `change` applied to each stream of points that it has."""
        return self

    @property
    def relative(self) -> bool:
        """Whether ξ is in units of the squared mean, as for a density."""
        return True

    def folded(self, factor: int) -> Tracer:
        """The points of a whole periodic box, laid on top of one another in a box `factor` times smaller.

        Its modes are every `factor`-th of the whole's. Its P(k), shot noise and small-scale ξ are the whole's
        divided by `factor` to the power of the dimension.
        """
        raise NotImplementedError("only the points of a periodic box without a mask are folded")

    def turned(self, angle: float) -> Self:
        """For a shear G, the tracer whose F is the component Re(G e^(−i angle)). A scalar stays as it is."""
        return self

    def shifted(self) -> Self:
        """The same input on the second grid of an interlaced mesh. What has been read of it is not read again."""
        twin = copy(self)
        vars(twin)["mesh"] = self.mesh.shifted()
        return twin

    def masked(self, points: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        """A stream of points with their weights times this input's mask and weight map. They may change ranks."""
        return points

    @property
    @abstractmethod
    def squared_weight(self) -> float:
        """∫W² dV, for W per volume. Self-pairs of Σw² are a white power of Σw² over this."""

    @abstractmethod
    def facts(self) -> dict[str, float]:
        """Numbers for the result's attributes. Unless `fluctuation` has run, they cost a pass over the input.

        `shot_noise` is the white power that an autocorrelation takes off. For points, `poisson_noise` is that of
        their self-pairs. Both are in the unit of P(k), and neither counts the randoms' own.
        """


def power_of_two(size: float) -> float:
    """A scale near `size`. Dividing by it adds no rounding."""
    return 2.0 ** round(min(1023, math.log2(size))) if size > 0 else 1.0


def phases(axis: int, cells: np.ndarray) -> np.ndarray:
    """Unit numbers that vary irregularly along an axis. Sums weighted by them notice any change of place."""
    return np.exp(1j * (axis + 1.0 + math.sqrt(2 + axis) * cells + math.sqrt(axis + 5) * 1e-3 * cells**2))
