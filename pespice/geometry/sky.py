"""From RA, Dec and redshift or distance to Cartesian positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.polyline import Polyline
from pespice.geometry.sky_vectors import Bounds, sky_vectors

SPEED_OF_LIGHT = 299792.458
"""In km/s."""

HUBBLE_LENGTH = SPEED_OF_LIGHT / 100
"""c / H₀ in Mpc/h."""

MAX_REDSHIFT = 20.0
"""A larger value is taken for cz or a distance, and refused."""

Limits = tuple[tuple[int, float, float, str], ...]
"""What a projection takes: the index of a column, its least and its most, and what to say of a value beyond."""

ANGLES: Limits = (
    (0, -360, 720, "is no right ascension; give degrees"),
    (1, -90, 90, "is no declination; give degrees, in the order RA, Dec"),
)


def directions(ra: np.ndarray, dec: np.ndarray) -> list[np.ndarray]:
    """The components of unit vectors, from angles in degrees."""
    return sky_vectors(ra, dec, 1.0)[0]


def lengths(components: Sequence[np.ndarray]) -> np.ndarray:
    """Of vectors, in float64."""
    squares = np.square(components[0], dtype=np.float64)
    for component in components[1:]:
        squares += np.square(component, dtype=np.float64)
    return np.sqrt(squares, out=squares)


@dataclass(frozen=True)
class Cosmology:
    """Matter, curvature, and dark energy with w = w0 + wa (1 − a) that makes up the rest. There is no radiation."""

    omega_m: float
    omega_k: float = 0.0
    w0: float = -1.0
    wa: float = 0.0

    def inv_efunc(self, z: np.ndarray) -> np.ndarray:
        """H₀ / H(z), under the name that it has in astropy's cosmologies. It is NaN where H² < 0."""
        dark = (1 + z) ** (3 * (1 + self.w0 + self.wa)) * np.exp(-3 * self.wa * z / (1 + z))
        rest = 1 - self.omega_m - self.omega_k
        return (self.omega_m * (1 + z) ** 3 + self.omega_k * (1 + z) ** 2 + rest * dark) ** -0.5


@dataclass(frozen=True, eq=False)
class Comoving:
    """Positions in Mpc/h, at the comoving distance along the line of sight."""

    cosmology: Any
    """A Cosmology, or one of astropy's."""
    limits: ClassVar[Limits] = (
        *ANGLES,
        (2, -np.inf, MAX_REDSHIFT, "is no redshift; if it is a distance, or cz in km/s, say so with --radial"),
        (2, 0, np.inf, "is a negative redshift, with no distance; leave such rows out with --where"),
    )

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """Redshifts, and distance over redshift, which is smooth enough to interpolate to 1e-8."""
        z = np.expm1(np.linspace(0, np.log1p(MAX_REDSHIFT), 2**14))
        nodes, weights = np.polynomial.legendre.leggauss(3)
        with np.errstate(all="ignore"):
            rates = self.cosmology.inv_efunc(z[:-1, None] + np.outer(np.diff(z), nodes + 1) / 2)
        if not np.isfinite(rates).all():
            raise PespiceError(
                f"this cosmology has no expansion rate at z = {z[np.isfinite(rates).all(axis=1).argmin()]:.2g}, as "
                "H² is negative there; check --omega-m, --omega-k, --w0 and --wa"
            )
        return z, HUBBLE_LENGTH * np.append(1, np.cumsum(rates @ weights / 2 * np.diff(z)) / z[1:])

    @cached_property
    def _ratio(self) -> Polyline:
        return Polyline(*self._table)

    @cached_property
    def _ratio_by_distance(self) -> Polyline:
        z, ratio = self._table
        return Polyline(z * ratio, ratio)

    def distance(self, redshift: np.ndarray) -> np.ndarray:
        return redshift * self._ratio(redshift)

    def redshift(self, distance: np.ndarray) -> np.ndarray:
        return distance / self._ratio_by_distance(distance)

    def __call__(self, ra: np.ndarray, dec: np.ndarray, redshift: np.ndarray) -> list[np.ndarray]:
        return self.with_bounds(ra, dec, redshift)[0]

    def with_bounds(self, ra: np.ndarray, dec: np.ndarray, redshift: np.ndarray) -> tuple[list[np.ndarray], Bounds]:
        """The positions, and the bounds of the three columns and of x, y and z."""
        return sky_vectors(ra, dec, redshift, self._ratio)


@dataclass(frozen=True)
class Spherical:
    """Positions from RA, Dec and distance. Without a distance they lie on the unit sphere."""

    radial: bool = True

    @property
    def limits(self) -> Limits:
        negative = 2, 0, np.inf, "is a negative distance; leave such rows out with --where"
        return (*ANGLES, negative) if self.radial else ANGLES

    def __call__(self, ra: np.ndarray, dec: np.ndarray, distance: np.ndarray | float = 1.0) -> list[np.ndarray]:
        return self.with_bounds(ra, dec, distance)[0]

    def with_bounds(
        self, ra: np.ndarray, dec: np.ndarray, distance: np.ndarray | float = 1.0
    ) -> tuple[list[np.ndarray], Bounds]:
        return sky_vectors(ra, dec, distance)


@dataclass(frozen=True)
class TangentPlane:
    """The gnomonic projection, in degrees east and north of the point where it touches the sky."""

    ra: float
    dec: float
    limits: ClassVar[Limits] = ANGLES

    def __call__(self, ra: np.ndarray, dec: np.ndarray) -> list[np.ndarray]:
        x, east, z = directions(ra.astype(np.float64) - self.ra, dec)
        sin, cos = np.sin(np.radians(self.dec)), np.cos(np.radians(self.dec))
        # Points on the far side land very far out rather than back in view, where the caller refuses them.
        depth = np.maximum(x * cos + z * sin, 1e-9)
        return [np.degrees(east / depth), np.degrees((z * cos - x * sin) / depth)]


Projection = Comoving | Spherical | TangentPlane
