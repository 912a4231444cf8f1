"""Ogata's (2005) quadrature for integrals against a Bessel function.

    ∫₀^∞ f(x) J_ν(x) dx ≈ π Σₙ wₙ f(xₙ) J_ν(xₙ) ψ′(h rₙ),    xₙ = π ψ(h rₙ) / h,

where J_ν(π rₙ) = 0, wₙ = 2 / (π² rₙ J²_{ν+1}(π rₙ)) and ψ(t) = t tanh(π/2 sinh t). The nodes close in on
the zeros of J_ν doubly exponentially, which ends the sum even where f does not decay.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]

LAST_T = 3.3
"""From here on the nodes lie on the zeros, to rounding."""

MAX_NODES = 2**19
MAX_ORDER = 16


@dataclass(frozen=True)
class Integral:
    """A value, an estimate of its absolute error, and whether that is within the tolerance asked for."""

    value: float
    error: float
    converged: bool


def bessel_zeros(nu: float, count: int) -> np.ndarray:
    """The first zeros of J_ν: McMahon's series, refined by Newton's method where it is not yet exact."""
    beta, mu = np.pi * (np.arange(1, count + 1) + nu / 2 - 0.25), 4 * nu**2
    zeros = beta - (mu - 1) / (8 * beta) - 4 * (mu - 1) * (7 * mu - 31) / (3 * (8 * beta) ** 3)
    if nu != 0.5:
        from scipy import special

        for head in [zeros[:20]] * 5 + [zeros[:2000]] * 2:
            head -= special.jv(nu, head) / special.jvp(nu, head)
    return zeros


@lru_cache(maxsize=64)
def rule(nu: float, h: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes xₙ, and all that multiplies f(xₙ), for n up to `count` or until the terms vanish."""
    r = bessel_zeros(nu, min(count, math.ceil(LAST_T / h))) / np.pi
    t = np.minimum(h * r, 2 * LAST_T)
    inner = np.pi / 2 * np.sinh(t)
    x = np.pi * r * np.tanh(inner)
    slope = np.tanh(inner) + np.pi / 2 * t * np.cosh(t) * (1 / np.cosh(inner)) ** 2
    if nu == 0.5:  # wₙ = 1
        return x, np.sqrt(2 * np.pi / x) * np.sin(x) * slope
    from scipy import special  # Imported late: the monopole in 3D needs none of scipy, and starts sooner.

    return x, 2 / (np.pi * r * special.jv(nu + 1, np.pi * r) ** 2) * special.jv(nu, x) * slope


def integrate(
    f: Function, nu: float, *, reach: float, nodes: int, rtol: float, floor: float, atol: float = 0.0, plus: float = 0.0
) -> Integral:
    """∫₀^∞ f(x) J_ν(x) dx for an f that vanishes from `reach` on, which may be infinite; `plus` is added to it.

    The step starts so that about `nodes` nodes lie within reach, and is halved until the value twice moves
    by less than `atol`, plus `rtol` of itself, plus `floor` of the sum of the terms' sizes. The last term of a sum says
    nothing of its error. A cusp of f at zero makes the errors fall as a power of h; Aitken's Δ² removes that.
    """
    h = 2.0 ** math.floor(math.log2(min(1 / 32, 2 * reach / (np.pi * nodes) ** 2)))
    plain: list[float] = []
    accelerated: list[float] = []
    best = Integral(np.nan, np.inf, False)
    while (count := _nodes_within(reach, h)) <= MAX_NODES or len(plain) < 3:
        x, weights = rule(nu, h, 2 ** count.bit_length())
        within = np.searchsorted(x, reach)
        terms = f(x[:within]) * weights[:within]
        plain.append(float(terms.sum()) + plus)
        if len(plain) >= 3:
            older, newer = np.diff(plain[-3:])
            accelerated.append(plain[-1] + (newer**2 / (older - newer) if abs(newer) < 0.98 * abs(older) else 0))
        for values in (plain, accelerated):
            if len(values) >= 3 and (error := float(abs(np.diff(values[-3:])).max())) <= best.error:
                best = Integral(values[-1], error, error <= atol + rtol * abs(values[-1]) + floor * abs(terms).sum())
        if best.converged or not np.isfinite(plain[-1]):
            break
        h /= 2
    return best


def _nodes_within(reach: float, h: float) -> int:
    """At least as many as lie below `reach`, from ψ(t) ≥ t² / (1 + t)."""
    psi = min(reach * h / np.pi, LAST_T)
    return math.ceil(min(LAST_T, (psi + math.sqrt(psi**2 + 4 * psi)) / 2) / h) + 1
