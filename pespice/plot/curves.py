"""Panels of ξ, P(k) and w_p with their ratios, and of multipoles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.plot import points as marks
from pespice.plot import style
from pespice.plot import theory as theories
from pespice.plot.points import Points

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from pespice.power.theory import Theory
    from pespice.results.result import Result

Labelled = Sequence[tuple[str, "Result"]]

_ORDER_MARKS = "osD^v"


def draw_statistic(
    axes: Axes, below: Axes | None, panel: str, results: Labelled, theory: Mapping[str, Theory], pseudo: bool
) -> None:
    """xi, pk or wp on `axes`. `below` gets the ratio to the first theory, or else to the first result."""
    series = [marks.points_of(result, panel) for _, result in results]
    uncorrected = [_pseudo(result) if pseudo and panel == "pk" else None for _, result in results]
    keys, kinds = [], set()
    for index, ((label, _), points, plain) in enumerate(zip(results, series, uncorrected, strict=True)):
        colour = style.colour(index)
        kinds |= marks.draw(axes, points, colour, label) | marks.mark_missing(axes, points, colour)
        if name := label or ("measured" if theory or plain else ""):
            keys.append(marks.key(name if points.x.size else f"{name} (no bands)", colour))
        if plain:
            keys.append(_draw_pseudo(axes, plain, colour, label if len(results) > 1 else ""))
    shown = [points for points in (*series, *uncorrected) if points]
    style.signed_log_y(axes, [points.y for points in shown], [points.error for points in shown])
    low, high = _fit_x(axes, series)
    if low == high:
        return

    curves = [_curve(panel, one, results[0][1], low, high) for one in theory.values()]
    x = np.geomspace(low, high, 400)
    for index, (label, curve) in enumerate(zip(theory, curves, strict=True)):
        if np.isnan(curve(x)).all():
            raise PespiceError(f"the table of {label} misses the scales of {panel}; extend it, and check its units")
        dashes = style.DASHES[index % len(style.DASHES)]
        keys += axes.plot(x, curve(x), linestyle=dashes, color="0.15", linewidth=1, label=label)

    if below:
        if not theory:
            references = [series[0].at(points) for points in series]
        elif panel == "xi":
            references = [theories.in_bins(curves[0], result) for _, result in results]
        else:
            references = [result.predict(next(iter(theory.values()))) for _, result in results]
        ratios = [points.over(reference) for points, reference in zip(series, references, strict=True)]
        biased = [plain and plain.over(reference) for plain, reference in zip(uncorrected, references, strict=True)]
        _fit_ratios(below, [points for points in (*ratios, *biased) if points])
        for index, ((label, _), points, plain) in enumerate(zip(results, ratios, biased, strict=True)):
            marks.draw(below, points, style.colour(index), label)
            kinds |= marks.mark_off_scale(below, points, style.colour(index))
            if plain:
                _draw_pseudo(below, plain, style.colour(index), label)
                kinds |= marks.mark_off_scale(below, plain, style.colour(index))
        name = next(iter(theory), results[0][0])
        below.set_ylabel(f"ratio to\n{name if 0 < len(name) <= 16 else 'the first'}", fontsize=9)
    _legend(axes, keys + marks.keys_of(kinds))


def draw_multipoles(axes: Axes, panel: str, results: Labelled) -> None:
    """A shape for each order. Colour tells the results apart, or the orders if there is one result."""
    several = len(results) > 1
    keys = [marks.key(label, style.colour(index)) for index, (label, _) in enumerate(results) if several]
    orders, kinds, shown = {}, set(), []
    for index, (label, result) in enumerate(results):
        for ell, points in marks.multipoles_of(result, panel).items():
            colour, shape = style.colour(index if several else ell // 2), _ORDER_MARKS[ell // 2]
            name = rf"$\ell = {ell}$"
            kinds |= marks.draw(axes, points, colour, f"{label} {name}".strip(), marker=shape)
            kinds |= marks.mark_missing(axes, points, colour)
            axes.plot(points.x, points.y, color=colour, linewidth=0.6, alpha=0.5)
            orders[ell] = marks.key(name, style.GREY if several else colour, marker=shape)
            shown.append(points)
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.margins(y=0.08)
    _fit_x(axes, shown)
    _legend(axes, [*keys, *(orders[ell] for ell in sorted(orders)), *marks.keys_of(kinds)])


def _pseudo(result: Result) -> Points | None:
    if result.pk.pseudo is None:
        return None
    return replace(marks.points_of(result, "pk"), y=result.pk.pseudo, error=None)


def _draw_pseudo(axes: Axes, points: Points, colour: str, label: str) -> Line2D:
    name = f"{label}, pseudo-spectrum" if label else "pseudo-spectrum"
    return axes.plot(points.x, points.y, "+--", color=colour, linewidth=0.7, markersize=4.5, label=name)[0]


def _curve(panel: str, theory: Theory, like: Result, low: float, high: float) -> theories.Curve:
    if panel == "pk":
        return theories.power_curve(theory)
    return theories.correlation_curve(theory, low / 4, high * 1.2, like.settings["dim"], like.settings["angular"])


def _fit_x(axes: Axes, series: Sequence[Points]) -> tuple[float, float]:
    """Set the axis of x, and return its limits. They are equal if there is nothing to show."""
    x = np.concatenate([points.x for points in series])
    if not x.size:
        axes.text(0.5, 0.5, "no bands were measured", ha="center", color=style.GREY, transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return 0.0, 0.0
    if x.min() <= 0:  # A bin that holds zero lag alone has no place on a log axis.
        unit = x[x > 0].min(initial=x.max() or 1)
        axes.set_xscale("symlog", linthresh=unit, linscale=0.3)
        axes.set_xlim(-0.2 * unit, 1.2 * max(x.max(), unit))
        return unit / 1.2, axes.get_xlim()[1]
    axes.set_xlim(x.min() / 1.2, x.max() * 1.2)
    style.log_x(axes)
    return axes.get_xlim()


def _fit_ratios(axes: Axes, ratios: Sequence[Points]) -> None:
    """A range that holds 1 and most values. The few where the reference crosses zero must not hide the rest."""
    y = np.concatenate([points.y for points in ratios])
    error = np.nan_to_num(np.concatenate([0 * p.y if p.error is None else p.error for p in ratios]))
    telling = np.isfinite(y) & (abs(y - 1) + error > 1e-12)
    y, error = (y[telling], error[telling]) if telling.any() else (np.ones(1), np.array([0.05]))
    lower, middle, upper = np.quantile(y, (0.25, 0.5, 0.75))
    reach = 1.5 * (upper - lower) + 3 * np.quantile(error, 0.7)
    low = min(1, max((y - error).min(), lower - reach, 2 * min(middle, 0)))
    high = max(1, min((y + error).max(), upper + reach, 2 * max(middle, 1)))
    margin = max(0.1 * (high - low), 0.002)
    axes.set_ylim(low - margin, high + margin)
    axes.axhline(1, color="0.15", linewidth=0.8)
    axes.locator_params(axis="y", nbins=5, steps=(1, 2, 5, 10))
    axes.ticklabel_format(axis="y", useOffset=False)


def _legend(axes: Axes, keys: Sequence[Line2D]) -> None:
    if keys:
        axes.legend(keys, [str(key.get_label()) for key in keys], frameon=False, fontsize=8.5)
