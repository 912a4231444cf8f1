"""Options in a TOML file."""

import argparse
import json
import tomllib
from pathlib import Path
from typing import Any

from pespice import options as option_table
from pespice.errors import PespiceError
from pespice.options import TABLE, Options, values

KEYS = ("input", "output", *TABLE)


def gather(given: argparse.Namespace) -> tuple[str | None, str | None, Options]:
    """The input, the output and the options, from the command line and its --config."""
    typed = {name: getattr(given, name) for name in KEYS if getattr(given, name) is not None}
    saved = read(given.config) if given.config else {}
    # A typed option also overrides the file's other way of saying the same thing.
    for one, other in option_table.rules("ALTERNATIVES"):
        for dropped, kept in ((one, other), (other, one)):
            if set(kept) & set(typed):
                saved = {name: value for name, value in saved.items() if name not in dropped}
    merged = saved | typed
    source, output = (
        option_table.convert(name, merged.pop(name), values.path) if name in merged else None for name in KEYS[:2]
    )
    return source, output, option_table.parse(merged)


def read(path: str) -> dict[str, Any]:
    try:
        raw = Path(path).read_bytes()
        table = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise PespiceError(f"cannot read {path}: {error.strerror}; check the path") from None
    except UnicodeError:
        raise PespiceError(f"{path} is not Unicode text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise PespiceError(f'{path} is not TOML: {error}; write lines such as box = 420 or mask = "m.npy"') from None
    options = {key.replace("-", "_"): value for key, value in table.items()}
    try:
        if len(options) < len(table):
            raise PespiceError("an option stands twice, with - and with _; keep one")
        option_table.check_names(options, KEYS)
        for name, value in options.items():
            option_table.convert(name, value, values.path if name in (*KEYS[:2], *option_table.SOURCES) else None)
    except PespiceError as error:
        raise PespiceError(f"{path}: {error}") from None
    return options


def as_toml(config: dict[str, Any]) -> str:
    """JSON's strings, numbers, booleans and lists are TOML's too."""
    return "".join(f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in config.items())
