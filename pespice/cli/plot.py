"""pespice plot"""

import argparse

from pespice.read.curves.sources import split_columns
from pespice.read.files import split_selector
from pespice.results.figures import file_labels, plot_results
from pespice.runtime.atomic import check_not_input


def main(given: argparse.Namespace) -> None:
    tables = given.theory or []
    files = [split_selector(split_columns(table)[0])[0] for table in tables]
    check_not_input(given.output, [*given.inputs, *files])
    labels = file_labels(files if len(set(files)) == len(files) else tables)
    plot_results(
        given.inputs,
        given.output,
        panels=("xi", "pk") if given.panels is None else given.panels,
        theory=dict(zip(labels, tables, strict=True)) or None,
        kaiser=given.kaiser,
        length_unit=given.length_unit,
        labels=None if given.labels is None else [label.strip() for label in given.labels.split(",")],
        pseudo=given.pseudo,
        overwrite=given.overwrite,
    )
    print(f"wrote {given.output}")
