"""Checks that turn an option's value, typed on a command line or given in Python, into its proper type.

Each raises ValueError with the words for what it expected.
"""

import itertools
import math
import numbers
import os
from collections.abc import Callable
from typing import Any

Convert = Callable[[Any], Any]


def accepts(annotation: str) -> Callable[[Convert], Convert]:
    """Note on a check the Python type that it takes. The signature of `pespice.measure` shows it."""

    def note(check: Any) -> Convert:
        check.accepts = annotation
        return check

    return note


def accepted(check: Convert) -> str:
    return getattr(check, "accepts", "Any")


def number(least: float = -math.inf, most: float = math.inf, *, above: bool = False) -> Convert:
    """A finite number in a range. `above` leaves out `least` itself."""
    words = "a number" + (f" {'above' if above else 'from'} {least:g}" if least > -math.inf else "")
    words += f" up to {most:g}" if most < math.inf else ""

    @accepts("float")
    def convert(value: Any) -> float:
        try:
            result = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError):
            result = math.nan
        if not (math.isfinite(result) and least <= result <= most) or (above and result == least):
            raise ValueError(words)
        return result

    return convert


positive = number(0, above=True)


def whole(least: int, most: int = 2**31) -> Convert:
    @accepts("int")
    def convert(value: Any) -> int:
        if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral) and float(value).is_integer():
            value = int(float(value))
        text = str(value).strip() if isinstance(value, str | numbers.Integral) else ""
        if not (text.isdecimal() and least <= int(text) <= most):
            raise ValueError(f"a whole number from {least}" + (f" to {most}" if most < 2**31 else " up"))
        return int(text)

    return convert


@accepts("bool")
def flag(value: Any) -> bool:
    if isinstance(value, str) or value not in (True, False):
        raise ValueError("true or false")
    return bool(value)


@accepts("str")
def text(value: Any) -> str:
    if not (isinstance(value, str | numbers.Integral) and str(value).strip()):
        raise ValueError("a name")
    return str(value).strip()


@accepts("PathLike")
def path(value: Any) -> str:
    if not (isinstance(value, str | os.PathLike) and os.fspath(value)):
        raise ValueError("a path")
    return os.path.expanduser(value)


def is_path_list(value: Any) -> bool:
    return (
        isinstance(value, list | tuple) and bool(value) and all(isinstance(item, str | os.PathLike) for item in value)
    )


@accepts("PathLike | Sequence[PathLike] | ArrayLike | Mapping[str, ArrayLike]")
def source(value: Any) -> Any:
    """A path, a list of paths, or data in memory, which the readers check."""
    if is_path_list(value):
        return [path(item) for item in value]
    if isinstance(value, numbers.Number):
        raise ValueError("a path or an array")
    return path(value) if isinstance(value, str | os.PathLike) else value


def choice(*choices: str) -> Convert:
    @accepts(f"Literal[{', '.join(map(repr, choices))}]")
    def convert(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in choices:
            raise ValueError("one of " + ", ".join(choices))
        return value.lower()

    return convert


def several(each: Convert, *lengths: int) -> Convert:
    """A tuple from a list, from text with commas, or from one value; of any of `lengths`, if given."""

    @accepts(f"{accepted(each)} | Sequence[{accepted(each)}]")
    def convert(value: Any) -> tuple:
        items = value.split(",") if isinstance(value, str) else value
        try:
            items = list(items)
        except TypeError:
            items = [items]
        if not items or (lengths and len(items) not in lengths):
            raise ValueError(f"{' or '.join(map(str, lengths)) or 'some'} values, with commas between them")
        return tuple(each(item) for item in items)

    return convert


@accepts("ArrayLike")
def edges(value: Any) -> tuple[float, ...]:
    result = several(number(0))(value)
    if len(result) < 2 or any(a >= b for a, b in itertools.pairwise(result)):
        raise ValueError("at least two edges that increase")
    return result
