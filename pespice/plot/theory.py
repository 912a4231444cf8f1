"""A theory P(k) as curves, and as the bins of a result would hold it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.plot.labels import with_formulas
from pespice.plot.panel import Measured
from pespice.plot.points import Points
from pespice.power.bands import gauss, sphere
from pespice.power.hankel import hankel_transform
from pespice.power.theory import Space, Theory, as_table, by_order, evaluate, is_table, resolve

Curve = Callable[[np.ndarray], np.ndarray]
Model = Mapping[int, Theory]
"""The multipoles P_ℓ(k) of a theory, by order. An isotropic one has order 0 alone. Of an odd order, it is Im P_ℓ."""

_DEGREE = np.pi / 180
_PER_DECADE = 40
_FADE_WAVES = 100
"""P is faded out about k r_min = this, which changes ξ from r_min on by less than 10⁻⁴."""


@dataclass(frozen=True)
class Prediction:
    """How a panel shows a theory. The order ℓ is None on a panel that has no multipoles."""

    curve: Callable[[Theory, int | None, Mapping[str, Any], tuple[float, float]], Curve]
    """The smooth curve of (theory, ℓ, a result's settings, the range of x)."""
    expected: Callable[[Theory, int | None, Measured, Points, Curve], np.ndarray]
    """What a result's points should be, from (theory, ℓ, the result, its points, the curve)."""


AS_SPECTRUM = Prediction(
    curve=lambda theory, ell, settings, span: power_curve(theory),
    expected=lambda theory, ell, result, points, curve: result.predict(theory, ell=ell),
)
AS_CORRELATION = Prediction(
    curve=lambda theory, ell, settings, span: correlation_curve(
        theory, span[0] / 4, span[1] * 1.2, settings["dim"], settings["angular"], ell or 0
    ),
    expected=lambda theory, ell, result, points, curve: in_bins(curve, points.edges, points.x, result.settings),
)


def models(theory: Any, kaiser: float | None, space: Space, *, multipoles: bool) -> dict[str, Model]:
    """The theories of a figure by label, with each table read once and put in the unit of `space`.

    A mapping holds labels, unless its keys are whole numbers and the figure shows `multipoles`.
    """
    if theory is None:
        if kaiser is not None:
            raise PespiceError("--kaiser turns a theory's P(k) into multipoles; give one with --theory")
        return {}
    labelled = isinstance(theory, Mapping) and not is_table(theory) and not (multipoles and _has_orders(theory))
    named = theory if labelled else {"theory": theory}
    return {with_formulas(str(label)): _model(one, kaiser, space) for label, one in named.items()}


def _has_orders(theory: Mapping[Any, Any]) -> bool:
    return bool(theory) and all(isinstance(key, Integral) and int(key) >= 0 for key in theory)


def _model(theory: Any, kaiser: float | None, space: Space) -> Model:
    if isinstance(theory, tuple) and len(theory) > 2 and all(np.size(column) > 2 for column in theory):
        theory = {2 * n: (theory[0], column) for n, column in enumerate(theory[1:])}
    if isinstance(theory, Mapping) and _has_orders(theory):
        model = {int(ell): resolve(one, space, ell=int(ell)) for ell, one in theory.items()}
    else:
        model = by_order(theory, space)
    if kaiser is None:
        return model
    if set(model) != {0}:
        raise PespiceError("--kaiser takes a real-space P(k), but the theory has multipoles already; leave it out")
    if not isinstance(kaiser, Real) or not np.isfinite(kaiser):
        raise PespiceError(f"--kaiser is {kaiser!r}; give β = f / b as a number")
    beta = float(kaiser)
    factors = {0: 1 + 2 * beta / 3 + beta**2 / 5, 2: 4 * beta / 3 + 4 * beta**2 / 7, 4: 8 * beta**2 / 35}
    return {ell: _scaled(model[0], factor) for ell, factor in factors.items()}


def _scaled(theory: Theory, factor: float) -> Theory:
    if callable(theory):
        return lambda k: factor * np.asarray(theory(k))
    k, pk = as_table(theory)
    return k, factor * pk


def power_curve(theory: Theory) -> Curve:
    """P, or C_ℓ. It is NaN beyond the ends of a table."""
    first, last = _span(theory)
    return lambda k: np.where((k >= first) & (k <= last), _continued(theory, k), np.nan)


def correlation_curve(theory: Theory, low: float, high: float, dim: int, angular: bool, ell: int = 0) -> Curve:
    """ξ_ℓ, or w, between `low` and `high`. It is NaN where 1 / r lies beyond the ends of a table."""
    from scipy.interpolate import CubicSpline

    first, last = _span(theory)
    fade = _FADE_WAVES / low
    k = _log_steps(1e-4 / high, 3 * fade, 10 * _PER_DECADE)
    if angular:
        power = _continued(theory, np.maximum(k / _DEGREE - 0.5, 0.5)) / _DEGREE**2
        first, last = first * _DEGREE, (last + 0.5) * _DEGREE
    else:
        power = _continued(theory, k)
    spline = CubicSpline(np.log(k), power * np.exp(-((k / fade) ** 4)))
    r = _log_steps(low, high, _PER_DECADE)
    # The steps are fixed, since no relative tolerance can be met where ξ has died away.
    # Smaller r need finer ones, to put nodes on the longest waves.
    half = dim / 2 - 1
    transforms = [
        hankel_transform(
            lambda q: spline(np.log(q.clip(k[0], k[-1]))) * q**half, part, nu=ell + half, cutoff=k[-1],
            h=min(1e-3, 5e-3 * part[0] / high),
        )
        for part in np.array_split(r, 1 + len(r) // _PER_DECADE)
    ]  # fmt: skip
    xi = (-1) ** ((ell + 1) // 2) * np.concatenate(transforms) / ((2 * np.pi) ** (dim / 2) * r**half)
    curve = CubicSpline(np.log(r), xi * r**2)

    def evaluated(at: np.ndarray) -> np.ndarray:
        at = at.clip(low, high)
        return np.where((at * last >= 1) & (at * first <= 1), curve(np.log(at)) / at**2, np.nan)

    return evaluated


def in_bins(xi: Curve, edges: np.ndarray, mean_r: np.ndarray, settings: Mapping[str, Any]) -> np.ndarray:
    """The mean of ξ over each bin, by volume, stretched to `mean_r`, the mean separation of the bin's pairs."""
    if "measured_edges" not in settings and mean_r[0] == edges[0]:  # A table of points.
        return xi(mean_r)
    r, step = gauss(edges, 8)
    weight = sphere(r, settings["dim"]) * step
    r *= (mean_r / np.average(r, axis=1, weights=weight))[:, None]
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
