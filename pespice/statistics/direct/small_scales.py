"""ξ at separations within a few cells, from the modes of a box and of its folded copies.

The ξ of a box that is folded m times is a sum over its images, and lacks the modes between its own. So ξ is summed
from P instead: each box gives the modes that it supports best, and hands over smoothly to the next.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pespice.power.bands import band_centres, fade
from pespice.statistics.base import Estimation
from pespice.statistics.direct.sums import ModeShells
from pespice.statistics.monopole.estimates import Correlation

RESOLVED_CELLS = 3.5
"""A bin comes from the least folded box in which it starts at this many cells or more, as folding adds noise."""

GRID_CELLS = 8
"""Bins from this many cells of the unfolded box on stay as the grid gave them."""

HAND_OVER = (0.4, 0.7)
"""The shares of a box's Nyquist wavenumber between which the next box takes over."""

SMOOTHING_CELLS = 0.95
"""A hard end of the modes would ring. They are damped by (1 + u) exp(−u), where u = (k s)² / 2 and s is this many
cells. That kernel has no second moment, so from RESOLVED_CELLS on it changes ξ ∝ r^−1.8 by under 2%."""


def with_small_scales(xi: Correlation, estimation: Estimation, boxes: Sequence[ModeShells]) -> Correlation:
    cell, dim = max(estimation.cell), len(estimation.cell)
    folds = np.array([box.fold for box in boxes])
    starts = xi.edges[:-1] / cell * (1 + 1e-9)
    chosen = np.minimum((starts[:, None] * folds < RESOLVED_CELLS).sum(axis=1), len(boxes) - 1)
    replaced = (starts < GRID_CELLS) & (xi.method == "grid")
    volume, values = np.prod(estimation.facts["box"]), xi.xi.copy()
    for i in np.flatnonzero(replaced):
        values[i] = _in_bin(boxes[: chosen[i] + 1], xi.edges[i : i + 2], cell, dim) / volume

    shell = np.diff(xi.edges**dim) * (np.pi if dim == 2 else 4 * np.pi / 3)
    rr = estimation.samples.central[0]["shells"].rr[0] * shell / np.prod(estimation.cell)
    return replace(
        xi,
        xi=values,
        r=np.where(replaced, band_centres(xi.edges, dim), xi.r),
        dd=np.where(replaced, values * rr, xi.dd),
        rr=np.where(replaced, rr, xi.rr),
        method=np.where(replaced, "modes", xi.method),
        smoothed=np.where(replaced, starts * folds[chosen] < RESOLVED_CELLS, xi.smoothed),
        fold=np.where(replaced, folds[chosen], 1),
    )


def _in_bin(boxes: Sequence[ModeShells], edges: np.ndarray, cell: float, dim: int) -> float:
    """V times the mean of ξ in one bin. Each mode of a box that is folded m times stands for m^D."""

    def kept_by(box: ModeShells, k: np.ndarray) -> np.ndarray:
        return fade(k * cell / (np.pi * box.fold), *HAND_OVER)

    total = 0.0
    for index, box in enumerate(boxes):
        u = (box.k * SMOOTHING_CELLS * cell / boxes[-1].fold) ** 2 / 2
        share = (1 if box is boxes[-1] else kept_by(box, box.k)) - (kept_by(boxes[index - 1], box.k) if index else 0)
        total += box.fold**dim * (share * (1 + u) * np.exp(-u) * box.power[0, 0]) @ _mean_wave(box.k, edges, dim)
    return float(total)


def _mean_wave(k: np.ndarray, edges: np.ndarray, dim: int) -> np.ndarray:
    """The mean of exp(i k·r) over a shell: the difference of its means over two balls."""
    from scipy import special

    x = np.maximum(np.outer(edges, k), 1e-30)
    balls = 2 * special.j1(x) / x if dim == 2 else 3 * special.spherical_jn(1, x) / x
    return np.diff(edges[:, None] ** dim * balls, axis=0)[0] / np.diff(edges**dim)
