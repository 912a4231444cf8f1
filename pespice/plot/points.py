"""Measured values, and the marks that show what kind each is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice.geometry.bins import ratio
from pespice.plot.style import GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from pespice.results.result import Result

PLAIN, SMOOTHED, COUNTED = "plain", "smoothed by the grid", "pair counts"
MISSING, OFF_SCALE = "no value", "off the scale"

_LOOK: dict[str, Any] = {"linestyle": "none", "markersize": 3.8, "markeredgewidth": 0.8, "zorder": 3}
_MARKS: dict[str, dict[str, Any]] = {
    PLAIN: {"marker": "o"},
    SMOOTHED: {"marker": "o", "markerfacecolor": "white"},
    COUNTED: {"marker": "s"},
    MISSING: {"marker": "x"},
    OFF_SCALE: {"marker": "^"},
}


@dataclass(frozen=True)
class Points:
    edges: np.ndarray
    x: np.ndarray
    y: np.ndarray
    error: np.ndarray | None
    kind: np.ndarray | str = PLAIN

    def times(self, factor: np.ndarray) -> Points:
        return replace(self, y=self.y * factor, error=None if self.error is None else self.error * abs(factor))

    def over(self, reference: np.ndarray) -> Points:
        """NaN where the reference is zero or unknown."""
        return self.times(np.sign(reference) * ratio(np.ones(len(reference)), abs(reference)))

    def at(self, other: Points) -> np.ndarray:
        """These values in the bins of `other`: as they are if the bins agree, and otherwise interpolated."""
        from scipy.interpolate import PchipInterpolator

        if self.edges.shape == other.edges.shape and np.allclose(self.edges, other.edges, rtol=1e-9, atol=0):
            return self.y
        known = np.isfinite(self.y) & (self.x > 0)
        x, y = np.log(self.x[known]), self.y[known]
        if len(x) < 2 or not y.any():
            return np.full(len(other.x), np.nan)
        scale = abs(y[y != 0]).min() * (1 if y.min() < 0 else 1e-3)  # A power law is straight in arsinh.
        curve = PchipInterpolator(x, np.arcsinh(y / scale), extrapolate=False)
        return scale * np.sinh(curve(np.log(np.where(other.x > 0, other.x, np.nan))))


def points_of(result: Result, panel: str) -> Points:
    """Of xi, pk or wp."""
    xi, pk, wp = result.xi, result.pk, result.wp
    if panel == "pk":
        return Points(pk.edges, pk.k, pk.pk, pk.error)
    if panel == "xi":
        kind = np.where(xi.method == "pairs", COUNTED, np.where(xi.smoothed, SMOOTHED, PLAIN))
        return Points(xi.edges, xi.r, xi.xi, xi.error, kind)
    assert wp is not None
    centres = 2 / 3 * np.diff(wp.edges**3) / np.diff(wp.edges**2)
    return Points(wp.edges, centres, wp.wp, wp.error, _grid_kinds(result, wp.edges))


def multipoles_of(result: Result, panel: str) -> dict[int, Points]:
    """s² ξ_ℓ or k P_ℓ by order: on a linear axis, those show all scales and both signs."""
    if panel == "xi_ell":
        assert result.xi_ell is not None
        held, rows, whole = result.xi_ell, result.xi_ell.xi, points_of(result, "xi")
        whole, factor = replace(whole, kind=_grid_kinds(result, whole.edges)), whole.x**2
        ells, errors = held.ells, held.error
    else:
        assert result.pk_ell is not None
        rows, whole = result.pk_ell.pk, points_of(result, "pk")
        ells, errors, factor = result.pk_ell.ells, result.pk_ell.error, whole.x
    return {
        int(ell): replace(whole, y=rows[i], error=None if errors is None else errors[i]).times(factor)
        for i, ell in enumerate(ells)
    }


def _grid_kinds(result: Result, edges: np.ndarray) -> np.ndarray:
    """For statistics that never come from pair counts."""
    from pespice.estimate.correlation import SMOOTHED_CELLS

    return np.where(edges[:-1] < SMOOTHED_CELLS * max(result.settings["cell"]) * (1 - 1e-9), SMOOTHED, PLAIN)


def draw(axes: Axes, points: Points, colour: str, label: str, **style: Any) -> set[str]:
    """Draw the finite values, and return the kinds of mark that were used."""
    kinds = np.broadcast_to(points.kind, points.x.shape)
    finite = np.isfinite(points.y)
    for kind in dict.fromkeys(kinds[finite]):
        chosen = finite & (kinds == kind)
        error = None if points.error is None else points.error[chosen]
        look = _LOOK | _MARKS[kind] | style
        axes.errorbar(points.x[chosen], points.y[chosen], error, color=colour, label=label, elinewidth=0.8, **look)
    return set(kinds[finite])


def mark_missing(axes: Axes, points: Points, colour: str) -> set[str]:
    """A cross at the foot of the panel for each NaN."""
    return _on_frame(axes, points.x[~np.isfinite(points.y)], 0.025, colour, MISSING, "x")


def mark_off_scale(axes: Axes, points: Points, colour: str) -> set[str]:
    """An arrowhead at the frame for each value beyond it."""
    low, high = axes.get_ylim()
    above = _on_frame(axes, points.x[points.y > high], 0.95, colour, OFF_SCALE, "^")
    return above | _on_frame(axes, points.x[points.y < low], 0.05, colour, OFF_SCALE, "v")


def _on_frame(axes: Axes, x: np.ndarray, height: float, colour: str, kind: str, marker: str) -> set[str]:
    if not x.size:
        return set()
    where = axes.get_xaxis_transform()
    axes.plot(x, np.full(len(x), height), marker, color=colour, markersize=4, transform=where, label=kind)
    return {kind}


def key(label: str, colour: str, kind: str = PLAIN, **style: Any) -> Line2D:
    """An entry of a legend."""
    from matplotlib.lines import Line2D

    return Line2D([], [], color=colour, label=label, **_LOOK | _MARKS[kind] | style)


def keys_of(kinds: set[str]) -> list[Line2D]:
    return [key(kind, GREY, kind) for kind in _MARKS if kind in kinds - {PLAIN}]
