"""Checks of the options that name a catalogue's columns, or bring their values in an array."""

import numbers
import re
from typing import Any

from pespice.options import values as v

MOST_NUMBERS = 16
"""A longer list of whole numbers holds weights, and not the numbers of columns."""


@v.accepts("str | Sequence[str] | ArrayLike")
def weights(value: Any) -> tuple[Any, ...]:
    """The factors of a weight, each the text of a column or an expression, or an array."""
    if isinstance(value, str):
        items: Any = _split(value)
    elif _is_array(value):
        return (value,)
    else:
        items = list(value) if hasattr(value, "__iter__") else [value]
    if not items:
        raise ValueError("columns, expressions of them, or an array")
    return tuple(column(item) for item in items)


@v.accepts("str | ArrayLike")
def column(value: Any) -> Any:
    """The text of a column or an expression, or an array."""
    if _is_array(value):
        return value
    try:
        return v.text(value)
    except ValueError:
        raise ValueError("a column, an expression of columns, or an array with a value for each row") from None


@v.accepts("str")
def condition(value: Any) -> str:
    if not (isinstance(value, str | numbers.Integral) and str(value).strip()) or isinstance(value, bool):
        raise ValueError('a condition in text, such as "0.4 < Z < 0.7"')
    return str(value).strip()


@v.accepts("str | astropy.cosmology.FLRW")
def cosmology(value: Any) -> Any:
    """One of astropy's cosmologies. Those that come with astropy go by name, which a TOML file can hold."""
    from astropy.cosmology import realizations

    names = {name.lower(): name for name in realizations.available}
    if isinstance(value, str) and value.lower() in names:
        return names[value.lower()]
    if not hasattr(value, "inv_efunc"):
        raise ValueError(f"an astropy cosmology, or one of {', '.join(names.values())}")
    return value.name if value.name in names.values() and value is getattr(realizations, value.name) else value


def _is_array(value: Any) -> bool:
    """Whether this holds a value for each row. A short list of whole numbers names columns; an array never does."""
    import numpy as np  # Not with the package: the command must limit BLAS's threads first.

    if isinstance(value, list | tuple | range):
        if not value or not all(isinstance(item, numbers.Real | np.bool_) for item in value):
            return False
        are_columns = all(isinstance(n, numbers.Integral) and not isinstance(n, bool) and int(n) > 0 for n in value)
        return len(value) > MOST_NUMBERS or not are_columns
    if np.isscalar(value) or not hasattr(value, "__array__"):
        return False
    array = np.asarray(value)
    return not (array.size and isinstance(array.flat[0], str))


def _split(text: str) -> list[str]:
    """At the commas that stand outside brackets and backticks."""
    parts, depth = [""], 0
    for piece in re.findall(r"`[^`]*`|.", text, re.DOTALL):
        depth += (piece in ("(", "[")) - (piece in (")", "]"))
        if piece == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += piece
    return parts
