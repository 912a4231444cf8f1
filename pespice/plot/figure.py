"""The checks on a request for a figure, and its layout."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pespice.errors import PespiceError
from pespice.options import INPUT_UNIT
from pespice.options.spelling import python_api
from pespice.plot import curves, files, image, style
from pespice.power.theory import Theory, as_table
from pespice.results.result import Result, load
from pespice.runtime.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PANELS = ("xi", "pk", "xi_ell", "pk_ell", "xi_rppi", "wp")
_WITH_THEORY = ("xi", "pk")
_WIDTH, _HEIGHT, _RATIO_HEIGHT = 4.6, 3.6, 1.1
"""Of a panel, in inches."""


@python_api
def plot_results(
    results: Result | PathLike | Iterable[Result | PathLike],
    path: PathLike | None = None,
    *,
    panels: str | Sequence[str] = ("xi", "pk"),
    theory: Theory | Mapping[str, Theory] | None = None,
    labels: Sequence[str] | None = None,
    pseudo: bool = False,
    overwrite: bool = False,
) -> Figure:
    """Draw one or more results, and return the matplotlib figure. Under MPI, call this on one rank.

    results: results, or the paths of saved ones.
    path:    a .png or .pdf file to write, which is replaced only with `overwrite`.
    panels:  any of xi, pk, xi_ell, pk_ell, xi_rppi and wp.
    theory:  a P(k) as `Result.predict` takes it, or a mapping of labels to several. It is drawn on xi and pk,
             with the ratio to the first below. Without it, several results get their ratio to the first.
    labels:  one for each result.
    pseudo:  also draw P(k) without edge correction.

    Each of the figure's axes has its panel's name as its label, such as "xi" or "xi ratio".
    """
    labelled = _labelled(results, labels)
    chosen = _panels(panels, labelled)
    theories = _theories(theory)
    unit = _common_unit(labelled)
    if theories and not set(chosen) & set(_WITH_THEORY):
        raise PespiceError("a theory is drawn on the panels xi and pk; add one of them, or leave the theory out")
    if pseudo and "pk" not in chosen:
        raise PespiceError("the pseudo-spectrum is drawn on the panel pk; add that panel, or leave out --pseudo")
    if pseudo and all(result.pk.pseudo is None for _, result in labelled):
        raise PespiceError("only bands from a grid have a pseudo-spectrum, and there are none; leave out --pseudo")
    if path is not None:
        files.check_path(path, overwrite)
    figure = _draw(chosen, labelled, theories, pseudo, unit)
    if path is not None:
        files.save(figure, path, overwrite)
    return figure


def _draw(panels: list[str], results: curves.Labelled, theory: dict[str, Theory], pseudo: bool, unit: str) -> Figure:
    from matplotlib.figure import Figure

    def has_ratio(panel: str) -> bool:
        if panel == "pk" and not any(result.pk.k.size for _, result in results):
            return False
        return bool(theory and panel in _WITH_THEORY) or (len(results) > 1 and panel in (*_WITH_THEORY, "wp"))

    # Images cannot be laid over each other, so each result gets its own.
    cells = [(panel, n) for panel in panels for n in range(len(results) if panel == "xi_rppi" else 1)]
    columns = len(cells) if len(cells) < 4 else 2 if len(cells) == 4 else 3
    heights = [
        _HEIGHT + _RATIO_HEIGHT * any(has_ratio(panel) for panel, _ in cells[row * columns : (row + 1) * columns])
        for row in range(math.ceil(len(cells) / columns))
    ]
    figure = Figure(figsize=(_WIDTH * columns, sum(heights)), layout="constrained")
    places = figure.add_gridspec(len(heights), columns, height_ratios=heights, wspace=0.05)
    settings = results[0][1].settings
    for place, (panel, index) in enumerate(cells):
        below = None
        if has_ratio(panel):
            split = places[place].subgridspec(2, 1, height_ratios=(_HEIGHT - 0.5, _RATIO_HEIGHT), hspace=0)
            axes = figure.add_subplot(split[0], label=panel)
            below = figure.add_subplot(split[1], label=f"{panel} ratio", sharex=axes)
            axes.tick_params(labelbottom=False)
            style.dress(below)
        else:
            axes = figure.add_subplot(places[place], label=panel)
        style.dress(axes)
        if panel == "xi_rppi":
            planes = [result.xi_rppi for _, result in results if result.xi_rppi]
            image.draw_image(axes, planes[index], image.shared_scale(planes))
            axes.set_title(results[index][0], fontsize=10)
        elif panel.endswith("_ell"):
            curves.draw_multipoles(axes, panel, results)
        else:
            curves.draw_statistic(axes, below, panel, results, theory if panel in _WITH_THEORY else {}, pseudo)
        x_label, y_label = style.axis_labels(panel, unit, settings["dim"], settings["angular"])
        (below or axes).set_xlabel(x_label)
        axes.set_ylabel(y_label)
    return figure


def _labelled(results: Any, labels: Sequence[str] | None) -> list[tuple[str, Result]]:
    """Unless labels are given, a lone result has none, and several have their files' names or their numbers."""
    given = list(results) if isinstance(results, Iterable) and not isinstance(results, str) else [results]
    if not given or not all(isinstance(item, Result | str | os.PathLike) for item in given):
        raise PespiceError("there is nothing to plot; give one or more results, or the paths of saved ones")
    if labels is None:
        stems = [f"result {n}" if isinstance(item, Result) else Path(item).stem for n, item in enumerate(given, 1)]
        whole = [stem if isinstance(item, Result) else os.fspath(item) for stem, item in zip(stems, given, strict=True)]
        labels = [""] if len(given) == 1 else stems if len(set(stems)) == len(stems) else whole
    labels = [labels] if isinstance(labels, str) else list(labels)
    if len(labels) != len(given):
        raise PespiceError(f"the labels number {len(labels)} and the results {len(given)}; give one label for each")
    return [
        (style.literal(str(label)), item if isinstance(item, Result) else load(item))
        for label, item in zip(labels, given, strict=True)
    ]


def _panels(panels: str | Sequence[str], results: curves.Labelled) -> list[str]:
    chosen = [str(name).strip() for name in (panels.split(",") if isinstance(panels, str) else panels)]
    for name in chosen or [""]:
        if name not in PANELS:
            raise PespiceError(f"there is no panel {name!r}; choose from {', '.join(PANELS)}")
        for label, result in results:
            if getattr(result, name) is None:
                held = ", ".join(panel for panel in PANELS if getattr(result, panel) is not None)
                raise PespiceError(
                    f"{label or 'this result'} has no {name}; measure it with --multipoles, or choose from {held}"
                )
    return list(dict.fromkeys(chosen))


def _theories(theory: Theory | Mapping[str, Theory] | None) -> dict[str, Theory]:
    """By label, with each table read and checked once."""
    if theory is None:
        return {}
    named = theory if isinstance(theory, Mapping) else {"theory": theory}
    return {style.literal(str(label)): one if callable(one) else as_table(one) for label, one in named.items()}


def _common_unit(results: curves.Labelled) -> str:
    """The unit of length. A result that names none is taken to share that of the others."""
    settings = [result.settings for _, result in results]
    kinds = {"angular" if one["angular"] else f"{one['dim']}D" for one in settings}
    units = {one["length_unit"] for one in settings} - {INPUT_UNIT}
    for what, found in (("kind", kinds), ("unit", units)):
        if len(found) > 1:
            raise PespiceError(f"the results differ in {what} ({' and '.join(sorted(found))}); plot them apart")
    return units.pop() if units else INPUT_UNIT
