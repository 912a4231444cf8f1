"""The `pespice` command: arguments, messages and exit codes."""

import gc
import os
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    # Nothing here gains from BLAS threads, and a pool in every rank would fight for the cores.
    # The variable counts only if it is set before numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(300_000)  # Imports make about half as many objects, and no garbage.
    from pespice.cli.arguments import parse_command
    from pespice.cli.failures import reported
    from pespice.errors import SPELLING

    spelling = SPELLING.set(str)
    try:
        return reported(lambda: parse_command(arguments)())
    finally:
        SPELLING.reset(spelling)
        gc.freeze()  # Or Python would spend a tenth of a second on its way out, collecting the libraries.
