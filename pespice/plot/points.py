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

PLAIN, SMOOTHED, COUNTED = "plain", "smoothed by the grid", "pair counts"
UNSUPPORTED, MISSING, OFF_SCALE = "outside the supported range", "no value", "off the scale"

_LOOK: dict[str, Any] = {"linestyle": "none", "markersize": 3.8, "markeredgewidth": 0.8, "zorder": 3}
_MARKS: dict[str, dict[str, Any]] = {
    PLAIN: {"marker": "o"},
    SMOOTHED: {"marker": "o", "markerfacecolor": "white"},
    COUNTED: {"marker": "s"},
    UNSUPPORTED: {"marker": "o", "markerfacecolor": "white", "alpha": 0.55},
    MISSING: {"marker": "x"},
    OFF_SCALE: {"marker": "^"},
}


@dataclass(frozen=True)
class Points:
    """Values `y` ± `error` at `x`, in bins between `edges`. `kind` chooses the mark, for all or for each."""

    edges: np.ndarray
    x: np.ndarray
    y: np.ndarray
    error: np.ndarray | None
    kind: np.ndarray | str = PLAIN

    def times(self, factor: np.ndarray) -> Points:
        return replace(self, y=self.y * factor, error=None if self.error is None else self.error * abs(factor))

    def weighted(self, power: int) -> Points:
        return self.times(self.x**power)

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


def band_points(
    edges: np.ndarray, k: np.ndarray, power: np.ndarray, error: np.ndarray | None, supported: np.ndarray | None
) -> Points:
    """Bands of a spectrum. `supported` says of each whether it can be relied on, and is None where that is unknown."""
    return Points(edges, k, power, error, PLAIN if supported is None else np.where(supported, PLAIN, UNSUPPORTED))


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


def shade_unsupported(axes: Axes, points: Points) -> None:
    """Hatch the bands that cannot be relied on. Call this once the x axis is final."""
    unsupported = np.broadcast_to(points.kind, points.x.shape) == UNSUPPORTED
    limits = axes.get_xlim()
    edges = np.r_[limits[0], points.edges[1:-1], limits[1]]
    for start, stop in np.flatnonzero(np.diff(np.r_[False, unsupported, False])).reshape(-1, 2):
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.85", "hatch": "///", "linewidth": 0}
        axes.axvspan(edges[start], edges[stop], zorder=0.5, label=UNSUPPORTED, **look)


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
