"""pespice export"""

import argparse

from pespice.results.formats import FORMATS, SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="RESULT.h5")
    parser.add_argument(
        "--format",
        required=True,
        choices=list(FORMATS),
        help="a table, a likelihood for desilike, or angular data for DESC",
    )
    parser.add_argument(
        "--statistic",
        metavar="NAME",
        help="such as xi, pk, xi_ell or pk_ell (default: xi as text; pk_ell, or else pk, for lsstypes; all for sacc)",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="where to write (default: beside the result, named for the format)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace what is there")


def main(given: argparse.Namespace) -> None:
    from pathlib import Path

    from pespice.results.formats import export
    from pespice.results.result import load
    from pespice.runtime.atomic import check_not_input

    result = load(given.input)
    suffix = SUFFIXES[given.format]
    output = given.output or Path(given.input).with_suffix(
        "." * bool(given.statistic) + (given.statistic or "") + suffix
    )
    check_not_input(output, [given.input])
    export(result, result.settings, given.statistic, given.format, output, given.overwrite)
    if not given.output:
        print(f"wrote {output}")
