"""A tabulated ξ as a function of r: a spline through the table, and a power law inside its first point."""

from dataclasses import dataclass

import numpy as np

from pespice.errors import warn
from pespice.power.bands import Split, band_centres, fade, gauss, sphere
from pespice.power.spline import Spline


@dataclass(frozen=True)
class Cusp:
    """The shape r^(−slope) exp(−bend r) that ξ is taken to have towards zero."""

    slope: float = 0.0
    bend: float = 0.0

    @classmethod
    def fit(cls, r: np.ndarray, xi: np.ndarray, dim: int) -> "Cusp":
        """Fit the innermost points. A bend is allowed only if they demand it; if any is not positive, ξ is flat."""
        count = max(3, int(np.searchsorted(r, 2.5 * r[0])))
        r, xi = r[:count], xi[:count]
        if not np.all(xi > 0):
            return cls()
        design = np.column_stack([np.ones_like(r), -np.log(r / r[0]), -r / r[0]])
        slope, bend = max(0.0, np.linalg.lstsq(design[:, :2], np.log(xi))[0][1]), 0.0
        if len(r) >= 6:
            bent = np.linalg.lstsq(design, np.log(xi))[0]
            variance = np.sum((design @ bent - np.log(xi)) ** 2) / (len(r) - 3)
            if bent[2] ** 2 > 100 * variance * np.linalg.inv(design.T @ design)[2, 2] and bent[1] > -0.2:
                slope, bend = bent[1], bent[2] / r[0]
        if slope > dim - 0.1:
            warn(
                f"ξ falls as r^-{slope:.2f} at its first points, too steeply to integrate in {dim}D; "
                f"r^-{dim - 0.1:g} is used inside them, so check the extrapolated share of each band"
            )
            return cls(dim - 0.1)
        return cls(float(slope), float(bend))


class Curve:
    """ξ(r) from its values at `r`. What is splined is ξ r^slope against ln r, which varies slowly."""

    def __init__(self, r: np.ndarray, xi: np.ndarray, cusp: Cusp, dim: int, known_from: float) -> None:
        self.r, self.cusp, self.dim = r, cusp, dim
        self.known_from = known_from
        """Inside this, ξ is extrapolated."""
        self._axis = np.log if r[0] > 0 else np.asarray
        self._spline = Spline(self._axis(r), xi * r**cusp.slope)

    @classmethod
    def through_points(cls, r: np.ndarray, xi: np.ndarray, dim: int) -> "Curve":
        return cls(r, xi, Cusp.fit(r, xi, dim) if r[0] > 0 else Cusp(), dim, float(r[0]))

    @classmethod
    def through_bins(
        cls, lo: np.ndarray, hi: np.ndarray, xi: np.ndarray, dim: int, cusp: Cusp | None = None
    ) -> "Curve":
        """The curve whose mean over each bin's volume is `xi`. Values at bins' centres miss it by per cents."""
        r = band_centres(np.column_stack([lo, hi]), dim)[:, 0]
        skip = int(lo[0] == 0 and len(r) > 3)  # The centre of a bin from zero says little about a cusp.
        cusp = cusp or Cusp.fit(r[skip:], xi[skip:], dim)
        nodes, volumes = _cusp_rule(lo, hi, 8, cusp, dim)
        volumes /= (sphere(np.array(1.0), dim) * (hi**dim - lo**dim) / dim)[:, None]
        gain = ((r[:, None] / nodes) ** cusp.slope * volumes).sum(axis=1)
        values = xi / gain
        first = curve = cls(r, values, cusp, dim, float(lo[0]))
        for _ in range(200):
            miss = xi - (curve(nodes) * volumes).sum(axis=1)
            if np.all(abs(miss) <= 1e-9 * abs(xi) + 1e-13 * abs(xi).max()):
                return curve
            values = values + 0.8 * miss / gain
            curve = cls(r, values, cusp, dim, float(lo[0]))
        warn("the bins of ξ are too uneven to match their means; their values are placed at their centres")
        return first

    def __call__(self, r: np.ndarray) -> np.ndarray:
        inward = np.exp(self.cusp.bend * np.maximum(self.r[0] - r, 0))
        ends = 1.3 * self.r[-1] - 0.3 * self.r[-2]
        return self._spline(self._axis(r.clip(self.r[0], ends))) * inward * r**-self.cusp.slope

    def split(self, rmax: float) -> Split:
        """The cusp, which Ogata's rule would converge on slowly, is integrated by Gauss's."""
        start = self.r[self.r > 0][0]
        inner, inner_weight = self.inside(start)
        r, dr = (values.ravel() for values in gauss(np.linspace(start, 3 * start, 5), 12))
        weight = self(r) * sphere(r, self.dim) * dr * fade(r, start, 3 * start)
        # Ogata's nodes lie as n² near zero. This many put a dozen inside the hand-over.
        nodes = max(2 * len(self.r), int(12 * np.sqrt(rmax / start)))
        return Split(
            np.r_[inner, r],
            np.r_[inner_weight, weight],
            lambda r: self(r) * (1 - fade(r, start, 3 * start)),
            nodes,
        )

    def inside(self, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """Points within `radius`, and ξ dV at them."""
        if radius == 0:
            return np.zeros(1), np.zeros(1)
        r, volume = _cusp_rule(np.zeros(1), np.array([radius]), 64, self.cusp, self.dim)
        return r[0], self(r[0]) * volume[0]


def _cusp_rule(lo: np.ndarray, hi: np.ndarray, count: int, cusp: Cusp, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and volumes as [bin, node], even in r^(D − slope), in which the cusp's integrand is constant."""
    power = dim - cusp.slope
    share, weight = gauss(np.array([0.0, 1.0]), count)
    width = (hi**power - lo**power)[:, None]
    r = (lo[:, None] ** power + width * share) ** (1 / power)
    return r, sphere(r, dim) * r ** (1 - power) / power * width * weight
