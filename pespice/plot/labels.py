"""Words that come from outside, made safe for matplotlib."""

import re

from pespice.errors import PespiceError

_DOLLAR = re.compile(r"(?<!\\)\$")


def verbatim(text: str) -> str:
    """A unit or a file's name: a dollar sign is itself, and a newline or a control character shows as its escape."""
    return _printable(text).replace("$", r"\$")


def with_formulas(label: str) -> str:
    """A label that the user wrote: it may have several lines, and pairs of dollar signs hold formulas."""
    return "\n".join(_checked(_printable(line)) for line in label.split("\n"))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _checked(line: str) -> str:
    from matplotlib.mathtext import MathTextParser

    dollars = len(_DOLLAR.findall(line))
    if dollars % 2:
        return _DOLLAR.sub(r"\\$", line)
    if dollars:
        try:
            MathTextParser("path").parse(line)
        except ValueError:
            raise PespiceError(f"the label {line} holds a formula that cannot be typeset; correct it") from None
    return line
