"""A theory P(k) as curves and bins of P and ξ."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pespice.estimate.scales import DEGREE
from pespice.power.bands import gauss, sphere
from pespice.power.hankel import pk_to_xi
from pespice.power.theory import Theory, as_table, evaluate

if TYPE_CHECKING:
    from pespice.results.result import Result

Curve = Callable[[np.ndarray], np.ndarray]

_PER_DECADE = 40
_FADE_WAVES = 100
"""P is faded out about k r_min = this, which changes ξ from r_min on by less than 10⁻⁴."""


def power_curve(theory: Theory) -> Curve:
    """P, or C_ℓ. It is NaN beyond the ends of a table."""
    first, last = _span(theory)
    return lambda k: np.where((k >= first) & (k <= last), _continued(theory, k), np.nan)


def correlation_curve(theory: Theory, low: float, high: float, dim: int, angular: bool) -> Curve:
    """ξ, or w, between `low` and `high`. It is NaN where 1 / r lies beyond the ends of a table."""
    from scipy.interpolate import CubicSpline

    first, last = _span(theory)
    fade = _FADE_WAVES / low
    k = _log_steps(1e-4 / high, 3 * fade, 10 * _PER_DECADE)
    if angular:
        power = _continued(theory, np.maximum(k / DEGREE - 0.5, 0.5)) / DEGREE**2
        first, last = first * DEGREE, (last + 0.5) * DEGREE
    else:
        power = _continued(theory, k)
    spline = CubicSpline(np.log(k), power * np.exp(-((k / fade) ** 4)))
    r = _log_steps(low, high, _PER_DECADE)
    # The steps are fixed, since no relative tolerance can be met where ξ has died away.
    # Smaller r need finer ones, to put nodes on the longest waves.
    xi = [
        pk_to_xi(
            lambda q: spline(np.log(q.clip(k[0], k[-1]))), part, dim=dim, cutoff=k[-1],
            h=min(1e-3, 5e-3 * part[0] / high),
        )
        for part in np.array_split(r, 1 + len(r) // _PER_DECADE)
    ]  # fmt: skip
    curve = CubicSpline(np.log(r), np.concatenate(xi) * r**2)

    def evaluated(at: np.ndarray) -> np.ndarray:
        at = at.clip(low, high)
        return np.where((at * last >= 1) & (at * first <= 1), curve(np.log(at)) / at**2, np.nan)

    return evaluated


def in_bins(xi: Curve, result: Result) -> np.ndarray:
    """The mean of ξ over each bin, by volume, stretched to the mean separation of the bin's pairs."""
    r, step = gauss(result.xi.edges, 8)
    weight = sphere(r, result.settings["dim"]) * step
    r *= (result.xi.r / np.average(r, axis=1, weights=weight))[:, None]
    if "measured_edges" not in result.settings and result.xi.r[0] == result.xi.edges[0]:  # A table of points.
        return xi(result.xi.r)
    return np.average(xi(r), axis=1, weights=weight)


def _continued(theory: Theory, k: np.ndarray) -> np.ndarray:
    return evaluate(theory, k, needed=_span(theory))


def _span(theory: Theory) -> tuple[float, float]:
    if callable(theory):
        return 0.0, np.inf
    k, _ = as_table(theory)
    return k[0], k[-1]


def _log_steps(low: float, high: float, per_decade: int) -> np.ndarray:
    return np.geomspace(low, high, 4 + int(per_decade * np.log10(high / low)))
