"""The panel of several multipoles for each result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pespice.errors import PespiceError
from pespice.plot import points as marks
from pespice.plot import style
from pespice.plot.curves import draw_theory
from pespice.plot.panel import Contents, Measured, Panel
from pespice.plot.points import Points
from pespice.plot.ratios import fit_ratios
from pespice.plot.theory import Curve, Prediction

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHAPES = "osD^vP<>X"


@dataclass(frozen=True)
class _Order:
    """One multipole of one result, and its look."""

    result: Measured
    ell: int
    points: Points
    label: str
    colour: str
    shape: str


@dataclass(frozen=True, kw_only=True)
class MultipolePanel(Panel):
    """A shape for each order. Colour tells the results apart, or the orders if there is one result."""

    orders: Callable[[Measured], dict[int, Points]]
    power: int
    """x to this power times the values is shown: on a linear axis, that holds all scales and both signs."""
    prediction: Prediction | None = None
    """Without one, the panel takes no theory."""

    by_order: ClassVar[bool] = True

    @property
    def takes_theory(self) -> bool:
        return self.prediction is not None

    def has_ratio(self, contents: Contents) -> bool:
        return self.takes_theory and bool(contents.theories)

    def draw(self, axes: Axes, below: Axes | None, contents: Contents, index: int) -> None:
        several, orders, kinds = len(contents.results) > 1, self._orders(contents), set()
        modelled = {ell for model in contents.theories.values() for ell in model} if self.prediction else set()
        for order in orders:
            shown = order.points.weighted(self.power)
            kinds |= marks.draw(axes, shown, order.colour, order.label, marker=order.shape)
            kinds |= marks.mark_missing(axes, shown, order.colour)
            if order.ell not in modelled:
                axes.plot(shown.x, shown.y, color=order.colour, linewidth=0.6, alpha=0.5)
        x = np.concatenate([order.points.x for order in orders])
        span = style.fit_x(axes, x, linear=style.evenly_spaced(orders[0].points.edges))
        if span is None:
            return
        looks = {order.ell: (style.GREY if several else order.colour, order.shape) for order in orders}
        keys = [marks.key(label, style.colour(n)) for n, (label, _) in enumerate(contents.results) if several]
        keys += [marks.key(_name(ell), colour, marker=shape) for ell, (colour, shape) in sorted(looks.items())]

        if self.prediction and below:
            curves = self._draw_theories(axes, contents, {ell: colour for ell, (colour, _) in looks.items()}, span)
            keys += [
                marks.key(label, style.INK, marker="", linestyle=style.dashes(n), linewidth=1)
                for n, label in enumerate(contents.theories)
            ]
            kinds |= self._draw_ratios(below, contents, orders, curves)
        keys += marks.keys_of(kinds)
        style.linear_y(axes, rows=(len(keys) + 1) // 2)
        for place in (axes, below):
            if place and not several:
                marks.shade_unsupported(place, orders[0].points)
        style.legend(axes, keys, loc="upper right", ncols=2, columnspacing=1)

    def _orders(self, contents: Contents) -> list[_Order]:
        held = [self.orders(result) for _, result in contents.results]
        # The even orders come first, so that they look the same whether or not there are odd ones.
        places = sorted({0, 2, 4}.union(*held), key=lambda ell: (ell % 2, ell))
        return [
            _Order(
                result, ell, points, f"{label} {_name(ell)}".strip(),
                style.colour(n if len(held) > 1 else places.index(ell)), _SHAPES[places.index(ell) % len(_SHAPES)],
            )
            for n, (label, result) in enumerate(contents.results)
            for ell, points in held[n].items()
        ]  # fmt: skip

    def _draw_theories(
        self, axes: Axes, contents: Contents, colours: dict[int, str], span: tuple[float, float]
    ) -> dict[int, Curve]:
        """Draw each theory's multipoles of the measured orders, and return the curves of the first."""
        assert self.prediction is not None
        settings, drawn = contents.results[0][1].settings, []
        for n, (label, model) in enumerate(contents.theories.items()):
            curves = {ell: self.prediction.curve(model[ell], ell, settings, span) for ell in colours if ell in model}
            if not curves:
                raise PespiceError(
                    f"{label} has the orders {sorted(model)}, and {self.name} has {sorted(colours)}; give the "
                    "theory's multipoles, or turn its P(k) into them with --kaiser"
                )
            for ell, curve in curves.items():
                name = f"{label} {_name(ell)}"
                draw_theory(axes, curve, span, self.power, name, linestyle=style.dashes(n), color=colours[ell])
            drawn.append(curves)
        return drawn[0]

    def _draw_ratios(self, axes: Axes, contents: Contents, orders: list[_Order], curves: dict[int, Curve]) -> set[str]:
        """Each multipole over that of the first theory. Return the kinds of mark that were used."""
        assert self.prediction is not None
        (name, model), expected = next(iter(contents.theories.items())), self.prediction.expected
        orders = [order for order in orders if order.ell in curves]
        ratios = [o.points.over(expected(model[o.ell], o.ell, o.result, o.points, curves[o.ell])) for o in orders]
        ratios = [_where_telling(points) for points in ratios]
        # The hexadecapole is mostly noise, which must not set the scale for the lower orders.
        lowest = [points for order, points in zip(orders, ratios, strict=True) if order.ell <= max(2, min(curves))]
        fit_ratios(axes, lowest, name)
        kinds = set()
        for order, points in zip(orders, ratios, strict=True):
            marks.draw(axes, points, order.colour, order.label, marker=order.shape)
            kinds |= marks.mark_off_scale(axes, points, order.colour)
        return kinds


def _where_telling(ratios: Points) -> Points:
    """Without the ratios whose error exceeds 1, whose bars would hide those of the other orders."""
    return ratios if ratios.error is None else replace(ratios, y=np.where(ratios.error > 1, np.nan, ratios.y))


def _name(ell: int) -> str:
    return rf"$\ell = {ell}$"
