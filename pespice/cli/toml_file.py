"""TOML as text: reading it within limits, and writing any option's value."""

import os
import re
import tomllib
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from pespice.errors import PespiceError

MAX_BYTES = 2**20
MAX_DEPTH = 8
"""Of lists and tables within each other, and of dotted keys. tomllib recurses on the one, and is slow on the other."""

ENCODED = "percent-encoded"
"""TOML's strings are Unicode. A file's name that is not stands as { percent-encoded = "caf%E9.fits" }."""

_STRING_OR_COMMENT = re.compile(
    r""""{3}(?:[^"\\]|\\.|"(?!""))*+"{0,5}|'{3}(?:[^']|'(?!''))*+'{0,5}|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_ESCAPED = re.compile('["\\\\\x00-\x1f\x7f-\x9f\u2028\u2029]')


def load(path: str) -> dict[str, Any]:
    """The table in a file of UTF-8 or UTF-16."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise PespiceError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(raw) > MAX_BYTES:
        raise PespiceError(f"{path} is larger than the limit of 1 MiB on a TOML file; check that it holds options")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        raise PespiceError(f"{path} is not Unicode text; save it as UTF-8") from None
    if _depth(text) > MAX_DEPTH:
        raise PespiceError(
            f"{path} nests lists, tables or dotted keys beyond the limit of {MAX_DEPTH} levels; "
            "write one option per line, such as box = [420, 420, 840]"
        )
    try:
        return {key: _decoded(value) for key, value in tomllib.loads(text).items()}
    except ValueError as error:  # Also for a whole number of thousands of digits.
        cause = error if isinstance(error, tomllib.TOMLDecodeError) else "a number has too many digits"
        raise PespiceError(
            f'{path} is not TOML: {cause!s:.200}; write lines such as box = 420 or mask = "m.npy"'
        ) from None


def dumps(table: dict[str, Any]) -> str:
    """One line for each value, which is a string, a number, a boolean or a list of those."""
    return "".join(f"{name} = {_written(value)}\n" for name, value in table.items() if value is not None)


def _depth(text: str) -> int:
    """How deep brackets nest, or how many parts a dotted key has. The count stops once it is past the limit."""
    depth = deepest = dots = 0
    for mark in re.findall(r"[][{}.,=\n]", _STRING_OR_COMMENT.sub("", text)):
        depth = max(0, depth + (mark in "[{") - (mark in "]}"))
        dots = dots + 1 if mark == "." else 0
        if (deepest := max(deepest, depth, dots + 1)) > MAX_DEPTH:
            break
    return deepest


def _decoded(value: Any) -> Any:
    """A value with its names decoded. Raises ValueError for an integer beyond TOML's 64 bits."""
    if isinstance(value, int) and abs(value) >= 2**64:
        raise ValueError
    if isinstance(value, dict):
        if list(value) == [ENCODED] and isinstance(value[ENCODED], str):
            return os.fsdecode(unquote_to_bytes(value[ENCODED]))
        return {key: _decoded(item) for key, item in value.items()}
    return [_decoded(item) for item in value] if isinstance(value, list) else value


def _written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_written(key)} = {_written(item)}' for key, item in value.items())} }}"
    if not isinstance(value, str):
        return str(value)
    if re.search("[\ud800-\udfff]", value):
        return f'{{ {ENCODED} = "{quote(os.fsencode(value))}" }}'
    short = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}
    return '"' + _ESCAPED.sub(lambda match: short.get(match[0], f"\\u{ord(match[0]):04x}"), value) + '"'
