"""Rules for ∫ dᴰk / (2π)ᴰ, and what the grid does to the power at their nodes."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from pespice.geometry.bins import TIE
from pespice.geometry.mesh import Scheme
from pespice.power.bands import gauss, sphere
from pespice.power.smoothing import Smoothing, octant

MU_NODES = 8
EXACT_MODES = 2**15
"""A periodic box is summed over this many of its modes, in one octant. Beyond them an integral does as well."""

TAIL_NODES = 4000
ALIAS_SLOPE = 1.5
"""Aliases are weighted as if the power fell as this power of k."""


@dataclass(frozen=True)
class Nodes:
    k: np.ndarray
    mu: np.ndarray
    weight: np.ndarray
    signal: np.ndarray
    """The share of the signal's power that stands on the grid, aliases included."""
    noise: np.ndarray
    """The same for white noise."""

    def blocks(self, size: int) -> Iterator[tuple[slice, Self]]:
        for start in range(0, len(self.k), size):
            cut = slice(start, start + size)
            yield cut, type(self)(*(getattr(self, item.name)[cut] for item in fields(self)))


@dataclass(frozen=True)
class Gridding:
    """How a field came onto its cells."""

    cell: tuple[float, ...]
    order: int
    """Of the assignment whose window the estimates divide out, or 0."""
    noise_order: int
    interlaced: bool

    @property
    def nyquist(self) -> float:
        return np.pi / max(self.cell)

    def mean_window(self, k: np.ndarray) -> np.ndarray:
        """Over directions. Short of its first zero, at twice the Nyquist wavenumber, it is held."""
        table = np.linspace(0, 1.8 * self.nyquist, 200)
        return np.interp(k, table, Smoothing(self.cell, 2 * self.order).mean(table))

    def along(self, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`Nodes.signal` and `Nodes.noise` for wave vectors […, axis] that the grid holds."""
        phases = abs(waves) * self.cell
        noise = self._with_aliases(phases, self.noise_order)
        if not self.order:
            return np.ones_like(noise), noise
        own = np.sinc(phases / (2 * np.pi)).prod(axis=-1) ** (2 * self.order)
        squares = (waves**2).sum(axis=-1)
        nearest = squares + (4 * np.pi * (np.pi - phases) / np.square(self.cell)).min(axis=-1)
        aliases = (self._with_aliases(phases, self.order) - own).clip(0)
        return own + aliases * (squares / nearest) ** (ALIAS_SLOPE / 2), noise

    def mean(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their means over directions. Beyond the Nyquist wavenumber they fall as the window does."""
        table, (directions, weights) = np.linspace(0, self.nyquist, 65), octant(len(self.cell), 6)
        signal, noise = (np.interp(k, table, v @ weights) for v in self.along(table[:, None, None] * directions))
        beyond = (self.nyquist / np.maximum(k, self.nyquist)) ** 2
        return signal * beyond ** (1.5 * self.order), noise * beyond ** (1.5 * self.order)

    def _with_aliases(self, phases: np.ndarray, order: int) -> np.ndarray:
        """The sum of the window over all images. Interlaced grids add the even and the odd ones in squares."""
        scheme = Scheme(order)
        terms = enumerate(scheme.self_pairs)
        whole = np.sum([(2 - (lag == 0)) * share * np.cos(lag * phases) for lag, share in terms], axis=0).prod(axis=-1)
        if not self.interlaced:
            return whole
        terms = enumerate(scheme.half_self_pairs)
        half = np.sum([2 * share * np.cos((lag + 0.5) * phases) for lag, share in terms], axis=0).prod(axis=-1)
        return np.sqrt((whole**2 + half**2) / 2)


def radial_edges(step: float, resolved: float, end: float) -> np.ndarray:
    """Even steps up to `resolved`. On to `end` they grow, and sample at random the waves that they cannot follow."""
    even = np.linspace(0, resolved, round(resolved / step) + 1)
    if end - resolved < TAIL_NODES * step:
        return np.r_[even, np.arange(resolved + step, end + step, step)]
    return np.r_[even, resolved + np.cumsum(np.geomspace(step, 12 * end / TAIL_NODES, TAIL_NODES))]


def radial_nodes(
    edges: np.ndarray, gridding: Gridding, axis: int | None, box: tuple[float, ...] | None, zero_mode: bool
) -> Nodes:
    """One node between each two `edges`, or several in μ about an `axis`. They come in the order of k.

    In a periodic `box`, its own modes stand for the lowest k; and k = 0 is among them if `zero_mode` is set.
    """
    dim, rows = len(gridding.cell), []
    if box:
        steps = 2 * np.pi / np.array(box)
        start = min(gridding.nyquist, (2 * EXACT_MODES * steps.prod()) ** (1 / dim)) * (1 - 10 * TIE)
        waves, count = octant_waves([np.arange(0, start, step) for step in steps])
        k, mu = polar(waves, axis)
        kept = (k < start) & ((k > 0) | zero_mode)
        rows.append(np.array([k, mu, count / np.prod(box)])[:, kept][:, np.argsort(k[kept])])
        edges = np.r_[start, edges[edges > start * (1 + 1e-9)]]
    mu, share = (np.zeros(1), np.ones(1)) if axis is None else (v[0] for v in gauss(np.array([0.0, 1]), MU_NODES))
    k = (edges[1:] + edges[:-1]) / 2
    weight = sphere(k, dim) * np.diff(edges) / (2 * np.pi) ** dim
    rows.append(np.array([np.repeat(k, len(mu)), np.tile(mu, len(k)), np.outer(weight, share).ravel()]))
    k, mu, weight = np.hstack(rows)
    return Nodes(k, mu, weight, *gridding.mean(k))


def octant_waves(axes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The vectors [point, axis] of a lattice from zero up, and the number of reflections that each stands for."""
    vectors = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    return vectors, 2.0 ** (vectors > 0).sum(axis=1)


def polar(vectors: np.ndarray, axis: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Their lengths, and μ about an axis, or 0 without one."""
    length = np.linalg.norm(vectors, axis=1)
    return length, np.zeros(len(length)) if axis is None else vectors[:, axis] / np.where(length > 0, length, 1)


def mean_wave(x: np.ndarray, ell: int, dim: int) -> np.ndarray:
    """j_ℓ(x), or J_ℓ(x) in 2D."""
    from scipy import special

    if ell == 0:
        return special.j0(x) if dim == 2 else np.sinc(x / np.pi)
    return special.jv(ell, x) if dim == 2 else special.spherical_jn(ell, x)
