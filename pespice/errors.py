"""What pespice raises and warns of."""

import warnings
from collections.abc import Callable
from contextvars import ContextVar

SPELLING: ContextVar[Callable[[str], str] | None] = ContextVar("spelling", default=None)
"""How the caller spells the options in a message. The command line and the Python API each set it."""


class PespiceError(Exception):
    """A run cannot go on. The message names the cause and the remedy."""


class PespiceWarning(UserWarning):
    """A result stands, but needs care."""


def warn(message: str) -> None:
    warnings.warn((SPELLING.get() or str)(message), PespiceWarning, stacklevel=3)
