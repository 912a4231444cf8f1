"""pespice measure"""

import argparse
import sys

from pespice.cli import config, report
from pespice.cli.failures import UsageError
from pespice.runtime import parallel
from pespice.runtime.progress import Progress


def main(given: argparse.Namespace) -> None:
    comm = parallel.world()
    with parallel.together(comm):
        source, output, options = config.gather(given)
    if source is None or output is None:
        raise UsageError("measure needs an input and an output, as in `pespice measure INPUT -o RESULT.h5`")
    speaks = comm.rank == 0 and not given.quiet
    progress = Progress(sys.stdout if speaks else None)
    with progress.stage("load the libraries"):
        from pespice.correlation.workspace import Workspace
        from pespice.method import run
        from pespice.results.display import as_text
    result = run(source, options, Workspace(comm, progress), output=output, overwrite=given.overwrite)
    if speaks:
        print(as_text(result, rows=12), report.timings(progress.seconds), f"wrote {output}", sep="\n\n")
