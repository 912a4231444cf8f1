"""Options in a TOML file."""

import argparse
from typing import Any

from pespice import options as option_table
from pespice.cli import toml_file
from pespice.errors import PespiceError
from pespice.options import TABLE, Options, values

KEYS = ("input", "output", *TABLE)


def gather(given: argparse.Namespace) -> tuple[list[Any], str | None, Options]:
    """The inputs, the output and the options, from the command line and its --config.

    Each typed input is one of its own. A list in the file is one input: a catalogue in many files.
    """
    typed = {name: getattr(given, name) for name in KEYS[1:] if getattr(given, name) is not None}
    saved = read(given.config) if given.config else {}
    # A typed option also overrides the file's other way of saying the same thing.
    for one, other in option_table.rules("ALTERNATIVES"):
        for dropped, kept in ((one, other), (other, one)):
            if set(kept) & set(typed):
                saved = {name: value for name, value in saved.items() if name not in dropped}
    merged = saved | typed
    in_file = [merged.pop("input")] if "input" in merged else []
    listed = [given.input] if isinstance(given.input, str) else given.input
    sources = [option_table.convert("input", source, values.source) for source in listed or in_file]
    output = option_table.convert("output", merged.pop("output"), values.path) if "output" in merged else None
    return sources, output, option_table.parse(merged)


def read(path: str) -> dict[str, Any]:
    """The options in a file, each checked on its own, so that an error can name the file."""
    table = toml_file.load(path)
    options = {key.replace("-", "_"): value for key, value in table.items()}
    try:
        if len(options) < len(table):
            raise PespiceError("an option stands twice, with - and with _; keep one")
        option_table.check_names({name[:60]: value for name, value in options.items()}, KEYS)
        for name, value in options.items():
            _check(name, value)
    except PespiceError as error:
        raise PespiceError(f"{path}: {error}") from None
    return options


def _check(name: str, value: Any) -> None:
    items = value if isinstance(value, list) and value else [value]
    if any(isinstance(item, str) and "\0" in item for item in items):
        raise PespiceError(f"{name} holds a NUL character; remove it")
    if name in (*KEYS[:2], *option_table.SOURCES):  # In Python these may be arrays; in a file they are paths.
        for item in [value] if name == "output" else items:
            option_table.convert(name, item, values.path)
    else:
        option_table.convert(name, value)


def as_toml(config: dict[str, Any]) -> str:
    """The file that `read` turns back into `config`."""
    return toml_file.dumps(config)
