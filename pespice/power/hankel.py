"""Hankel transforms of functions, and the pair of them that joins ξ(r) and P(k)."""

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.power import ogata
from pespice.power.ogata import Function


def hankel_transform(
    f: Function,
    k: np.typing.ArrayLike,
    *,
    nu: float,
    cutoff: float | None = None,
    rtol: float = 1e-8,
    atol: float = 0.0,
    h: float | None = None,
    n: int | None = None,
) -> np.ndarray:
    """∫₀^∞ f(r) J_ν(kr) r dr by Ogata's quadrature, in the shape of `k`. It is its own inverse.

    `f` takes and returns arrays. If it is zero from some r on, or is not defined there, give that `cutoff`.
    The step is halved until the result holds to `rtol` or `atol`; a PespiceWarning tells where it does not. With
    `h`, and perhaps a number of nodes `n`, one fixed rule is used and nothing is checked: h=1/32, n=200 is
    that of Szapudi et al. (2005).
    """
    k = np.asarray(k, dtype=np.float64)
    if not np.all(np.isfinite(k) & (k > 0)):
        raise PespiceError("a Hankel transform is taken at finite values above zero; leave out the others")
    if not 0 <= nu <= ogata.MAX_ORDER:
        raise PespiceError(f"the order ν = {nu} is not supported; choose one from 0 to {ogata.MAX_ORDER}")
    if any(value is not None and not value > 0 for value in (cutoff, rtol, h, n)) or (n and not h):
        raise PespiceError("cutoff, rtol, h and n must be above zero, and n needs h")
    if h is not None:
        x, weights = ogata.rule(nu, h, n or ogata.MAX_NODES)
        kept = [np.searchsorted(x, q * (cutoff or np.inf)) for q in k.flat]
        sums = [_checked(f, x[:m] / q) @ (x * weights)[:m] for q, m in zip(k.flat, kept, strict=True)]
        return np.reshape(sums, k.shape) / k**2
    reach = _support(f, k, cutoff) if k.size else np.inf

    def transform(k: float) -> ogata.Integral:
        return ogata.integrate(
            lambda x: x * _checked(f, x / k), nu, reach=k * reach, nodes=256, rtol=rtol, floor=1e-14, atol=atol * k**2
        )

    integrals = [transform(q) for q in k.flat]
    failed = [(i.error / abs(i.value or np.nan), q) for i, q in zip(integrals, k.flat, strict=True) if not i.converged]
    if failed:
        error, worst = max(failed)
        warn(
            f"Ogata's quadrature did not converge to {rtol:g} at {len(failed)} of {k.size} points: at {worst:.4g} "
            f"it still moves by {error:.1g} of its value; smooth or taper the function, or raise rtol or atol"
        )
    return np.reshape([integral.value for integral in integrals], k.shape) / k**2


def xi_to_pk(
    xi: Function,
    k: np.typing.ArrayLike,
    *,
    dim: int = 3,
    ell: int = 0,
    cutoff: float | None = None,
    rtol: float = 1e-8,
    atol: float = 0.0,
    h: float | None = None,
    n: int | None = None,
) -> np.ndarray:
    """P_ℓ(k) = (−i)^ℓ 4π ∫ ξ_ℓ(r) j_ℓ(kr) r² dr in 3D, and (−i)^ℓ 2π ∫ ξ_ℓ(r) J_ℓ(kr) r dr in 2D.

    ℓ is even. The other options are those of `hankel_transform`.
    """
    if dim not in (2, 3) or ell < 0 or ell % 2:
        raise PespiceError(f"dim = {dim} with ell = {ell} is not supported; dim is 2 or 3, and ell is even")
    half, k = dim / 2 - 1, np.asarray(k, dtype=np.float64)
    factor = (-1) ** (ell // 2) * (2 * np.pi) ** (dim / 2)
    least = float(k[k > 0].min(initial=np.inf)) ** half
    transform = hankel_transform(
        lambda r: xi(r) * r**half, k, nu=ell + half, cutoff=cutoff, rtol=rtol, atol=atol * least / abs(factor), h=h, n=n
    )
    return factor * transform / k**half


def pk_to_xi(
    pk: Function,
    r: np.typing.ArrayLike,
    *,
    dim: int = 3,
    ell: int = 0,
    cutoff: float | None = None,
    rtol: float = 1e-8,
    atol: float = 0.0,
    h: float | None = None,
    n: int | None = None,
) -> np.ndarray:
    """The inverse of `xi_to_pk`: the same integral over k, divided by (2π)^dim."""
    volume = (2 * np.pi) ** dim
    return xi_to_pk(pk, r, dim=dim, ell=ell, cutoff=cutoff, rtol=rtol, atol=atol * volume, h=h, n=n) / volume


def _checked(f: Function, r: np.ndarray) -> np.ndarray:
    values = np.broadcast_to(f(r), r.shape)
    if not (good := np.isfinite(values)).all():
        raise PespiceError(f"the function is not finite at {r[good.argmin()]:.4g}; define it there, or give a cutoff")
    return values


def _support(f: Function, k: np.ndarray, cutoff: float | None) -> float:
    """Where f has died away for good. Nodes are then spent within that range, however small k is."""
    limit = cutoff or 1e8 / k.min()
    r = np.geomspace(min(1e-12 / k.max(), limit / 2), limit, 4096)
    with np.errstate(all="ignore"):
        size = np.nan_to_num(abs(f(r[:-1]) * r[:-1] ** 2), nan=0.0)
    alive = np.flatnonzero(size > 1e-22 * size.max())
    if len(alive) and alive[-1] < len(size) - 2:
        return float(r[alive[-1] + 2])
    return cutoff or np.inf
