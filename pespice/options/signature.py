"""The table of options as the keywords of a Python function, for `help`, `inspect.signature` and editors."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from pespice.options import values
from pespice.options.spelling import in_python
from pespice.options.table import GROUP_OF, TABLE

Function = TypeVar("Function", bound=Callable[..., Any])


def with_options(function: Function) -> Function:
    """Show every option in place of the function's `**options`, and add their meanings to its docstring."""
    own = inspect.signature(function)
    named = [parameter for parameter in own.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    function.__signature__ = own.replace(parameters=[*named, *map(_parameter, TABLE)])  # type: ignore[attr-defined]
    function.__doc__ = inspect.cleandoc(function.__doc__ or "") + "\n" + _meanings()
    return function


def _parameter(name: str) -> inspect.Parameter:
    option = TABLE[name]
    kind = values.accepted(option.metadata["convert"]) + (" | None" if option.default is None else "")
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=kind)


def _meanings() -> str:
    lines = []
    for title in dict.fromkeys(group.TITLE for group in GROUP_OF.values()):
        lines.append(f"\n{title.capitalize()}:")
        for name in (name for name, group in GROUP_OF.items() if title == group.TITLE):
            meaning = re.sub(r"(?<=\w)=(?![\w'(-])", "", in_python(TABLE[name].metadata["help"]))
            lines.append(textwrap.fill(f"{name}: {meaning}", 112, initial_indent="    ", subsequent_indent=" " * 8))
    return "\n".join(lines)
