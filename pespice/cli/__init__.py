"""The `pespice` command: arguments, messages and exit codes."""

import os
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    # Nothing here gains from BLAS threads, and a pool in every rank would fight for the cores.
    # The variable counts only if it is set before numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from pespice.cli.arguments import parse_command
    from pespice.cli.failures import reported

    return reported(lambda: parse_command(arguments)())
