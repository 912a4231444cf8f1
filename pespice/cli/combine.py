"""pespice combine"""

import argparse

from pespice.results.combine import combine
from pespice.results.display import as_text
from pespice.runtime.atomic import check_not_input, check_writable


def main(given: argparse.Namespace) -> None:
    check_not_input(given.output, given.inputs)
    check_writable(given.output, given.overwrite)
    result = combine(given.inputs, sum=given.sum)
    result.save(given.output, overwrite=given.overwrite)
    told = result.settings["input"]
    if not given.sum:
        told += f"; the errors are those of one mock, and √{len(given.inputs)} times those of the mean"
    print(told, as_text(result, rows=12), f"wrote {given.output}", sep="\n\n")
