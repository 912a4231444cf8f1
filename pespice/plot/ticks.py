"""Ticks for logarithmic axes, as many as there is room to label. This module imports matplotlib."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams, ticker
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties

_DIGIT_WIDTH, _GAP, _LINE = 0.64, 1.2, 1.7
"""In font sizes: of a digit, between labels that stand side by side, and from one label up to the next."""


def label_logarithmic(axis: Axis, linear: float = 0.0) -> None:
    """For a log axis, or one that passes through zero and is about linear within ±`linear`."""
    axis.set_major_locator(_RoomyLocator(linear))
    axis.set_major_formatter(_PlainFormatter())
    axis.set_minor_locator(_DigitLocator(linear))
    axis.set_minor_formatter(ticker.NullFormatter())


def _ladder(low: float, high: float, linear: float, digits: Sequence[int], stride: int = 1) -> np.ndarray:
    """Each digit times every `stride`-th power of ten, between the limits. With `linear`, also 0 and negatives."""
    first, last = math.floor(math.log10(linear or low)), math.ceil(math.log10(max(high, -low)))
    powers = [n for n in range(first, last + 1) if n % stride == 0]
    ticks = np.outer(10.0 ** np.array(powers), digits).ravel()
    if linear:
        ticks = ticks[ticks >= linear * (1 - 1e-9)]
        ticks = np.r_[-ticks[::-1], 0, ticks]
    return ticks[(ticks >= low) & (ticks <= high)]


def _are_short(ticks: Iterable[float]) -> bool:
    return all(tick == 0 or 0.99e-3 < abs(tick) < 0.99e5 for tick in ticks)


def _names(ticks: Sequence[float]) -> list[str]:
    """Plain numbers, unless one of them would be long."""
    if _are_short(ticks):
        return [f"{tick:g}".replace("-", "−") for tick in ticks]
    names = []
    for tick in ticks:
        digits, power = f"{tick:e}".split("e")
        factor = {1: "", -1: "-"}.get(float(digits), rf"{float(digits):g}{{\times}}")  # type: ignore[call-overload]
        names.append(rf"$\mathdefault{{{factor}10^{{{int(power)}}}}}$" if tick else "0")
    return names


def _width(name: str) -> float:
    """Of a tick's label, in digits."""
    return len(name.replace(r"\mathdefault", "").replace(r"\times", "××").translate(dict.fromkeys(b"${}^")))


class _PlainFormatter(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return _names([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        return _names(values)


class _DigitLocator(ticker.Locator):
    def __init__(self, linear: float) -> None:
        self._linear = linear

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        wide = max(high, -low) > 1e10 * (self._linear or low)
        return _ladder(low, high, self._linear, (1,) if wide else range(1, 10))


class _RoomyLocator(ticker.Locator):
    """The densest of several sets of round numbers whose labels keep apart, at the axis's present size and limits."""

    def __init__(self, linear: float) -> None:
        self._linear = linear

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        fitting = [ticks for ticks in self._candidates(low, high) if self._have_room(ticks, low, high)]
        enough = 2 if high > 30 * low > 0 else 3
        return next((ticks for ticks in fitting if len(ticks) >= enough), max(fitting, key=len, default=np.empty(0)))

    def _candidates(self, low: float, high: float) -> Iterator[np.ndarray]:
        decades = _ladder(low, high, self._linear, (1,))
        plain = _are_short(_ladder(low, high, self._linear, (1, 2, 5)))
        if len(decades) < (4 if plain else 3 if high < 30 * low else 2):
            if len(_ladder(low, high, self._linear, (1, 2, 5))) < 4:
                yield _ladder(low, high, self._linear, (1, 2, 3, 4, 6))
            yield _ladder(low, high, self._linear, (1, 2, 5))
            yield _ladder(low, high, self._linear, (1, 3))
        yield decades
        yield _ladder(low, high, 10 * self._linear, (1,))  # The decade next to zero may be the only tight one.
        for stride in (2, 3, 5, 10, 20):
            yield _ladder(low, high, self._linear, (1,), stride)
        for count in (6, 4, 3, 2):
            even = np.array(ticker.MaxNLocator(count, steps=(1, 2, 5, 10)).tick_values(low, high))
            yield even[(even >= low) & (even <= high)]

    def _have_room(self, ticks: np.ndarray, low: float, high: float) -> bool:
        axis: Any = self.axis
        across = axis.axis_name == "x"
        size = FontProperties(size=rcParams["xtick.labelsize" if across else "ytick.labelsize"]).get_size_in_points()
        length = (axis.axes.bbox.width if across else axis.axes.bbox.height) * 72 / axis.figure.dpi
        start, end, *places = axis.get_transform().transform(np.r_[low, high, ticks])
        room = np.diff(places) / (end - start) * length / size
        widths = _DIGIT_WIDTH * np.array([_width(name) for name in _names(list(ticks))])
        return bool(np.all(room >= ((widths[1:] + widths[:-1]) / 2 + _GAP if across else _LINE)))
