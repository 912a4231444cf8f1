"""The panel of one curve for each result, with theories and a ratio."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice.errors import PespiceError
from pespice.plot import points as marks
from pespice.plot import style
from pespice.plot.panel import Contents, Measured, Panel
from pespice.plot.points import Points
from pespice.plot.ratios import fit_ratios
from pespice.plot.theory import Curve, Prediction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


@dataclass(frozen=True, kw_only=True)
class CurvePanel(Panel):
    """Points on logarithmic axes, above their ratio to the first theory, or else to the first result."""

    points: Callable[[Measured], Points]
    prediction: Prediction | None = None
    """Without one, the panel takes no theory."""
    pseudo: Callable[[Measured], np.ndarray | None] | None = None
    """The values without edge correction, where a result has them."""
    power: int = 0
    """If not 0, x to this power times the values is shown, on a linear axis and without a ratio."""

    @property
    def takes_theory(self) -> bool:
        return self.prediction is not None

    @property
    def takes_pseudo(self) -> bool:
        return self.pseudo is not None

    def has_ratio(self, contents: Contents) -> bool:
        compared = len(contents.results) > 1 or bool(self._monopoles(contents))
        return compared and not self.power and any(self.points(result).x.size for _, result in contents.results)

    def draw(self, axes: Axes, below: Axes | None, contents: Contents, index: int) -> None:
        series = [self.points(result) for _, result in contents.results]
        uncorrected = self._uncorrected(contents, series)
        theories = self._monopoles(contents)
        keys, kinds = [], set()
        for n, ((label, _), points, plain) in enumerate(zip(contents.results, series, uncorrected, strict=True)):
            colour = style.colour(n)
            kinds |= marks.draw(axes, points.weighted(self.power), colour, label)
            kinds |= marks.mark_missing(axes, points, colour)
            if name := label or ("measured" if theories or plain else ""):
                keys.append(marks.key(name if points.x.size else f"{name} (no bands)", colour))
            if plain:
                keys.append(_draw_pseudo(axes, plain.weighted(self.power), colour, label if len(series) > 1 else ""))
        if not self.power:
            shown = [points for points in (*series, *uncorrected) if points]
            style.signed_log_y(axes, [points.y for points in shown], [points.error for points in shown])
        linear = bool(self.power) and style.evenly_spaced(series[0].edges)
        span = style.fit_x(axes, np.concatenate([points.x for points in series]), linear=linear)
        if span is None:
            return
        if len(series) == 1:
            marks.shade_unsupported(axes, series[0])

        curves = []
        for n, (label, theory) in enumerate(theories.items()):
            assert self.prediction is not None
            curves.append(self.prediction.curve(theory, None, contents.results[0][1].settings, span))
            keys.append(
                draw_theory(axes, curves[-1], span, self.power, label, linestyle=style.dashes(n), color=style.INK)
            )
        if self.power:
            style.linear_y(axes)
        if below:
            kinds |= self._draw_ratios(below, contents, series, curves)
        style.legend(axes, keys + marks.keys_of(kinds))

    def _draw_ratios(self, axes: Axes, contents: Contents, series: list[Points], curves: list[Curve]) -> set[str]:
        """Return the kinds of mark that were used."""
        labels, results = zip(*contents.results, strict=True)
        if self.prediction and curves:
            name, theory = next(iter(self._monopoles(contents).items()))
            pairs = zip(results, series, strict=True)
            references = [self.prediction.expected(theory, None, *pair, curves[0]) for pair in pairs]
        else:
            name, references = labels[0], [series[0].at(points) for points in series]
        ratios = [points.over(reference) for points, reference in zip(series, references, strict=True)]
        uncorrected = zip(self._uncorrected(contents, series), references, strict=True)
        biased = [plain and plain.over(reference) for plain, reference in uncorrected]
        fit_ratios(axes, [points for points in (*ratios, *biased) if points], name)
        if len(series) == 1:
            marks.shade_unsupported(axes, series[0])
        kinds = set()
        for n, (label, points, plain) in enumerate(zip(labels, ratios, biased, strict=True)):
            marks.draw(axes, points, style.colour(n), label)
            kinds |= marks.mark_off_scale(axes, points, style.colour(n))
            if plain:
                _draw_pseudo(axes, plain, style.colour(n), label)
                kinds |= marks.mark_off_scale(axes, plain, style.colour(n))
        return kinds

    def _monopoles(self, contents: Contents) -> dict[str, Any]:
        return {label: model[0] for label, model in contents.theories.items() if self.prediction and 0 in model}

    def _uncorrected(self, contents: Contents, series: list[Points]) -> list[Points | None]:
        values = [self.pseudo(result) if self.pseudo and contents.pseudo else None for _, result in contents.results]
        if self.pseudo and contents.pseudo and all(y is None for y in values):
            raise PespiceError("only bands from a grid have a pseudo-spectrum, and there are none; leave out --pseudo")
        return [
            None if y is None else replace(points, y=y, error=None) for points, y in zip(series, values, strict=True)
        ]


def draw_theory(axes: Axes, curve: Curve, span: tuple[float, float], power: int, label: str, **look: Any) -> Line2D:
    """Draw x to the `power` times the curve, over `span`."""
    x = (np.linspace if axes.get_xscale() == "linear" else np.geomspace)(*span, 600)
    y = curve(x)
    if np.isnan(y).all():
        raise PespiceError(
            f"the table of {label} misses the scales of {axes.get_label()}; extend it, and check its units"
        )
    return axes.plot(x, x**power * y, linewidth=1, label=label, **look)[0]


def _draw_pseudo(axes: Axes, points: Points, colour: str, label: str) -> Line2D:
    name = f"{label}, pseudo-spectrum" if label else "pseudo-spectrum"
    return axes.plot(points.x, points.y, "+--", color=colour, linewidth=0.7, markersize=4.5, label=name)[0]
