"""The main entry point. It imports the engine on its first call, so that `import pespice` is instant."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pespice.options.signature import with_options
from pespice.options.spelling import python_api

if TYPE_CHECKING:
    import numpy as np
    from mpi4py.MPI import Intracomm

    from pespice.results.result import Result


@with_options
@python_api
def measure(
    source: Any,
    *,
    comm: Intracomm | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    local: bool = False,
    exclude: Callable[..., np.ndarray] | None = None,
    **options: Any,
) -> Result:
    """Measure the edge-corrected ξ(r) and P(k) of a catalogue or, with `field=`, of a grid.

    Collective over `comm`, by default MPI's world. Every rank gets the result, or the same PespiceError.

    source:   a path, a pattern or a list of paths, an array, a table, or (x, y, z).
              All ranks pass the same, and each reads a share.
    output:   a file for the result. It is checked before the work, and replaced only with `overwrite`.
    progress: report the stages on rank 0's stderr.
    local:    catalogues in memory hold this rank's rows alone.
    exclude:  exclude(dx, dy[, dz]) takes arrays of lags in cells, and is True for those to leave out.

    The other keywords are the options of `pespice measure`. Wherever that takes a file, this takes an array too.
    Weights may be arrays, and lengths astropy Quantities.
    """
    from pespice.options import parse
    from pespice.runtime import parallel
    from pespice.runtime.progress import Progress

    if any(hasattr(item, "unit") or hasattr(item, "physical_type") for item in _items(options)):
        from pespice.plan.quantities import without_units

        options = without_units(source, options, parallel.world() if comm is None else comm, local)
    parsed = parse(options)
    comm = parallel.world() if comm is None else comm
    from pespice.correlation.workspace import Workspace
    from pespice.method import run

    shown = Progress(sys.stderr if progress and comm.rank == 0 else None)
    with parallel.never_hanging(comm):
        return run(
            source, parsed, Workspace(comm, shown), output=output, overwrite=overwrite, exclude=exclude, local=local
        )


def _items(options: dict[str, Any]) -> list[Any]:
    """The options' values, and the first item of those that are lists."""
    return [*options.values(), *(value[0] for value in options.values() if isinstance(value, list | tuple) and value)]
