"""What the readers of arrays share: shapes, column names, number types and each rank's rows."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pespice.errors import PespiceError
from pespice.read.base import Chunk, Table
from pespice.read.columns import TextTest, find_column, numbered, stored_column
from pespice.read.files import reading

NUMERIC = "fiub"
MOST_COLUMNS = 64
"""A 2D array that is wider than this is not a catalogue."""
MOST_TABLE_COLUMNS = 20_000


@dataclass(frozen=True)
class Field:
    """Where a column is stored: under `key`, and at `component` of it if that is a vector."""

    key: str
    component: int | None = None

    def pick(self, stored: np.ndarray) -> np.ndarray:
        return stored if self.component is None else stored[:, self.component]


def distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Tag repeated names with their column number, so that neither is ever taken for the other."""
    counts = Counter(names)
    return tuple(name if counts[name] == 1 else f"{name}({i + 1})" for i, name in enumerate(names))


def named_fields(shapes: Iterable[tuple[str, tuple[int, ...]]]) -> dict[str, Field]:
    """Columns from the name of each stored array and the shape of its rows: pos becomes pos_x, pos_y, …"""
    found: list[tuple[str, Field]] = []
    for key, shape in shapes:
        if shape in ((), (1,)):
            found.append((key, Field(key, 0 if shape else None)))
        elif len(shape) == 1 and shape[0] <= MOST_COLUMNS:
            suffixes = "xyz"[: shape[0]] if shape[0] <= 3 else numbered(shape[0])
            found += [(f"{key}_{suffix}", Field(key, i)) for i, suffix in enumerate(suffixes)]
    return dict(zip(distinct([name for name, _ in found]), [field for _, field in found], strict=True))


def units_by_column(fields: Mapping[str, Field], units: Mapping[str, str]) -> dict[str, str]:
    """From the units of the stored arrays: each component of a vector has the vector's."""
    return {column: units[field.key] for column, field in fields.items() if units.get(field.key)}


def array_fields(name: str, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Field]:
    """The columns of one array, structured or (N, C). The key of the latter is the empty string."""
    if dtype.names and len(shape) == 1:
        return named_fields((key, dtype[key].shape) for key in dtype.names)
    if dtype.kind not in NUMERIC:
        raise PespiceError(f"{name}: it holds {dtype}, not real numbers; give an array of numbers")
    if len(shape) == 2 and shape[0] in (2, 3) and shape[1] > 8:
        raise PespiceError(
            f"{name}: its shape is {shape_text(shape)}, but a catalogue has one row per object; transpose it"
        )
    if len(shape) == 3 or (len(shape) == 2 and (shape[1] > MOST_COLUMNS or shape[0] == shape[1] >= 16)):
        raise looks_like_grid(name, shape)
    if len(shape) != 2:
        raise PespiceError(
            f"{name}: it has {len(shape)} axes; give an array with a row per object and a column per axis"
        )
    return {column: Field("", i) for i, column in enumerate(numbered(shape[1]))}


def looks_like_grid(name: str, shape: tuple[int, ...]) -> PespiceError:
    return PespiceError(
        f"{name}: an array of {shape_text(shape)} looks like a grid, not a catalogue; say what it holds with "
        "--field density or --field values"
    )


def no_rows(name: str) -> PespiceError:
    return PespiceError(f"{name}: the table is empty, with no rows of numbers; check how it was made")


def check_grid(name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.names:
        raise PespiceError(f"{name}: this is a table, not a grid; a catalogue takes no --field")
    if dtype.kind not in NUMERIC:
        raise PespiceError(f"{name}: it holds {dtype}, not real numbers; give a grid of numbers")
    if len(shape) == 4:
        raise PespiceError(
            f"{name}: its shape is {shape_text(shape)}; give a 2D or 3D grid, or choose one of a stack by its "
            "index, as in grids.npy:0 or grids.fits::0"
        )
    if len(shape) not in (2, 3) or 0 in shape:
        raise PespiceError(f"{name}: its shape is {shape_text(shape)}; give a 2D or 3D grid with cells in it")


def layer_index(name: str, layer: str, shape: tuple[int, ...]) -> int:
    """The index, along the first axis, of one map or grid in a stack of that shape."""
    if len(shape) not in (3, 4):
        raise PespiceError(f"{name}: its shape is {shape_text(shape)}, which is no stack; drop :{layer}")
    if not (layer.isdecimal() and int(layer[:20]) < shape[0]):
        raise PespiceError(f"{name}: the stack of {shape_text(shape)} has no layer {layer}; give 0 to {shape[0] - 1}")
    return int(layer)


def shape_text(shape: Sequence[float]) -> str:
    return " × ".join(f"{length:g}" if isinstance(length, float) else str(length) for length in shape) or "()"


def as_floats(values: np.ndarray, name: str, column: str) -> np.ndarray:
    """Native float32 or float64, not copied if it is that already. Masked values become NaN."""
    if values.dtype.kind not in NUMERIC:
        raise not_numbers(name, column, "text" if values.dtype.kind in "OSUT" else values.dtype)
    single = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    return np.ma.filled(values.astype(np.float32 if single else np.float64, copy=False), np.nan)


def not_numbers(name: str, column: str, kind: object) -> PespiceError:
    remedy = "use another column" + (f", or compare it with text in quotes: {column} == 'QSO'" * (kind == "text"))
    return PespiceError(f"{name}: column {column} holds {kind}, not real numbers; {remedy}")


def share(length: int, part: int, parts: int) -> range:
    return range(length * part // parts, length * (part + 1) // parts)


def batches(rows: range, size: int) -> Iterator[range]:
    return (rows[start : start + size] for start in range(0, len(rows), size))


def row_namer(name: str, first: int) -> Callable[[int], str]:
    return lambda i: f"{name}, row {first + int(i) + 1}"


class ArrayTable(Table):
    """A table stored as arrays that can be read from any row."""

    may_be_empty = False

    def __init__(self, name: str, kind: str, fields: dict[str, Field], lengths: dict[str, int]) -> None:
        """`lengths` has the rows of each stored array. They may differ, as long as those in use agree."""
        if not fields or not (self.may_be_empty or any(lengths.values())):
            raise no_rows(name)
        if len(fields) > MOST_TABLE_COLUMNS:
            raise PespiceError(
                f"{name}: it has {len(fields):,} columns, beyond the limit of {MOST_TABLE_COLUMNS:,}; "
                "save those that are needed, with a row per object"
            )
        self.name, self.columns, self.length = name, tuple(fields), max(lengths.values())
        self._kind, self._fields, self._lengths = kind, fields, lengths

    @abstractmethod
    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        """The arrays `keys` over `rows`, in consecutive pieces of at most `size` rows."""

    def chunks(self, columns: Sequence[str], *, part: int, parts: int, rows: int) -> Iterator[Chunk]:
        names = [find_column(self, column) for column in columns]
        fields = [self._fields[stored_column(name)] for name in names]
        keys = list(dict.fromkeys(field.key for field in fields))
        # Astropy saves which values are masked in a column of its own.
        masks = {key: f"{key}.mask" for key in keys if f"{key}.mask" in self._lengths}
        keys = list(dict.fromkeys([*keys, *masks.values()]))
        mine = share(self._common_length(keys), part, parts)
        first = mine.start
        with reading(self.name, self._kind):
            for arrays in self._read(keys, mine, rows):
                stored = dict(zip(keys, arrays, strict=True))
                stored |= {key: np.ma.MaskedArray(stored[key], stored[mask] != 0) for key, mask in masks.items()}
                values = [self._floats(f.pick(stored[f.key]), name) for name, f in zip(names, fields, strict=True)]
                yield Chunk(values, row_namer(self.name, first))
                first += len(values[0])

    def _floats(self, values: np.ndarray, name: str) -> np.ndarray:
        if not isinstance(name, TextTest):
            return as_floats(values, self.name, name)
        if values.dtype.kind == "O":  # What is no text in such an array marks a blank.
            cells = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in values.tolist())
            values = np.array([cell if isinstance(cell, str) else "" for cell in cells], str)
        if values.dtype.kind not in "SUT":
            raise name.refusal(self)
        text = name.text.encode() if values.dtype.kind == "S" else name.text
        return (np.strings.strip(np.ma.filled(values, "")) == text).astype(np.float32)

    def _common_length(self, keys: Sequence[str]) -> int:
        if len({self._lengths[key] for key in keys}) > 1:
            lengths = ", ".join(f"{key} has {self._lengths[key]:,}" for key in keys)
            raise PespiceError(f"{self.name}: the columns differ in length ({lengths}); give equal ones")
        return self._lengths[keys[0]]
