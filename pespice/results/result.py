"""The result of a measurement: it saves, loads, rebins, predicts and plots, all without MPI."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from pespice import options as option_table
from pespice.errors import PespiceError
from pespice.options import BINS, Options
from pespice.options.spelling import python_api
from pespice.power import theory as theories
from pespice.results import combination, display, formats, prediction
from pespice.results.data_vector import DataVector, Range, data_vector
from pespice.results.estimation import estimate
from pespice.results.file import Member, Raw, read_result, write_result
from pespice.results.quantities import plain_numbers
from pespice.results.tables import as_astropy
from pespice.runtime.atomic import PathLike
from pespice.statistics import Estimates, all_panels
from pespice.version import __version__

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure

REBIN_OPTIONS = (*BINS, "k_edges", "taper", "taper_start", "pixel_window", "beam", "cosebis", "cosebis_modes")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Estimates):
    """ξ is `xi.xi` at `xi.r`, and P(k) is `pk.pk` at `pk.k`. docs/results.md lists the rest."""

    settings: dict[str, Any]
    """Every setting as it was used, and facts of the input. These are the file's attributes."""
    config: dict[str, Any]
    """The options that reproduce the result."""
    _raw: Raw = field(repr=False)

    def __repr__(self) -> str:
        return f"<{self._heading()}>\n\n{display.as_text(self, rows=6)}"

    def _repr_html_(self) -> str:
        return display.as_html(self, self._heading(), rows=8)

    def _heading(self) -> str:
        return f"pespice.Result of {self.settings['input']}: {', '.join(display.held_groups(self))}"

    @python_api
    def table(self, statistic: str = "xi") -> Table:
        """One statistic, such as "xi", "pk" or "xi_ell", as an astropy Table with the columns of `export`."""
        return as_astropy(self, self.settings, statistic)

    @python_api
    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file, atomically. Under MPI, call this on one rank."""
        estimates = Estimates(**{item.name: getattr(self, item.name) for item in fields(Estimates)})
        write_result(path, overwrite, estimates, self._raw, self.settings, self.config)

    @python_api
    def export(
        self, path: PathLike, statistic: str | None = None, *, format: str = "text", overwrite: bool = False
    ) -> None:
        """Write one statistic as a text table (by default xi), or with format="lsstypes" as a likelihood (pk_ell).

        format="sacc" writes all of an angular result.
        """
        formats.export(self, self.settings, statistic, format, path, overwrite)

    @python_api
    def rebin(self, **changes: Any) -> Result:
        """A result with other bins, bands or taper, from the saved sums and without an FFT.

        The options are those of `measure`: rmin, rmax, nbins, spacing, edges, k_edges, taper, taper_start,
        pixel_window, beam, cosebis and cosebis_modes. r_max can only shrink.
        """
        option_table.check_names(changes, REBIN_OPTIONS)
        changes = {name: value for name, value in changes.items() if value is not None}
        changes = plain_numbers(changes, theories.Space.of(self.settings))
        if self._raw.members:
            members = [_from_member(member, changes) for member in self._raw.members]
            return combined(members, self.settings["inputs"], self.settings["combined"])
        return _rebinned(self.config, _facts(self), self._raw, changes)

    @python_api
    def predict(
        self,
        theory: prediction.Model,
        *,
        ell: prediction.Orders = None,
        integral_constraint: bool = False,
        columns: theories.Columns = None,
    ) -> np.ndarray:
        """The bands that pespice would measure, on average, if `theory` were the truth.

        A function of k, a pair of arrays (k, P), a table or its path is a P(k), or a C_ℓ, and gives the bands of
        `pk`. Multipoles, as {0: P₀, 2: P₂, 4: P₄} or as arrays (k, P₀, P₂, P₄), give those of `pk_ell` as [ℓ, band].
        A table's unit is converted to the result's.

        ell:                 one order of `pk_ell`, several, or "all". A table then gives each from its own column.
        integral_constraint: allow for a mean density that was taken from the data.
        columns:             the names of a table's k and P.
        """
        if integral_constraint and self._raw.table:
            raise PespiceError("a table does not tell its footprint, so its integral constraint is unknown")
        return prediction.predict(self, theory, ell, integral_constraint, columns, theories.Space.of(self.settings))

    @python_api
    def data_vector(
        self, *, ells: Sequence[int] | None = None, errors_from: Result | PathLike | None = None, **ranges: Range
    ) -> DataVector:
        """The values of some statistics as one vector, with its covariance, the inverse of that, and a χ².

        For example `data_vector(xi=(20, 150), pk_ell=(0.02, 0.2))`. Each keyword names a statistic, and gives the
        range in which the middles of its bins are to lie, or True for all.

        ells:        the orders to take of the multipoles (default: all).
        errors_from: another result in the same bins, such as the mean of mocks, whose covariance is to be used.
        """
        source = load(errors_from) if isinstance(errors_from, str | os.PathLike) else errors_from or self
        return data_vector(self, source, ranges, ells)

    @python_api
    def plot(self, path: PathLike | None = None, **options: Any) -> Figure:
        """Draw this result; see `pespice.plot_results`."""
        from pespice.plot.figure import draw_figure

        return draw_figure(all_panels(), [self], path, **options)


@python_api
def load(path: PathLike) -> Result:
    """Open a saved result."""
    estimates, raw, settings, config = read_result(path)
    return Result(**vars(estimates), settings=settings, config=config, _raw=raw)


def make_result(source: Any, options: Options, raw: Raw, facts: dict[str, Any]) -> Result:
    """Estimate everything from `raw`. `facts` are the settings that the input decided, such as its cells."""
    groups, decided = estimate(raw, options, facts)
    config = {"input": source, **option_table.as_config(options)}
    used = {"rmin": float(groups["xi"].edges[0]), "rmax": float(groups["xi"].edges[-1]), **decided}
    settings = config | used | facts | {"facts": " ".join(facts), "pespice_version": __version__}
    return Result(**groups, settings=settings, config=config, _raw=raw)


def combined(results: Sequence[Result], names: Sequence[str], how: str) -> Result:
    """The "mean" or the "sum" of results. It keeps their raw sums, so that it can be rebinned."""
    groups, settings, config = combination.combine(results, names, how)
    members = []
    for result in results:
        raw = result._raw
        if how == "mean" and raw.whole:  # A mock's own errors are not needed again.
            raw = Raw(raw.whole)
        facts = result.settings if raw.members else _facts(result)
        members.append(
            Member(raw, json.dumps({"config": result.config, "facts": facts}, default=lambda value: value.tolist()))
        )
    return Result(**groups, settings=settings, config=config, _raw=Raw(members=tuple(members)))


def _from_member(member: Member, changes: dict[str, Any]) -> Result:
    recipe = json.loads(member.recipe)
    if inner := [_from_member(one, changes) for one in member.raw.members]:
        return combined(inner, recipe["facts"]["inputs"], recipe["facts"]["combined"])
    return _rebinned(recipe["config"], recipe["facts"], member.raw, changes)


def _facts(result: Result) -> dict[str, Any]:
    return {name: result.settings[name] for name in result.settings["facts"].split()}


def _rebinned(config: dict[str, Any], facts: dict[str, Any], raw: Raw, changes: dict[str, Any]) -> Result:
    config = dict(config)
    source = config.pop("input")
    if raw.table and set(changes) & set(BINS) - {"rmax"}:
        raise PespiceError("the bins of a table are fixed; change only r_max, the bands or the taper")
    if "edges" in changes:
        config = {name: value for name, value in config.items() if name not in BINS}
    elif set(changes) & set(BINS) and "edges" in config:
        old = config.pop("edges")
        config |= {"rmin": old[0], "rmax": old[-1], "spacing": "log" if old[0] else "linear"}
    if changes.get("spacing") == "log" and config.get("rmin") == 0:
        del config["rmin"]
    return make_result(source, option_table.parse(config | changes), raw, facts)
