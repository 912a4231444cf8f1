"""pespice power"""

import argparse
from collections.abc import Collection, Mapping
from typing import Any

from pespice.cli.arguments import POWER_OPTIONS
from pespice.cli.failures import UsageError
from pespice.options import BINS, flag_of
from pespice.read.files import split_selector
from pespice.read.text.declared import on_one_line
from pespice.results.display import as_text
from pespice.results.file import is_result
from pespice.results.inversion import invert
from pespice.results.result import REBIN_OPTIONS, load
from pespice.runtime.atomic import check_not_input, check_writable


def main(given: argparse.Namespace) -> None:
    check_writable(given.output, given.overwrite)
    names = (*POWER_OPTIONS, "dim", "columns")
    options = {name: getattr(given, name) for name in names if getattr(given, name) is not None}
    if is_result(given.input):
        saved = load(given.input)
        options = {
            name: value
            for name, value in options.items()
            if name in REBIN_OPTIONS or str(value) != str(saved.settings.get(name))
        }
        _refuse(set(options) - set(REBIN_OPTIONS), "a saved result, which has its own")
        result = saved.rebin(**options)
    else:
        check_not_input(given.output, [split_selector(given.input)[0]])
        _refuse(set(options) & {*BINS, "pixel_window"} - {"rmax"}, "a table")
        result = invert(given.input, **options)
        print(_how_read(given.input, result.settings), end="\n\n")
    result.save(given.output, overwrite=given.overwrite)
    print(as_text(result, rows=12), f"wrote {given.output}", sep="\n\n")


def _how_read(path: str, settings: Mapping[str, Any]) -> str:
    space = "angular" if settings["angular"] else f"{settings['dim']}D"
    line = f"{path}: columns {settings['columns_used']}; {space}, separations in {settings['length_unit']}"
    return on_one_line(line)


def _refuse(names: Collection[str], what: str) -> None:
    if names:
        raise UsageError(f"{flag_of(min(names))} does not apply to {what}; leave it out")
