"""pespice plot"""

import argparse
from pathlib import Path

from pespice.plot import plot_results
from pespice.runtime.atomic import check_not_input


def main(given: argparse.Namespace) -> None:
    tables = given.theory or []
    check_not_input(given.output, [*given.inputs, *tables])
    stems = [Path(table).stem for table in tables]
    plot_results(
        given.inputs,
        given.output,
        panels=("xi", "pk") if given.panels is None else given.panels,
        theory=dict(zip(stems if len(set(stems)) == len(stems) else tables, tables, strict=True)),
        labels=None if given.labels is None else [label.strip() for label in given.labels.split(",")],
        pseudo=given.pseudo,
        overwrite=given.overwrite,
    )
    print(f"wrote {given.output}")
