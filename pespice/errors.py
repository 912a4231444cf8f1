"""What pespice raises and warns of."""

import warnings


class PespiceError(Exception):
    """A run cannot go on. The message names the cause and the remedy."""


class PespiceWarning(UserWarning):
    """A result stands, but needs care."""


def warn(message: str) -> None:
    warnings.warn(message, PespiceWarning, stacklevel=3)
