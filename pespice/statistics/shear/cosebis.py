"""The logarithmic COSEBIs of Schneider, Eifler & Krause (2010): Eₙ, Bₙ = ½ ∫ θ (T₊ₙ ξ₊ ± T₋ₙ ξ₋) dθ."""

import math

import numpy as np
from numpy.polynomial import legendre

from pespice.errors import PespiceError
from pespice.geometry.bins import bin_sums
from pespice.power.bands import gauss
from pespice.statistics.shear.estimates import ShearShells

DEFAULT_MODES = 5

RING_CELLS = 0.5
"""ξ± are interpolated between rings of this width."""


def check_range(ends: tuple[float, ...], rmax: float) -> None:
    if ends[1] > rmax * (1 + 1e-9):
        raise PespiceError(f"--cosebis ends at {ends[1]:g}, beyond r_max = {rmax:g}; lower it, or raise --rmax")


def filters(low: float, high: float, modes: int, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """T₊ₙ and T₋ₙ as [n, θ], for θ within the range.

    T₊ₙ is the polynomial of degree n + 1 in ln θ with ∫ θ T₊ₙ dθ = ∫ θ³ T₊ₙ dθ = 0 that is orthogonal to those before
    it. Its mean square over θ is 1, and its leading term positive.
    """
    span = math.log(high / low)

    def basis(z: np.ndarray) -> np.ndarray:
        return legendre.legvander(2 * z / span - 1, modes + 1)

    (z,), (dz,) = gauss(np.array([0, span]), 64)
    at_nodes = basis(z)
    products = (at_nodes.T * np.exp(z) * dz) @ at_nodes / math.expm1(span)
    conditions = [np.exp(power * (z - span)) * dz @ at_nodes for power in (2, 4)]
    terms = np.zeros((modes + 2, modes))
    for n in range(modes):
        rows = np.array(conditions)[:, : n + 3]
        null = np.linalg.svd(rows / np.linalg.norm(rows, axis=1)[:, None])[2][-1]
        terms[: n + 3, n] = null * np.sign(null[-1]) / math.sqrt(null @ products[: n + 3, : n + 3] @ null)
        conditions.append(products @ terms[:, n])

    # T₋ is T₊ and ∫ T₊(u) (4u/θ² − 12u³/θ⁴) du up to θ. It is smooth in ln θ, so a series holds it.
    inner = z[:, None] * z / span
    weights = (4 * np.exp(2 * (inner - z[:, None])) - 12 * np.exp(4 * (inner - z[:, None]))) * np.outer(z, dz) / span
    minus = at_nodes @ terms + np.einsum("ij,ijn->in", weights, basis(inner) @ terms)
    place = 2 * np.log(theta / low) / span - 1
    return legendre.legval(place, terms), legendre.legval(place, legendre.legfit(2 * z / span - 1, minus, 63))


class Cosebis:
    """The integrals of ξ± between `ends`, by Gauss's rule on panels that are no wider than the rings."""

    def __init__(self, ends: tuple[float, ...], modes: int, cell: float, rmax: float) -> None:
        low, high = ends
        self._rings = np.linspace(0, rmax, 1 + math.ceil(rmax / cell / RING_CELLS))
        inside = self._rings[(self._rings > low) & (self._rings < high)]
        self.theta, steps = (values.ravel() for values in gauss(np.union1d(inside, np.geomspace(low, high, 65)), 4))
        self._low, self._steps = low, steps
        self.plus, self.minus = (values * self.theta * steps / 2 for values in filters(low, high, modes, self.theta))
        """[n, θ]: the weights of ξ₊ and ξ₋."""

    def in_annuli(self, edges: np.ndarray) -> list[np.ndarray]:
        """The weights of ξ₊ and of ξ₋ as [n, annulus], for annuli between `edges`."""
        ends = np.r_[self._low, self._low + np.cumsum(self._steps)]
        totals = (np.pad(weights.cumsum(axis=1), ((0, 0), (1, 0))) for weights in (self.plus, self.minus))
        return [np.diff([np.interp(edges, ends, row) for row in total]) for total in totals]

    def __call__(self, shells: ShearShells) -> np.ndarray:
        """[E or B, n], in the square of the unit of θ."""
        sums = bin_sums(shells.r, np.array([shells.rr, shells.rr * shells.r, shells.plus, shells.real]), self._rings)
        r, plus, minus = sums[1:, sums[0] > 0] / sums[0, sums[0] > 0]
        plus, minus = self.plus @ np.interp(self.theta, r, plus), self.minus @ np.interp(self.theta, r, minus)
        return np.array([plus + minus, plus - minus])
