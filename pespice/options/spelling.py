"""Messages are written with the command line's flags. A caller in Python gets them with its own keywords."""

import functools
import re
from collections.abc import Callable
from typing import Any, TypeVar, cast

from pespice.errors import SPELLING, PespiceError
from pespice.options import values
from pespice.options.table import TABLE

Function = TypeVar("Function", bound=Callable[..., Any])

SWITCHES = ("overwrite", "pseudo")
KEYWORDS = ("dim", "seed", "density", "count", "bias", "growth_rate", "panels", "labels", "theory", "kaiser")
"""With SWITCHES, the flags outside the table that some public function has as keywords."""

# A command in backticks is left as it is. A flag's value is a number, a list with commas, or a word.
_FLAG = re.compile(r"`[^`]*`|(?<![^\s(])--([a-z][a-z0-9-]*)(?![\w/]|\.\w)(?: (-?[\w/*+]+(?:[.,]-?[\w/*+]+|e-\d+)*))?")
_NUMBERS = re.compile(r"-?\d[\d.e+-]*(,-?\d[\d.e+-]*)*")


def in_python(message: str) -> str:
    """--rmax is rmax=, --periodic is periodic=True, --box 420 is box=420 and --field values is field='values'."""

    def respell(match: re.Match[str]) -> str:
        name, value = (match[1] or "").replace("-", "_"), match[2]
        if name not in (*TABLE, *SWITCHES, *KEYWORDS):
            return match[0]
        rest = f" {value}" if value else ""
        if name in SWITCHES or (name in TABLE and TABLE[name].default is False):
            return f"{name}{'=' if value == 'is' else '=True'}{rest}"
        if value and _NUMBERS.fullmatch(value):
            return f"{name}=({value.replace(',', ', ')})" if "," in value else f"{name}={value}"
        choices = values.accepted(TABLE[name].metadata["convert"]) if name in TABLE else ""
        if value and (repr(value) in choices or "," in value or "/" in value or value == "none"):
            return f"{name}={value!r}"
        return f"{name}={rest}"

    return _FLAG.sub(respell, message)


def python_api(function: Function) -> Function:
    """Mark a public function: unless the command line called it, its errors and warnings name keywords."""

    @functools.wraps(function)
    def respelled(*arguments: Any, **keywords: Any) -> Any:
        if SPELLING.get():
            return function(*arguments, **keywords)
        token = SPELLING.set(in_python)
        try:
            return function(*arguments, **keywords)
        except PespiceError as error:
            error.args = (in_python(str(error)),)
            raise
        finally:
            SPELLING.reset(token)

    return cast(Function, respelled)
