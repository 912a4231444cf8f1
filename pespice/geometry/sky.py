"""From RA, Dec and redshift to Cartesian positions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

HUBBLE_LENGTH = 2997.92458
"""c / H₀ in Mpc/h."""

MAX_REDSHIFT = 20.0
"""A larger value is taken for cz in km/s, and refused."""


def directions(ra: np.ndarray, dec: np.ndarray) -> list[np.ndarray]:
    """The components of unit vectors, from angles in degrees."""
    ra, dec = np.radians(ra, dtype=np.float64), np.radians(dec, dtype=np.float64)
    return [np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)]


@dataclass(frozen=True)
class Comoving:
    """Positions in Mpc/h, in a flat universe of matter and a cosmological constant."""

    omega_m: float

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """Distance over redshift, which is smooth enough to interpolate to 1e-8."""
        z = np.expm1(np.linspace(0, np.log1p(MAX_REDSHIFT), 2**14))
        nodes, weights = np.polynomial.legendre.leggauss(64)
        cubed = (1 + np.outer(z, nodes + 1) / 2) ** 3
        return z, HUBBLE_LENGTH * (self.omega_m * cubed + 1 - self.omega_m) ** -0.5 @ weights / 2

    def __call__(self, ra: np.ndarray, dec: np.ndarray, redshift: np.ndarray) -> list[np.ndarray]:
        distance = redshift * np.interp(redshift, *self._table)
        return [distance * component for component in directions(ra, dec)]


@dataclass(frozen=True)
class TangentPlane:
    """The gnomonic projection, in degrees east and north of the point where it touches the sky."""

    ra: float
    dec: float

    def __call__(self, ra: np.ndarray, dec: np.ndarray) -> list[np.ndarray]:
        x, east, z = directions(ra.astype(np.float64) - self.ra, dec)
        sin, cos = np.sin(np.radians(self.dec)), np.cos(np.radians(self.dec))
        # Points on the far side land very far out rather than back in view, where the caller refuses them.
        depth = np.maximum(x * cos + z * sin, 1e-9)
        return [np.degrees(east / depth), np.degrees((z * cos - x * sin) / depth)]
