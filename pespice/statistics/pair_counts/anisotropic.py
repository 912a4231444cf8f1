"""The bins of ξ_ℓ, ξ(s, μ), ξ(r_p, π) and w_p that exact counts give, in place of the grid's."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pespice.geometry.bins import TIE, ratio
from pespice.geometry.sums import Sums
from pespice.samples.scatter import Samples
from pespice.statistics.anisotropy.bins import LineOfSight, line_of_sight
from pespice.statistics.anisotropy.estimates import CorrelationMultipoles
from pespice.statistics.base import Estimation
from pespice.statistics.first_point.multipoles import unmeasured_planes
from pespice.statistics.first_point.system import solve_in_bins

SOLVED_ORDERS = 8
"""The edge correction solves for all multipoles up to this one."""


def with_counts(estimation: Estimation) -> None:
    samples, groups, measured = estimation.samples, estimation.groups, np.array(estimation.facts["measured_edges"])
    sight = line_of_sight(estimation.options, estimation.cell, measured[-1])
    assert sight is not None
    if "xi_ell" not in groups:  # The grid knows nothing of a midpoint.
        unknown = np.full((len(sight.ells), len(estimation.edges) - 1), np.nan)
        groups |= unmeasured_planes(measured, sight) | {"xi_ell": CorrelationMultipoles(np.array(sight.ells), unknown)}
        estimation.settings["los"] = "midpoint"
    fine = samples.central[0]["counts"].edges
    counted, wedge_edges = (edges[edges <= fine[-1] * (1 + TIE)] for edges in (estimation.edges, measured))

    def multipoles(sums: Sums) -> np.ndarray:
        dd, rr = _between(fine, sums["sight_counts"].moments, counted)
        return solve_in_bins(counted[1:] / 2 + counted[:-1] / 2, dd[: SOLVED_ORDERS + 1], rr, counted).xi[
            list(sight.ells)
        ]

    def wedges(sums: Sums) -> np.ndarray:
        return _between(fine, sums["sight_counts"].wedges, wedge_edges).swapaxes(1, 2)

    if len(counted) > 1:
        groups["xi_ell"] = _overlaid(groups["xi_ell"], "xi", samples, multipoles)
    if len(wedge_edges) > 1:
        groups["xi_smu"] = _plane(groups["xi_smu"], samples, wedges)
        groups["xi_rppi"] = _plane(groups["xi_rppi"], samples, lambda sums: sums["sight_counts"].rings)
        groups["wp"] = _overlaid(
            groups["wp"], "wp", samples, lambda sums: _projected(sums, sight, estimation.options.average)
        )


def _between(fine: np.ndarray, sums: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sums along the last axis in other bins. An edge inside a counted bin divides it by volume."""
    shares = np.diff(edges.clip(fine[:-1, None], fine[1:, None]) ** 3) / np.diff(fine**3)[:, None]
    return sums @ np.where(shares > 1e-7, shares, 0)


def _projected(sums: Sums, sight: LineOfSight, average: str) -> np.ndarray:
    """w_p in the counted rings. Any depth beyond the counts comes from the grid, if its line of sight is an axis."""
    counted = ratio(*sums["sight_counts"].rings)
    layers = np.full((len(counted), len(sight.pi_edges) - 1), np.nan)
    if "projected" in sums:
        layers = ratio(*sums["projected"].fraction(average))[: len(counted)]
    layers[:, : counted.shape[1]] = counted
    return layers @ (2 * np.diff(sight.pi_edges))


def _plane(group: Any, samples: Samples, pairs: Callable[[Sums], np.ndarray]) -> Any:
    """`pairs` gives DD and RR in the first bins along both axes."""
    dd, rr = samples.total(pairs)
    group = replace(group, dd=_laid_on(group.dd, dd), rr=_laid_on(group.rr, rr))
    return _overlaid(group, "xi", samples, lambda sums: ratio(*pairs(sums)), covariance=False)


def _overlaid(
    group: Any, name: str, samples: Samples, counted: Callable[[Sums], np.ndarray], *, covariance: bool = True
) -> Any:
    """The group with the `counted` values in its first bins, in the whole and in each sample."""
    values, scatter = samples.with_scatter(counted)
    values = _laid_on(getattr(group, name), values)
    if scatter:
        pieces = np.full((len(samples.pieces), *values.shape), np.nan) if group.pieces is None else group.pieces
        scatter = samples.scatter_of(_laid_on(pieces, scatter["pieces"]), covariance=covariance)
    return replace(group, **{name: values}, **scatter)


def _laid_on(whole: np.ndarray, corner: np.ndarray) -> np.ndarray:
    whole = whole.copy()
    whole[tuple(map(slice, corner.shape))] = corner
    return whole
