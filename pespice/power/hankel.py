"""Hankel transforms of functions, and the pair of them that joins ξ(r) and P(k)."""

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.power import ogata, quadrature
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

    k may be as small as one likes. At k = 0 this is the plain integral for ν = 0, and zero for other orders.
    """
    k = np.asarray(k, dtype=np.float64)
    if not np.all(np.isfinite(k) & (k >= 0)):
        raise PespiceError("a Hankel transform is taken at finite values from zero up; leave out the others")
    if not 0 <= nu <= ogata.MAX_ORDER:
        raise PespiceError(f"the order ν = {nu} is not supported; choose one from 0 to {ogata.MAX_ORDER}")
    if any(value is not None and not value > 0 for value in (cutoff, rtol, h, n)) or (n and not h):
        raise PespiceError("cutoff, rtol, h and n must be above zero, and n needs h")
    integrand = quadrature.Integrand(f, nu, k, cutoff)
    integrals = [integrand.fixed(q, h, n) if h and q else integrand.adaptive(q, rtol, atol) for q in k.flat]
    failed = [(i.error / abs(i.value or np.nan), q) for i, q in zip(integrals, k.flat, strict=True) if not i.converged]
    if failed:
        error, worst = max(failed)
        warn(
            f"Ogata's quadrature did not converge to {rtol:g} at {len(failed)} of {k.size} points: at {worst:.4g} "
            f"it still moves by {error:.1g} of its value; smooth or taper the function, or raise rtol or atol"
        )
    return np.reshape([integral.value for integral in integrals], k.shape)[()]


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

    ℓ is even. At k = 0, P₀ is the integral of ξ₀ over all space, and the higher orders vanish.
    The other options are those of `hankel_transform`.
    """
    if dim not in (2, 3) or ell < 0 or ell % 2:
        raise PespiceError(f"dim = {dim} with ell = {ell} is not supported; dim is 2 or 3, and ell is even")
    half, k = dim / 2 - 1, np.asarray(k, dtype=np.float64)
    factor = (-1) ** (ell // 2) * (2 * np.pi) ** (dim / 2)
    power, zero = np.zeros(k.shape), k == 0
    least = float(k[k > 0].min(initial=np.inf)) ** half
    power[~zero] = hankel_transform(
        lambda r: xi(r) * r**half,
        k[~zero], nu=ell + half, cutoff=cutoff, rtol=rtol, atol=atol * least / abs(factor), h=h, n=n,
    )  # fmt: skip
    power[~zero] = factor * power[~zero] / k[~zero] ** half
    if ell == 0 and zero.any():
        sphere = 2 * np.pi * (dim - 1)
        power[zero] = sphere * hankel_transform(
            lambda r: xi(r) * r ** (dim - 2), 0.0, nu=0, cutoff=cutoff, rtol=rtol, atol=atol / sphere
        )
    return power[()]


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
    """The inverse of `xi_to_pk`: the same integral over k, divided by (2π)^dim. ξ₀(0) is the variance."""
    volume = (2 * np.pi) ** dim
    return xi_to_pk(pk, r, dim=dim, ell=ell, cutoff=cutoff, rtol=rtol, atol=atol * volume, h=h, n=n) / volume
