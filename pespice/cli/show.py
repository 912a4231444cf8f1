"""pespice show"""

import argparse

from pespice.cli import config, report
from pespice.errors import PespiceError
from pespice.options import IN_MEMORY
from pespice.results import display
from pespice.results.export import as_text
from pespice.results.result import Result, load
from pespice.runtime.atomic import check_not_input, replacing
from pespice.runtime.printable import printable


def main(given: argparse.Namespace) -> None:
    result = load(given.input)
    if given.table:
        text = as_text(result, result.settings, given.table)
    else:
        text = _recipe(result, given.input) if given.config else _overview(result)
    if given.output is None:
        print(text, end="")
        return
    check_not_input(given.output, [given.input])
    with replacing(given.output, given.overwrite) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _overview(result: Result) -> str:
    settings = {
        name: ", ".join(f"{item:g}" if isinstance(item, float) else str(item) for item in value)
        if isinstance(value, list)
        else value
        for name, value in sorted(result.settings.items())
        if value is not False
        and name
        not in (
            "facts",
            "measured_edges",
            "edges",
            "k_edges",
            "regions",
            "region_labels",
            "inputs",
            "input_stamp",
            "read_as",
        )
    }
    settings["holds"] = ", ".join(display.held_groups(result))
    read_as = "".join(f"{printable(line)}\n" for line in result.settings.get("read_as", ()))
    return f"{read_as}{report.pairs(settings)}\n\n{display.as_text(result)}\n"


def _recipe(result: Result, path: str) -> str:
    if "combined" in result.settings:
        raise PespiceError(f"{path} was made by `pespice combine`; ask for the TOML of one of its results")
    if "cell" not in result.settings:
        raise PespiceError(f"{path} was made from a table by `pespice power`, which takes no TOML; see `show {path}`")
    if IN_MEMORY in result.config.values() or result.settings["excluded_lags"]:
        raise PespiceError(f"{path} was made from arrays or a function in Python, which a TOML file cannot hold")
    return "# pespice measure --config THIS_FILE -o RESULT.h5\n" + config.as_toml(result.config)
