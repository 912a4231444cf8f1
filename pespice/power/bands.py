"""Band powers from a tapered ξ(r), and the window that says what each is an average of."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pespice.errors import warn
from pespice.power import ogata
from pespice.power.ogata import Function
from pespice.power.waves import sum_waves

RTOL = 1e-4
"""The quadrature's tolerance for a measured ξ."""

TAPERS: dict[str, Function] = {
    "cosine": lambda u: np.cos(np.pi / 2 * u) ** 2,
    "gaussian": lambda u: np.exp(-8 * u**2),
    "none": np.ones_like,
}
"""The fall from 1 as u goes from 0, where the taper starts, to 1 at r_max."""


@dataclass(frozen=True)
class Taper:
    kind: str
    start: float
    """Where the fall begins, as a share of r_max."""
    rmax: float

    def __call__(self, r: np.ndarray) -> np.ndarray:
        u = np.clip((r / self.rmax - self.start) / (1 - self.start), 0, 1)
        return TAPERS[self.kind](u) * (r < self.rmax)

    def rule(self, panels: int) -> tuple[np.ndarray, np.ndarray]:
        """Gauss's nodes and weights up to r_max, twelve to a panel. One is cut where the fall begins with a kink."""
        r, dr = gauss(np.sort(np.append(np.linspace(0, self.rmax, panels + 1), self.start * self.rmax)), 12)
        return r.ravel(), dr.ravel()


@dataclass(frozen=True)
class Split:
    """ξ in two parts: a sum over points near zero, and a smooth function that Ogata's rule can integrate."""

    r: np.ndarray
    weight: np.ndarray
    """ξ dV at the points."""
    outer: Function | None = None
    knots: int = 0
    """About how many independent values `outer` has."""


def fade(r: np.ndarray, start: float, end: float) -> np.ndarray:
    """1 up to `start`, then down to 0 at `end`, with three continuous derivatives.

    A cos² has one, and the aliases of its kinks put a lattice sum 2% off for a steep spectrum in 2D.
    """
    u = np.clip((end - r) / (end - start), 0, 1)
    return (u * u) ** 2 * (35 + u * (-84 + u * (70 - 20 * u)))


_legendre_rule = lru_cache(np.polynomial.legendre.leggauss)


def gauss(edges: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre nodes and weights between neighbouring edges, as [interval, node]."""
    nodes, weights = _legendre_rule(count)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + nodes), half * weights


def sphere(r: np.ndarray, dim: int) -> np.ndarray:
    """dV / dr."""
    return 2 * (dim - 1) * np.pi * r ** (dim - 1)


def band_centres(edges: np.ndarray, dim: int) -> np.ndarray:
    """The mean of k, or of r, weighted by volume."""
    return dim / (dim + 1) * np.diff(edges ** (dim + 1)) / np.diff(edges**dim)


def window_columns(kmax: float, rmax: float) -> np.ndarray:
    """The k at which a window samples theory. With ξ cut at r_max it is smooth on the scale π / r_max."""
    step = np.pi / (8 * rmax)
    return step * (np.arange(math.ceil((1.3 * kmax + 40 * np.pi / rmax) / step)) + 0.5)


@dataclass(frozen=True)
class Bands:
    """Means of P_ℓ(k) between `edges`, weighted by k^(D−1)."""

    edges: np.ndarray
    dim: int
    taper: Taper
    ell: int = 0
    smoothing: Callable[[np.ndarray], np.ndarray] = np.ones_like
    """The factor by which the power in ξ is too low. It is divided out."""
    threads: int = 1
    """They share the bands."""

    def power(self, split: Split) -> np.ndarray:
        power = self.of_points(split.r, split.weight)
        return power if split.outer is None else power + self.of_smooth(split.outer, split.knots)

    def of_smooth(self, outer: Function, knots: int) -> np.ndarray:
        """The bands of a smooth ξ with about `knots` independent values, tapered."""
        rmax = self.taper.rmax
        if self.taper.kind == "cosine":
            return self._of_function(lambda r: outer(r) * self.taper(r), knots)
        # The other tapers end in a step, on which Ogata's rule converges slowly. Gauss's takes the last tenth.
        panels = math.ceil(max(knots, self.edges[-1] * rmax / 4) / 5) + 4
        r, dr = (values.ravel() for values in gauss(np.linspace(0.9 * rmax, rmax, panels + 1), 4))
        power = self.of_points(r, outer(r) * (1 - fade(r, 0.9 * rmax, rmax)) * sphere(r, self.dim) * dr)
        return power + self._of_function(lambda r: outer(r) * self.taper(r) * fade(r, 0.9 * rmax, rmax), knots)

    def _of_function(self, xi: Function, knots: int) -> np.ndarray:
        """The bands of a ξ that goes smoothly to zero at r_max."""
        k, averaging = self._samples
        half = self.dim / 2 - 1

        def transform(k: float) -> ogata.Integral:
            return ogata.integrate(
                lambda x: xi(x / k) * x ** (half + 1),
                self.ell + half,
                reach=k * self.taper.rmax,
                nodes=max(256, knots),
                rtol=RTOL,
                floor=RTOL / 10,
            )

        integrals = [transform(q) for q in k]
        if failed := [q for q, integral in zip(k, integrals, strict=True) if not integral.converged]:
            warn(
                f"Ogata's quadrature did not converge for k from {failed[0]:.3g} to {failed[-1]:.3g}; "
                "use a smoother --taper, or wider bins of ξ"
            )
        values = (2 * np.pi) ** (half + 1) * np.array([i.value for i in integrals]) / k**self.dim
        return (-1) ** (self.ell // 2) * averaging @ values

    def of_points(self, r: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The bands of Σ weight δ(r), tapered."""
        k, averaging = self._samples
        return (-1) ** (self.ell // 2) * averaging @ self._sum_waves(k, r, weight * self.taper(r))

    def response(self, r: np.ndarray, volume: np.ndarray) -> np.ndarray:
        """[r, band]: the bands of ξ = 1 in the `volume` that each r stands for, without the sign of (−i)^ℓ."""
        k, averaging = self._samples
        return self._sum_waves(r, k, averaging.T) * (self.taper(r) * volume)[:, None]

    def window(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix that takes P_ℓ at the evenly spaced `columns` to the bands; and the bands of ξ = 1."""
        rmax, step = self.taper.rmax, 2 * columns[0]
        # Twelve nodes do for fifteen radians of the product of two waves.
        r, dr = self.taper.rule(math.ceil((columns[-1] + self.edges[-1]) * rmax / 15))
        response = self.response(r, sphere(r, self.dim) * dr)
        modes = sphere(columns, self.dim) * step / (2 * np.pi) ** self.dim
        # Theory is faded out over the last columns, since a hard end would ring.
        modes *= self.smoothing(columns) * fade(columns, columns[-1] - 15 * np.pi / rmax, columns[-1] + step)
        return self._sum_waves(columns, r, response).T * modes, response.sum(axis=0)

    @cached_property
    def _samples(self) -> tuple[np.ndarray, np.ndarray]:
        """The k at which P is evaluated, enough to follow its waves, and the matrix to the bands."""
        nodes, weights = [], []
        for lo, hi in zip(self.edges[:-1], self.edges[1:], strict=True):
            phase = (hi - lo) * self.taper.rmax
            panels = math.ceil(phase / 60)
            k, dk = gauss(np.linspace(lo, hi, panels + 1), 4 + math.ceil(phase / panels / 3))
            modes = sphere(k, self.dim) * dk
            nodes.append(k.ravel())
            weights.append((modes / modes.sum()).ravel())
        k = np.concatenate(nodes)
        band = np.repeat(np.arange(len(nodes)), [len(n) for n in nodes])
        averaging = np.zeros((len(nodes), len(k)))
        averaging[band, np.arange(len(k))] = np.concatenate(weights) / self.smoothing(k)
        return k, averaging

    def _sum_waves(self, outer: np.ndarray, inner: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return sum_waves(outer, inner, weights, self.ell, self.dim, self.threads)
