"""Reading the randoms that give a mock its footprint, and putting the mock into their coordinates. Knows no MPI."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from pespice import read
from pespice.errors import PespiceError
from pespice.geometry.sky import Comoving, Cosmology
from pespice.mock.selection import Selection
from pespice.read.columns import unit_of
from pespice.read.expressions import parse_condition, parse_value
from pespice.read.units import ANGLE, LENGTH, Unit, parse_unit
from pespice.read.views import Changes, View

CHUNK_ROWS = 2**17
FEWEST_RANDOMS = 100

_last_fit: dict[tuple[bytes, bool], Selection] = {}
"""The latest selection, by a digest of its randoms: a suite of mocks fits them once."""


@dataclass(frozen=True)
class Coordinates:
    """How a catalogue gives its positions: as x, y, z or, with an Ω_m, as RA, Dec and redshift."""

    omega_m: float | None = None
    length_unit: str | None = None

    @property
    def columns(self) -> dict[str, str | None]:
        """The name and the unit of each."""
        if self.omega_m is None:
            return dict.fromkeys("xyz", self.length_unit)
        return {"ra": "deg", "dec": "deg", "z": None}

    @property
    def attributes(self) -> dict[str, Any]:
        """What a file says of them."""
        known = {"omega_m": self.omega_m, "length_unit": self.length_unit}
        kind = "cartesian" if self.omega_m is None else "sky"
        return {"coordinates": kind} | {name: value for name, value in known.items() if value is not None}

    def converted(self, parts: list[np.ndarray]) -> list[np.ndarray]:
        """Arrays of Cartesian positions, of shape (n, 3), in these coordinates."""
        if self.omega_m is None:
            return parts
        comoving = Comoving(Cosmology(self.omega_m))

        def on_sky(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
            across = np.hypot(x, y)
            ra, dec = np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, across))
            return np.column_stack([ra, dec, comoving.redshift(np.hypot(across, z))])

        return [on_sky(*part.T) for part in parts]


@dataclass(frozen=True)
class Randoms:
    """A catalogue of randoms, and how to read it."""

    source: Any
    columns: tuple[str, ...] | None
    weight: tuple[str, ...] | None
    where: str | None
    omega_m: float | None
    """For positions on the sky."""

    def fitted(self) -> tuple[Selection, Coordinates]:
        """Read them all, and estimate the selection that they follow."""
        table, on_sky = read.open_table(self.source), self.omega_m is not None
        positions, _ = read.find_positions(table, requested=self.columns, sky=on_sky, angular=False, dim=3)
        factors, unit = _factors(table, positions, on_sky)
        values = [parse_value(table, text, "--random-weight") for text in self.weight or () if text != "none"]
        weights = [value if isinstance(value, str) else value.text for value in values]
        changes = Changes(
            formulas={value.text: value for value in values if not isinstance(value, str)},
            conditions=(parse_condition(table, self.where, "--random-where"),) if self.where else (),
        )
        view, names = View(table, changes, table.metadata, table.name), [*positions, *weights]
        project = None if self.omega_m is None else Comoving(Cosmology(self.omega_m))
        parts = [np.empty((0, 4))]
        for chunk in view.chunks(names, part=0, parts=1, rows=CHUNK_ROWS):
            columns = np.array(chunk.columns, dtype=np.float64)
            columns[:3] *= np.array(factors)[:, None]
            limits = [
                (index, 0, np.inf, "is a negative weight; a selection has none") for index in range(3, len(names))
            ]
            _check(chunk, names, columns, [*(project.limits if project else ()), *limits])
            rows = np.column_stack([*(project(*columns[:3]) if project else columns[:3]), columns[3:].prod(axis=0)])
            parts.append(rows[rows[:, 3] > 0])
        rows = np.ascontiguousarray(np.concatenate(parts))
        del parts
        if len(rows) < FEWEST_RANDOMS:
            raise PespiceError(
                f"{table.name} gives {len(rows)} randoms, too few to trace a footprint; give {FEWEST_RANDOMS} at least"
            )
        if (key := (hashlib.sha256(rows.data).digest(), on_sky)) not in _last_fit:
            _last_fit.clear()
            _last_fit[key] = Selection.fitted(rows[:, :3], rows[:, 3] / rows[:, 3].max(), table.name, on_sky=on_sky)
        return _last_fit[key], Coordinates(self.omega_m, unit)


def _factors(table: read.Table, positions: tuple[str, ...], on_sky: bool) -> tuple[list[float], str | None]:
    """What turns the position columns into degrees, or into the unit of the first; and the unit of length."""
    declared = [unit_of(table, name) for name in positions]
    if on_sky:
        declared, kind, unit = declared[:2], ANGLE, "Mpc/h"
    else:
        declared, kind = [text or table.metadata.length_unit for text in declared], LENGTH
        if len(set(declared)) == 1:
            return [1.0] * 3, declared[0]
        unit = next(filter(None, declared))
    target, factors = Unit(angle=1) if on_sky else parse_unit(unit), [1.0] * 3
    for index, text in enumerate(declared):
        if text:
            own = parse_unit(text)
            if not (own and target and own.kind == target.kind == kind and own.h == target.h):
                wanted = "degrees" if on_sky else unit
                raise PespiceError(f"{table.name}: {positions[index]} is in {text}; give it in {wanted}")
            factors[index] = own.factor_to(target)
    return factors, unit


def _check(chunk: read.Chunk, names: list[str], columns: np.ndarray, limits: list) -> None:
    """Each of `limits` is a column's index, its least and its most, and what to say of a value beyond."""
    most = np.finfo(np.float32).max
    finite = [(index, -most, most, "is not finite; leave such rows out with --where") for index in range(len(names))]
    for index, low, high, complaint in finite + limits:
        if len(bad := np.flatnonzero(~((columns[index] >= low) & (columns[index] <= high)))):
            remedy = complaint.replace("--where", "--random-where").replace("say so with --radial", "convert it")
            raise PespiceError(f"{chunk.where(int(bad[0]))}: {names[index]} = {columns[index, bad[0]]:g} {remedy}")
