"""pespice plot"""

import argparse

from pespice.results.figures import file_labels, plot_results
from pespice.runtime.atomic import check_not_input


def main(given: argparse.Namespace) -> None:
    tables = given.theory or []
    check_not_input(given.output, [*given.inputs, *tables])
    plot_results(
        given.inputs,
        given.output,
        panels=("xi", "pk") if given.panels is None else given.panels,
        theory=dict(zip(file_labels(tables), tables, strict=True)) or None,
        labels=None if given.labels is None else [label.strip() for label in given.labels.split(",")],
        pseudo=given.pseudo,
        overwrite=given.overwrite,
    )
    print(f"wrote {given.output}")
