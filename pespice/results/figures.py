"""The public way to draw results."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pespice.errors import PespiceError
from pespice.options.spelling import python_api
from pespice.plot.figure import draw_figure
from pespice.plot.labels import verbatim
from pespice.plot.theory import Model
from pespice.power.theory import Theory
from pespice.results.result import Result, load
from pespice.runtime.atomic import PathLike
from pespice.statistics import all_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@python_api
def plot_results(
    results: Result | PathLike | Iterable[Result | PathLike],
    path: PathLike | None = None,
    *,
    panels: str | Sequence[str] = ("xi", "pk"),
    theory: Theory | Model | Mapping[str, Theory | Model] | None = None,
    kaiser: float | None = None,
    labels: Sequence[str] | None = None,
    pseudo: bool = False,
    length_unit: str | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw one or more results, and return the matplotlib figure. Under MPI, call this on one rank.

    results:     results, or the paths of saved ones.
    path:        a .png or .pdf file to write, which is replaced only with `overwrite`.
    panels:      their names, such as xi, r2xi, pk, xi_ell, pk_ell, xi_smu, xi_rppi and wp.
    theory:      a P(k) as `Result.predict` takes it; multipoles, as a table of k, P0, P2, P4 or a mapping of ℓ to
                 P_ℓ; or a mapping of labels to several of these. The ratio to the first is drawn below. Without a
                 theory, several results get their ratio to the first.
    kaiser:      β = f / b, which turns each theory's real-space P(k) into linear multipoles.
    labels:      one for each result. By default several results have their files' names, or their numbers.
    pseudo:      also draw P(k) without edge correction.
    length_unit: the unit of those results that name none.

    Each of the figure's axes has its panel's name as its label, such as "xi" or "xi ratio".
    """
    given = list(results) if isinstance(results, Iterable) and not isinstance(results, str) else [results]
    if not given or not all(isinstance(item, Result | str | os.PathLike) for item in given):
        raise PespiceError("there is nothing to plot; give one or more results, or the paths of saved ones")
    if labels is None and len(given) > 1:
        labels = file_labels([f"result {n}" if isinstance(item, Result) else item for n, item in enumerate(given, 1)])
    return draw_figure(
        all_panels(), [item if isinstance(item, Result) else load(item) for item in given], path, panels=panels,
        theory=theory, kaiser=kaiser, labels=labels, pseudo=pseudo, length_unit=length_unit, overwrite=overwrite,
    )  # fmt: skip


def file_labels(paths: Sequence[PathLike]) -> list[str]:
    """The files' bare names, or their whole paths if two names are the same."""
    stems = [Path(path).stem for path in paths]
    return [verbatim(name) for name in (stems if len(set(stems)) == len(stems) else map(str, paths))]
