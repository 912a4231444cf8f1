"""Hankel transforms of functions, and the pair of them that joins ξ(r) and P(k).

Ogata's nodes are spaced by the oscillations of J_ν(kr), so as k → 0 all of f can fall before the first of them.
The integral is therefore split by a smooth step at kr ≈ HEAD / 2. The head hardly oscillates, and is summed by the
trapezoid rule in ln r, which treats all scales alike. The tail is left to Ogata's rule.
"""

import math

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.power import ogata
from pespice.power.ogata import Function, Integral

HEAD = 12.0
"""The value of kr at which the step has fallen to zero. It is erfc(kr − HEAD / 2) / 2."""

NEGLIGIBLE = 1e-20
"""The integrand per unit of ln r, as a share of its peak, from which it is left out."""

ROUNDING = 1e-14
"""The share of the sum of the terms' sizes that rounding leaves uncertain."""

MAX_HEAD_NODES = 2**15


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
    integrand = _Integrand(f, nu, k, cutoff)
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


class _Integrand:
    """f(r) J_ν(kr) r. A first scan of f over many decades tells where each k needs nodes."""

    def __init__(self, f: Function, nu: float, k: np.ndarray, cutoff: float | None) -> None:
        """`k` holds all the values that will be asked for."""
        self._f, self._nu, self._cutoff = f, nu, cutoff or np.inf
        outer = cutoff or max(1e8 / k[k > 0].min(initial=np.inf), 1e30 if (k == 0).any() else 0) or 1.0
        inner = 1e-30 * min(1.0, outer, 1 / max(k.max(initial=0), 1.0))
        self._r = np.geomspace(inner, outer, 8192)
        with np.errstate(all="ignore"):
            size = abs(f(self._r[:-1]) * self._r[:-1] ** 2)
            self._finite = np.isfinite(size)
            self._log_size = np.log(np.where(self._finite, size, 0))

    def fixed(self, k: float, h: float, nodes: int | None) -> Integral:
        """By one of Ogata's rules, unchecked."""
        x, weights = ogata.rule(self._nu, h, nodes or ogata.MAX_NODES)
        kept = np.searchsorted(x, k * self._cutoff)
        return Integral(self._values(x[:kept] / k) @ (x * weights)[:kept] / k**2, np.nan, True)

    def adaptive(self, k: float, rtol: float, atol: float) -> Integral:
        """With nodes added until the value holds to `rtol` or `atol`, or the nodes run out."""
        if k == 0 and self._nu > 0:
            return Integral(0.0, 0.0, True)
        inner, reach = self._support(k)
        has_tail = k > 0 and k * reach > HEAD
        # The head is held to more than is asked, since the tail may cancel most of it.
        head, size = self._head(k, inner, HEAD / k if has_tail else reach, has_tail, 1e-3 * rtol, 0.1 * atol)
        if not np.isfinite(head.value):
            if k == 0:
                raise PespiceError("the transform diverges at zero; leave that point out, or give a cutoff")
            return self._ogata(k, reach, rtol, atol, None)
        found = self._ogata(k, reach, rtol, atol + ROUNDING * size, head.value) if has_tail else head
        held = head.error <= atol + rtol * abs(found.value) + ROUNDING * size
        split = Integral(found.value, max(head.error, found.error), held and (found.converged or not has_tail))
        if held or k == 0:
            return split
        # For a function with kinks, Ogata's rule alone has more nodes to spend; but it may also have missed it all.
        whole = self._ogata(k, reach, rtol, atol, None)
        return whole if whole.error < split.error and abs(whole.value - split.value) < 3 * split.error else split

    def _support(self, k: float) -> tuple[float, float]:
        """Where the integrand has not yet begun, and where it has died away for good."""
        r, size = self._r, self._log_size
        if self._nu > 0:
            size = size + self._nu * np.log(np.minimum(k * r[:-1] / (self._nu + 1), 1))
        near = size[k * r[:-1] <= HEAD]
        first = int(np.argmax(near > near.max() + math.log(NEGLIGIBLE)))
        alive = np.flatnonzero(size > size.max() + math.log(NEGLIGIBLE))
        reach = r[alive[-1] + 2] if len(alive) and alive[-1] < len(size) - 2 else self._cutoff
        return float(r[first - 1 if first and self._finite[first - 1] else first]), float(reach)

    def _head(
        self, k: float, inner: float, outer: float, stepped: bool, rtol: float, atol: float
    ) -> tuple[Integral, float]:
        """The integral up to `outer`, and the sum of its terms' sizes. It is infinite if it diverges.

        The nodes are even in u, where 1/r = exp(−u) + 1/outer. They crowd towards `outer`, so f may jump there.
        """
        from scipy import special

        def terms(u: np.ndarray) -> np.ndarray:
            r = 1 / (np.exp(-u) + 1 / outer)
            step = special.erfc(k * r - HEAD / 2) / 2 if stepped else 1
            return self._values(r) * r**2 * (r * np.exp(-u)) * _bessel(self._nu, k * r) * step

        last = math.log(outer) + (4 if stepped else 36) if outer < np.inf else math.log(self._r[-1])
        u = np.linspace(math.log(inner), last, 129)
        values, sums = terms(u), list[float]()
        while True:
            du = float(u[-1] - u[0]) / (len(u) - 1)
            size = float(abs(values).sum()) * du
            sums.append(float(values.sum() + _beyond(values, size) + _beyond(values[::-1], size)) * du)
            if not np.isfinite(sums[-1]):
                return Integral(np.inf, np.inf, False), size
            error = float(abs(np.diff(sums[-3:])).max()) if len(sums) >= 3 else np.inf
            converged = error <= atol + rtol * abs(sums[-1]) + ROUNDING * size
            if converged or len(u) > MAX_HEAD_NODES:
                return Integral(sums[-1], error, converged), size
            gaps, middles = np.arange(1, len(u)), (u[:-1] + u[1:]) / 2
            u, values = np.insert(u, gaps, middles), np.insert(values, gaps, terms(middles))

    def _ogata(self, k: float, reach: float, rtol: float, atol: float, head: float | None) -> Integral:
        """The tail, added to `head`; or without one, the whole integral."""
        from scipy import special

        def f(x: np.ndarray) -> np.ndarray:
            return x * self._values(x / k) * (1 if head is None else special.erfc(HEAD / 2 - x) / 2)

        found = ogata.integrate(
            f,
            self._nu,
            reach=k * reach,
            nodes=256,
            rtol=rtol,
            floor=ROUNDING,
            atol=atol * k**2,
            plus=(head or 0) * k**2,
        )
        return Integral(found.value / k**2, found.error / k**2, found.converged)

    def _values(self, r: np.ndarray) -> np.ndarray:
        values = np.broadcast_to(self._f(r), r.shape)
        if not (good := np.isfinite(values)).all():
            raise PespiceError(
                f"the function is not finite at {r[good.argmin()]:.4g}; define it there, or give a cutoff"
            )
        return values


def _bessel(nu: float, x: np.ndarray) -> np.ndarray:
    from scipy import special

    return np.sqrt(2 / (np.pi * x)) * np.sin(x) if nu == 0.5 else special.j0(x) if nu == 0 else special.jv(nu, x)


def _beyond(terms: np.ndarray, size: float) -> float:
    """The sum of the terms that would come before the first, if the function goes on as a power law."""
    if abs(terms[0]) <= ROUNDING * size:
        return 0.0
    ratio = terms[0] / terms[1] if terms[1] else np.inf
    return terms[0] * ratio / (1 - ratio) if abs(ratio) < 1 - 1e-9 else np.inf
