"""Which columns of each table a run uses, and what the randoms and a second tracer take over from the first."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pespice import read
from pespice.errors import PespiceError, warn
from pespice.options.columns import MOST_NUMBERS
from pespice.options.fluctuation import Fluctuation
from pespice.options.geometry import Geometry
from pespice.options.inputs import Cross, Source, Survey
from pespice.options.shear import Lensing
from pespice.read import Table
from pespice.read.columns import first_rows, named_exactly, unit_of
from pespice.read.expressions import Expression, factors_of, parse_condition, parse_value
from pespice.read.memory import as_array, unit_name
from pespice.read.positions import Radial, radial_kind

UNLIKE = 30
"""Columns of n whose typical values differ by this factor do not hold the same thing."""


@dataclass(frozen=True, eq=False)
class Given:
    """A column that the caller brings in an array."""

    name: str
    values: np.ndarray
    unit: str


Value = str | Expression | Given


@dataclass(frozen=True)
class Choice:
    """What is read of one table."""

    table: Table
    positions: tuple[str, ...]
    on_sky: bool
    radial: Radial | None
    weights: tuple[Value, ...] = ()
    where: Expression | None = None
    density: Value | None = None
    values: Value | None = None
    shear: tuple[Value, ...] = ()
    shear_signs: tuple[int, int] = (1, 1)

    @property
    def lengths(self) -> tuple[str, ...]:
        """Those of the positions that are lengths."""
        return self.positions if not self.on_sky else self.positions[2:] if self.radial == "distance" else ()

    def unit_of(self, length: str) -> str | None:
        """A length that declares no unit has that of the header, or else of the other lengths."""
        others = (unit_of(self.table, name) for name in self.lengths)
        return unit_of(self.table, length) or self.table.metadata.length_unit or next(filter(None, others), None)


class Chooser:
    """Resolves the options against the tables."""

    def __init__(
        self,
        first: Source,
        survey: Survey,
        cross: Cross,
        geometry: Geometry,
        fluctuation: Fluctuation,
        lensing: Lensing,
    ) -> None:
        self._lensing = lensing
        self._values = fluctuation.values, fluctuation.cross_values
        self._first, self._survey, self._cross, self._geometry = first, survey, cross, geometry
        self._weight = first.weight
        self._given: dict[tuple[int, Table], Given] = {}

    def data(self, table: Table, *, second: bool) -> Choice:
        first, cross = self._first, self._cross
        if not second:
            self._weight = _as_column_numbers(first.weight, table, "--weight")
        choice = self._positions(table, (cross.cross_columns if second else None) or first.columns)
        if second and cross.cross_weight:
            weights = self._weights(table, cross.cross_weight, "--cross-weight")
        else:
            inherited = [item for item in self._weight or () if not second or self._fits(item, table)]
            weights = self._weights(table, tuple(inherited) or None, "--weight")
        if second and not self._fits(self._survey.nz, table):
            raise PespiceError("--nz is an array, which cannot serve --cross too; give both tables a column of n")
        values, flag = self._values[0], "--cross-values" if second else "--values"
        if second and self._values[1] is not None:
            values = None if _is_none(self._values[1:]) else self._values[1]
        elif second and not self._fits(values, table):
            raise PespiceError("--values is an array, which cannot serve --cross too; give --cross-values")
        return replace(
            choice,
            values=None if values is None else self._value(table, values, flag),
            weights=weights,
            where=self._where(table, cross.cross_where if second else None, "--cross-where" if second else None),
            density=None if self._survey.nz is None else self._value(table, self._survey.nz, "--nz"),
        )

    def with_shear(self, data: Choice, names: tuple[str, ...], *, second: bool) -> Choice:
        shear = tuple(self._value(data.table, name, "--cross-shear" if second else "--shear") for name in names)
        return replace(data, shear=shear, shear_signs=self._lensing.shear_signs)

    def randoms(self, table: Table, data: Choice, *, second: bool) -> Choice:
        first, survey, cross = self._first, self._survey, self._cross
        columns = survey.random_columns or (cross.cross_columns if second else None) or first.columns
        choice = self._positions(table, columns)
        if (data.on_sky, len(data.positions)) != (choice.on_sky, len(choice.positions)):
            raise PespiceError(
                f"{data.table.name} has positions {', '.join(data.positions)}, but {table.name} has "
                f"{', '.join(choice.positions)}; choose like columns with --columns and --random-columns"
            )
        if second and not all(self._fits(item, table) for item in (*(survey.random_weight or ()), survey.random_nz)):
            raise PespiceError("an array for the randoms cannot serve --cross-randoms too; give both tables a column")
        asked = (cross.cross_weight if second else None) or self._weight
        if survey.random_weight or asked is None or _is_none(asked):
            weights = self._weights(table, survey.random_weight, "--random-weight")
        else:
            weights = self._weights_in_common(table, data.table, [item for item in asked if isinstance(item, str)])
        inherited = (cross.cross_where if second else None) or first.where
        if inherited and not survey.random_where:
            _check_numbers(inherited, data.table, table, "--where", "--random-where")
        where = self._where(table, survey.random_where, "--random-where", inherited)
        return replace(choice, weights=weights, where=where, density=self._random_density(table, data))

    def _positions(self, table: Table, requested: tuple[str, ...] | None) -> Choice:
        geometry = self._geometry
        dim = max(len(geometry.box or ()), len(geometry.grid or ()), len(geometry.origin or ()))
        dim = max(dim, 2) if self._lensing.shear else dim
        positions, on_sky = read.find_positions(
            table, requested=requested, sky=self._survey.sky, angular=geometry.angular, dim=dim if dim > 1 else None
        )
        radial = radial_kind(table, positions[2], self._survey.radial) if on_sky and len(positions) == 3 else None
        return Choice(table, positions, on_sky, radial)

    def _weights(self, table: Table, asked: tuple[Any, ...] | None, flag: str) -> tuple[Value, ...]:
        if asked is None:
            return (table.metadata.default_weight,) if table.metadata.default_weight else ()
        items = _as_column_numbers(asked, table, flag) or ()
        return () if _is_none(items) else tuple(self._value(table, item, flag) for item in items)

    def _weights_in_common(self, table: Table, data: Table, asked: list[str]) -> tuple[Value, ...]:
        """Those factors of the data's weight for which the randoms have the columns."""
        shared = []
        for factor in (f for text in asked for f in ([text] if named_exactly(data, text) else factors_of(text))):
            if re.fullmatch(r"[\d.]+(e[-+]?\d+)?", factor) and factor not in asked:
                continue  # A constant changes nothing.
            try:
                shared.append(parse_value(table, factor, "--weight"))
                _check_numbers(factor, data, table, "--weight", "--random-weight")
            except PespiceError:
                lacks = f"has no column {factor}" if named_exactly(data, factor) else f"lacks a column for {factor}"
                warn(
                    f"{table.name} {lacks}, so that weight is on the data alone; "
                    "--random-weight names the randoms' own, or none"
                )
        return tuple(shared)

    def _where(
        self, table: Table, own: str | None, flag: str | None, inherited: str | None = None
    ) -> Expression | None:
        """`flag` is the option that gives `own`. Without that, the condition is `inherited`, or else --where."""
        text = own or inherited or self._first.where
        if text is None or text == "none":
            return None
        try:
            return parse_condition(table, text, flag if own and flag else "--where")
        except PespiceError as error:
            if own or flag is None:
                raise
            cause = str(error).rpartition("; ")[0]
            raise PespiceError(f"{cause}; --where selects its rows too, so give {flag} a condition, or none") from None

    def _random_density(self, table: Table, data: Choice) -> Value | None:
        asked, own = self._survey.nz, self._survey.random_nz
        if own is not None:
            return self._value(table, own, "--random-nz")
        if asked is None:
            return None
        if not isinstance(asked, str):
            raise PespiceError("--nz is an array for the data alone; give the randoms' own as --random-nz")
        try:
            density = parse_value(table, asked, "--nz")
        except PespiceError as error:
            raise PespiceError(f"{str(error).rpartition('; ')[0]}; name its column of n with --random-nz") from None
        unlike = asked.isdecimal() and _values_differ(data.table, table, asked)
        _check_numbers(asked, data.table, table, "--nz", "--random-nz", unlike=unlike)
        return density

    def _value(self, table: Table, asked: Any, flag: str) -> Value:
        if isinstance(asked, str):
            return parse_value(table, asked, flag)
        if (key := (id(asked), table)) not in self._given:
            values = as_array(asked, flag)
            if values.ndim != 1 or values.dtype.kind not in "fiub":
                raise PespiceError(
                    f"{flag} is an array of {values.dtype} with the shape {values.shape}; give one number for each row"
                )
            name = f"{flag[2:].replace('-', '_')} array"
            name += "'" * sum(given.name.startswith(name) for given in self._given.values())
            values = np.ma.filled(values.astype(np.float64, copy=False), np.nan)
            self._given[key] = Given(name, values, unit_name(asked))
        return self._given[key]

    def _fits(self, asked: Any, table: Table) -> bool:
        """Whether the second tracer can take over an option: an array belongs to the table it was given for."""
        return asked is None or isinstance(asked, str) or (id(asked), table) in self._given


def _is_none(asked: tuple[Any, ...]) -> bool:
    return len(asked) == 1 and isinstance(asked[0], str) and asked[0] == "none"


def _as_column_numbers(asked: tuple[Any, ...] | None, table: Table, flag: str) -> tuple[Any, ...] | None:
    """A few whole numbers in an array that cannot be a weight for each row name columns, as they do in a list."""
    if not asked or len(asked) > 1 or not isinstance(numbers := asked[0], np.ndarray) or numbers.dtype.kind not in "iu":
        return asked
    if numbers.ndim != 1 or not 0 < len(numbers) <= MOST_NUMBERS or len(set(numbers)) < len(numbers):
        return asked
    if numbers.min() < 1 or numbers.max() > len(table.columns):
        return asked
    if (table.length or len(first_rows(table, table.columns[numbers[0] - 1 :][:1])[0])) <= MOST_NUMBERS:
        return asked
    warn(f"{flag} is too short for the rows of {table.name}, so it is taken as column numbers; give those as a list")
    return tuple(map(str, numbers))


def _check_numbers(text: str, data: Table, randoms: Table, flag: str, own: str, *, unlike: bool = False) -> None:
    """Warn if `text` gives a column by its number, and that number may mean something else among the randoms."""
    for number in [text] if text.isdecimal() else re.findall(r"(?:\$|\bcol)(\d+)", text):
        names = [(named_exactly(table, number) or number).casefold() for table in (data, randoms)]
        unnamed = any(name == number for name in names)
        if unlike or (len(data.columns) != len(randoms.columns) if unnamed else names[0] != names[1]):
            warn(
                f"{flag} {text} is used for {randoms.name} too, whose columns are not those of {data.name}, so "
                f"column {number} may hold something else there; say which is meant with {own}"
            )
            return


def _values_differ(data: Table, randoms: Table, number: str) -> bool:
    ours, theirs = (first_rows(table, [number])[0] for table in (data, randoms))
    if not (len(ours) and len(theirs)):
        return False
    return bool(ours.min() > UNLIKE * theirs.max() or theirs.min() > UNLIKE * ours.max())
