"""B_ℓ in bands, from ζ_ℓ in bins:

    B_ℓ(k₁, k₂) = (−1)^ℓ ∫∫ T(r₁) T(r₂) ζ_ℓ(r₁, r₂) j_ℓ(k₁r₁) j_ℓ(k₂r₂) d³r₁ d³r₂,

where T is the taper. The integrals are sums over the lattice's lags. ζ_ℓ is known in bins, so each side takes one
matrix [band, bin], and the window is a product of one factor for each side.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from pespice.errors import warn
from pespice.geometry.bins import bin_sums, ratio
from pespice.geometry.mesh import SCHEMES
from pespice.power.bands import Taper
from pespice.statistics.first_point.system import UNCONSTRAINED
from pespice.statistics.three_point.estimates import Bispectrum, linear_shares
from pespice.statistics.three_point.zeta import has_triangles, solve

if TYPE_CHECKING:
    from pespice.geometry.sums import Shells, Sums
    from pespice.statistics.base import Estimation

WIDEST_PHASE = 0.7 * np.pi
"""The most that k times a bin's width may be. At π, the bins cannot tell k from its alias."""

NYQUIST_SHARE = 1 / 3
"""Beyond this share of the cells' Nyquist frequency, the cubic lattice leaks B₀ into B₄ by more than 1% of it."""

DAMPING = 0.003
"""Keeps the fit of `_transform` from multiplying the noise of bins that are too thin to differ."""


@dataclass(frozen=True)
class _Layers:
    """The lags in layers that are thin against a cell, and of which none crosses the edge of a bin."""

    r: np.ndarray
    volume: np.ndarray
    pairs: np.ndarray
    """The footprint's RR, by which the lags of a bin are weighted in its ζ."""

    @classmethod
    def of(cls, shells: Shells, edges: np.ndarray, cell: tuple[float, ...]) -> _Layers:
        cuts = np.union1d(edges, np.arange(0, edges[-1], min(cell) / 8))
        moment, lags, pairs = bin_sums(shells.r, np.array([shells.r * shells.lags, shells.lags, shells.rr]), cuts)
        held = lags > 0
        return cls(moment[held] / lags[held], lags[held] * math.prod(cell), pairs[held].clip(0))


def estimate(estimation: Estimation) -> Bispectrum:
    samples, options, cell = estimation.samples, estimation.options, estimation.cell
    first = samples.central[0]["three_point"]
    edges = first.edges[first.edges <= estimation.edges[-1] * (1 + 1e-5)]
    bins, ells, rmax = len(edges) - 1, np.arange(len(first.nnn) - 1), edges[-1]
    kmax = min(WIDEST_PHASE / np.diff(edges).max(), NYQUIST_SHARE * np.pi / max(cell))
    steps = np.arange(2, max(3, int(kmax * rmax / np.pi + 1e-6)) + 1)
    bands = np.array(options.k_edges or np.pi / rmax * steps)
    k = 0.75 * np.diff(bands**4) / np.diff(bands**3)

    # Assignment multiplies B by about exp(−σ² (k₁² + k₂² + k₃²) / 2), which is exp(−σ² (k₁² + k₂² + k₁k₂μ)).
    order = estimation.facts["window_order"] or options.pixel_window * SCHEMES[options.assignment or "ngp"].order
    variance = order * float(np.mean(np.square(cell))) / 12
    resolved = np.minimum(k, np.pi / max(cell))
    layers = _Layers.of(samples.central[0]["shells"], edges, cell)
    taper = Taper(options.taper, options.taper_start, rmax)
    transform, window_k, window = _transform(ells, bands, layers, edges, taper, np.pi / max(cell))
    window *= np.exp(variance * (resolved[:, None] ** 2 - window_k**2))
    transform *= np.exp(variance * resolved**2)[:, None]
    sharpening = _times_exponential(ells, variance * np.outer(resolved, resolved))

    def to_bands(zeta: np.ndarray) -> np.ndarray:
        smooth = (-1.0) ** ells[:, None, None] * (transform @ zeta @ transform.swapaxes(1, 2))
        return np.einsum("ablm,mab->lab", sharpening, smooth)

    def corrected(sums: Sums) -> np.ndarray:
        held = sums["three_point"]
        return to_bands(solve(held.nnn[:, :bins, :bins], held.rrr[:, :bins, :bins], UNCONSTRAINED)[0])

    b, scatter = samples.with_scatter(corrected, covariance=False)
    nnn, rrr = samples.total(lambda sums: np.array([sums["three_point"].nnn, sums["three_point"].rrr]))
    volumes = bin_sums(layers.r, layers.volume, edges)
    _check_triangles(rrr[:, :bins, :bins], volumes, edges)
    pseudo = to_bands(_uncorrected(nnn[:-1, :bins, :bins], rrr[0, :bins, :bins], volumes))
    supported = (bands[1:] <= kmax * (1 + 1e-6)) & (bands[:-1] * rmax * (1 + 1e-6) >= 2 * np.pi + ells[:, None])
    return Bispectrum(bands, k, ells, b, pseudo, supported, window_k, window, *_power(estimation), **scatter)


def _band_means(ells: np.ndarray, bands: np.ndarray, r: np.ndarray) -> np.ndarray:
    """[ℓ, band, r]: the mean of j_ℓ(kr) over the modes of each band."""
    nodes, weight = legendre.leggauss(6 + min(200, int(np.diff(bands).max() * r.max(initial=0) / 2)))
    k = bands[:-1, None] + np.outer(np.diff(bands), (nodes + 1) / 2)
    weight = weight * k**2 / (k**2 @ weight)[:, None]
    return np.array([np.einsum("an,anr->ar", weight, spherical_jn(ell, k[..., None] * r)) for ell in ells])


def _transform(
    ells: np.ndarray, bands: np.ndarray, layers: _Layers, edges: np.ndarray, taper: Taper, nyquist: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Along one side: the matrices [ℓ, band, bin], columns of k up to `nyquist`, and the window [ℓ, band, column].

    To hold ζ constant across a bin would bias B by tens of per cent. So the matrices start from that, and are moved
    by least squares until their window is nearest to that of a ζ without bins. The fit expects B to fall as 1 / k, and
    faster where the bins no longer resolve it. The window is that of the matrices as they are used.
    """
    step = np.pi / edges[-1] / 4
    k = np.arange(step / 2, max(nyquist, step), step)
    expected = 1 / k**2 / (1 + (k * np.diff(edges).max() / np.pi) ** 6)
    tapered = layers.volume * taper(layers.r) * _band_means(ells, bands, layers.r)
    pairs = bin_sums(layers.r, layers.pairs, edges)
    matrices, windows = bin_sums(layers.r, tapered, edges), np.empty((len(ells), len(bands) - 1, len(k)))
    for ell in ells:
        waves = spherical_jn(ell, np.outer(k, layers.r)) * k[:, None] ** 2 * step / (2 * np.pi**2)
        in_bins = np.nan_to_num(ratio(bin_sums(layers.r, layers.pairs * waves, edges), pairs)).T
        normal = in_bins * expected @ in_bins.T
        if ell == 0:  # What the lattice leaks into any order scales with the monopole.
            damping = np.diag(np.where(np.diag(normal) > 0, DAMPING * np.diag(normal), 1))
        missing = tapered[ell] @ waves.T - matrices[ell] @ in_bins
        matrices[ell] += np.linalg.solve(normal + damping, in_bins * expected @ missing.T).T
        windows[ell] = matrices[ell] @ in_bins
    return matrices, k, windows


def _times_exponential(ells: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """[..., ℓ, ℓ′]: the matrices that multiply a Legendre series by exp(rate × μ)."""
    mu, weight = legendre.leggauss(len(ells) + 12)
    basis = legendre.legvander(mu, ells[-1])
    return np.einsum("...m,ml,mn->...ln", weight * np.exp(rate[..., None] * mu), basis * (ells + 0.5), basis)


def _uncorrected(nnn: np.ndarray, triangles: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """ζ_ℓ as if each pair of lags had as many triangles as those of the innermost bin that has any."""
    lag_pairs = np.outer(volumes, volumes)
    density = np.diag(ratio(triangles, lag_pairs))
    level = next(iter(density[density > 0]), np.nan)
    return np.nan_to_num(ratio(nnn, lag_pairs)) / level * (2 * np.arange(len(nnn)) + 1)[:, None, None]


def _check_triangles(rrr: np.ndarray, volumes: np.ndarray, edges: np.ndarray) -> None:
    if (empty := np.argwhere(~has_triangles(rrr) & (np.outer(volumes, volumes) > 0))).size:
        first, second = (f"{edges[side]:.4g} to {edges[side + 1]:.4g}" for side in empty[0])
        warn(
            f"the footprint has no triangles with sides of {first} and {second}, so the bispectrum takes ζ as zero "
            "there; use wider bins, more randoms, or a lower --rmax"
        )


def _power(estimation: Estimation) -> tuple[np.ndarray, np.ndarray]:
    """The measured P(k), continued to the outer edges of its bands."""
    pk = estimation.groups["pk"]
    if not pk.k.size:
        return pk.k, pk.pk
    k = np.r_[pk.edges[0] * (1 - 1e-9), pk.k, pk.edges[-1] * (1 + 1e-9)]
    return k, linear_shares(pk.k, k) @ pk.pk
