"""The checks on a request for a figure, and its layout."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pespice.errors import PespiceError
from pespice.options.spelling import python_api
from pespice.plot import files, style
from pespice.plot.labels import with_formulas
from pespice.plot.panel import Contents, HasSettings, Measured, Panel
from pespice.plot.theory import models
from pespice.plot.units import Units, common_units
from pespice.power.theory import Space
from pespice.runtime.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH, _HEIGHT, _RATIO_HEIGHT, _LABEL_HEIGHT = 4.6, 3.1, 1.1, 0.5
"""Of a panel, in inches."""


@python_api
def draw_figure(
    known: Sequence[Panel],
    results: Sequence[HasSettings],
    path: PathLike | None = None,
    *,
    panels: str | Sequence[str] | None = None,
    theory: Any = None,
    kaiser: float | None = None,
    labels: Sequence[str] | None = None,
    pseudo: bool = False,
    length_unit: str | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw `results` on those of the `known` panels that `panels` names, or on the default ones.

    `pespice.plot_results` describes the options.
    """
    labelled = _labelled(results, labels)
    chosen = _chosen(known, panels, labelled)
    units = common_units(labelled, length_unit)
    space = Space.of({**results[0].settings, "length_unit": units.unit})
    theories = models(theory, kaiser, space, multipoles=any(panel.by_order for panel in chosen))
    contents = Contents(labelled, theories, pseudo)
    if contents.theories and not any(panel.takes_theory for panel in chosen):
        able = ", ".join(panel.name for panel in known if panel.takes_theory)
        raise PespiceError(f"a theory is drawn on the panels {able}; add one of them, or leave the theory out")
    if pseudo and not any(panel.takes_pseudo for panel in chosen):
        able = " or ".join(panel.name for panel in known if panel.takes_pseudo)
        raise PespiceError(f"the pseudo-spectrum is drawn on the panel {able}; add that panel, or leave out --pseudo")
    if path is not None:
        files.check_path(path, overwrite)
    figure = _lay_out(chosen, contents, units)
    if path is not None:
        files.save(figure, path, overwrite)
    return figure


def _lay_out(panels: list[Panel], contents: Contents, units: Units) -> Figure:
    from matplotlib.figure import Figure

    cells = [(panel, n) for panel in panels for n in range(len(contents.results) if panel.one_per_result else 1)]
    columns = len(cells) if len(cells) < 4 else 2 if len(cells) == 4 else 3
    rows = [cells[row * columns : (row + 1) * columns] for row in range(math.ceil(len(cells) / columns))]
    with_ratio = [any(panel.has_ratio(contents) for panel, _ in row) for row in rows]
    # A row with ratios takes two rows of one grid, so that the frames of its panels line up.
    heights = [height for split in with_ratio for height in (_HEIGHT, _RATIO_HEIGHT)[: 1 + split]]
    figure = Figure(figsize=(_WIDTH * columns, sum(heights) + _LABEL_HEIGHT * len(rows)), layout="constrained")
    places = figure.add_gridspec(len(heights), columns, height_ratios=heights, wspace=0.05, hspace=0)
    for place, (panel, index) in enumerate(cells):
        row, column = divmod(place, columns)
        top, below = row + sum(with_ratio[:row]), None
        if panel.has_ratio(contents):
            axes = figure.add_subplot(places[top, column], label=panel.name)
            below = figure.add_subplot(places[top + 1, column], label=f"{panel.name} ratio", sharex=axes)
            axes.tick_params(labelbottom=False)
            style.dress(below)
        else:
            axes = figure.add_subplot(places[top : top + 1 + with_ratio[row], column], label=panel.name)
        style.dress(axes)
        panel.draw(axes, below, contents, index)
        x_label, y_label = panel.labels(units)
        (below or axes).set_xlabel(x_label)
        axes.set_ylabel(y_label)
    return figure


def _labelled(results: Sequence[HasSettings], labels: Sequence[str] | None) -> list[tuple[str, Measured]]:
    labels = [""] * len(results) if labels is None else [labels] if isinstance(labels, str) else list(labels)
    if len(labels) != len(results):
        raise PespiceError(f"the labels number {len(labels)} and the results {len(results)}; give one label for each")
    return [(with_formulas(str(label)), result) for label, result in zip(labels, results, strict=True)]


def _chosen(
    known: Sequence[Panel], names: str | Sequence[str] | None, results: Sequence[tuple[str, Measured]]
) -> list[Panel]:
    if names is None:
        return [panel for panel in known if panel.default]
    by_name = {panel.name: panel for panel in known}
    asked = [str(name).strip() for name in (names.split(",") if isinstance(names, str) else names)]
    for name in asked or [""]:
        if name not in by_name:
            raise PespiceError(f"there is no panel {name!r}; choose from {', '.join(by_name)}")
        for label, result in results:
            held = [panel.name for panel in known if getattr(result, panel.group) is not None]
            if name not in held:
                raise PespiceError(
                    f"{label or 'this result'} has no {name}; measure it with {by_name[name].option}, or choose "
                    f"from {', '.join(held)}"
                )
    return [by_name[name] for name in dict.fromkeys(asked)]
