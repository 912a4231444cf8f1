"""Warnings of a ξ or a P(k) that is not to be trusted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pespice.errors import warn
from pespice.geometry.bins import bin_sums
from pespice.geometry.sums import Shells
from pespice.power.bands import Taper
from pespice.power.flat_sky import DEGREE
from pespice.statistics.monopole.estimates import Spectrum

MOST_EXCESS = 1.1
"""Warn if separations at which the pairs are running out multiply the variance of P(k) by more than this."""


def enough_pairs(shells: Shells, taper: Taper, dim: int) -> bool:
    """Whether the footprint holds enough pairs up to r_max. Warns if not.

    Chance gives ξ in a shell a variance in proportion to 1 / RR, which enters that of P(k) times T² r^(D−1). Up to
    the separation with the most pairs that cannot be helped. Beyond it, P(k) pays for each shell that has fewer.
    """
    edges = np.linspace(0, taper.rmax, 1 + int(np.clip(taper.rmax / shells.r[:2].max(initial=1e-300) / 3, 1, 40)))
    r, pairs = (edges[1:] + edges[:-1]) / 2, bin_sums(shells.r, shells.rr, edges)
    used = pairs > 0
    if not used.any():
        return True
    r, pairs = r[used], pairs[used]
    most, weight = np.maximum.accumulate(pairs), taper(r) ** 2 * r ** (dim - 1)
    excess = np.sum(weight / pairs) / np.sum(weight / most)
    scarce = r[pairs < most / 2]
    if excess <= MOST_EXCESS or not scarce.size:
        return True
    warn(
        f"the footprint holds few pairs towards r_max = {taper.rmax:.4g}, and their noise raises the errors of P(k) "
        f"by {np.sqrt(excess) - 1:.0%} or more; lower --rmax to about {scarce[0]:.3g}"
    )
    return False


def check_poisson(spectrum: Spectrum, facts: Mapping[str, Any], angular: bool) -> None:
    """Warn if taking off the shot noise of Poisson points has left P(k) further below zero than chance could.

    Unclustered points scatter about zero by the noise times √(2 / modes). Edges and weights can double that.
    """
    noise, dim = facts.get("shot_noise", 0), facts["dim"]
    if not (noise > 0 and noise == facts.get("poisson_noise") and "objects" in facts):
        return
    edges, pk = ((spectrum.edges + 0.5) * DEGREE, spectrum.pk / DEGREE**2) if angular else (spectrum.edges, spectrum.pk)
    modes = noise * facts["objects"] * np.diff(edges**dim) / (4 * np.pi if dim == 2 else 6 * np.pi**2)
    depth = np.where(spectrum.supported & np.isfinite(pk), -pk / noise, 0)
    if (negative := depth > np.maximum(0.2, 5 * 2 * np.sqrt(2 / modes))).any():
        warn(
            f"the points are more even than Poisson points: taking off a shot noise of {noise:.4g} leaves P(k) below "
            f"zero by {depth[negative].max():.0%} of that; for a lattice or a glass, pass --shot-noise 0"
        )


def check_empty(xi: np.ndarray, edges: np.ndarray) -> None:
    if (empty := np.flatnonzero(np.isnan(xi))).size:
        warn(
            f"{len(empty)} of {len(xi)} bins of ξ hold no pairs and are NaN, the first from {edges[empty[0]]:.4g} to "
            f"{edges[empty[0] + 1]:.4g}; use wider bins, and keep them between a cell and the footprint's size"
        )
