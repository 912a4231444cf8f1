"""Colours, axes and the words on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.options import INPUT_UNIT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's, which stay distinct under every common colour blindness."""

GREY = "0.4"
DASHES = ("-", "--", ":", "-.")


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: str) -> str:
    """A label that matplotlib can draw. Pairs of dollar signs hold formulas, and a lone one is itself."""
    from matplotlib.mathtext import MathTextParser

    if text.count("$") % 2:
        return text.replace("$", r"\$")
    if "$" in text:
        try:
            MathTextParser("path").parse(text)
        except ValueError:
            raise PespiceError(f"the label {text} holds a formula that cannot be typeset; correct it") from None
    return text


def axis_labels(panel: str, unit: str, dim: int, angular: bool) -> tuple[str, str]:
    """The labels of x and y."""
    if angular:
        return {"xi": (r"$\theta$ [deg]", r"$w(\theta)$"), "pk": (r"$\ell$", r"$C_\ell$ [sr]")}[panel]
    unit = "length" if unit == INPUT_UNIT else literal(unit)

    def length(power: int) -> str:
        if power == -1 and unit.endswith("/h"):
            return f"[h/{unit[:-2]}]"
        return f"[{unit}]" if power == 1 else f"[{unit if unit.isalpha() else f'({unit})'}$^{{{power}}}$]"

    return {
        "xi": (f"$r$ {length(1)}", r"$\xi(r)$"),
        "pk": (f"$k$ {length(-1)}", f"$P(k)$ {length(dim)}"),
        "xi_ell": (f"$s$ {length(1)}", rf"$s^2\,\xi_\ell(s)$ {length(2)}"),
        "pk_ell": (f"$k$ {length(-1)}", rf"$k\,P_\ell(k)$ {length(2)}"),
        "wp": (f"$r_p$ {length(1)}", f"$w_p(r_p)$ {length(1)}"),
        "xi_rppi": (f"$r_p$ {length(1)}", rf"$\pi$ {length(1)}"),
    }[panel]


def dress(axes: Axes) -> None:
    axes.tick_params(which="both", direction="in", top=True, right=True)


def log_x(axes: Axes) -> None:
    """Call this once the limits are final. Ticks are plain numbers, also at 2 and 5 if the range is short."""
    from matplotlib import ticker

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1,) if high > 300 * low else (1, 3) if high > 40 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=20))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def signed_log_y(axes: Axes, values: Sequence[np.ndarray], errors: Sequence[np.ndarray | None]) -> None:
    """A log axis that fits the values. If any is not above zero, it turns linear there and goes on below."""
    y = np.concatenate(values)
    error = np.concatenate([0 * v if e is None else np.nan_to_num(e) for v, e in zip(values, errors, strict=True)])
    y, error = y[np.isfinite(y)], error[np.isfinite(y)]
    if not y.any():
        return
    if y.min() > 0:
        axes.set_yscale("log")
        axes.set_ylim(np.maximum(y - error, y / 3).min() / 1.6, (y + error).max() * 1.6)
        return
    size = np.maximum(abs(y), error)
    linear = 10.0 ** math.ceil(math.log10(max(np.median(size[y <= 0]), 1e-7 * size.max())))
    axes.set_yscale("symlog", linthresh=linear, linscale=0.8, subs=range(2, 10))
    axes.set_ylim(min(1.6 * (y - error).min(), -0.6 * linear), max(1.6 * (y + error).max(), 0.6 * linear))
    axes.axhspan(-linear, linear, color="0.95", linewidth=0, zorder=0)
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=1)
