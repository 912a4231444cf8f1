"""FFTW's timed plans, kept between runs."""

from __future__ import annotations

import hashlib
import math
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pespice.errors import PespiceError
from pespice.lags.layout import Layout
from pespice.lags.rows import BATCH_CELLS, MEASURE_FROM, SEARCH, Rows
from pespice.runtime.atomic import replacing

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@contextmanager
def remembered_plans(layout: Layout, comm: Intracomm) -> Iterator[None]:
    """Load the wisdom of this layout before the block plans; rank 0 saves it afterwards if there was none.

    The cache is an aid and no more: a file that is missing, stale or unwritable costs a few seconds of planning.
    """
    from mpi4py_fft import fftw

    if math.prod(layout.mesh.shape) < MEASURE_FROM:
        yield
        return
    library = fftw.fftlib[layout.real.char.upper()]
    sizes = layout.mesh.shape, layout.padded, layout.reach, layout.folded, layout.precision, layout.sheet
    key = _processor(), SEARCH, BATCH_CELLS, sizes
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pespice"
    path = folder / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.wisdom"
    # FFTW takes wisdom only from a planner like its own, and mpi4py-fft adds the threaded part with its first plan.
    Rows("forward", 1, 1, layout.real, 0)
    known = library.import_wisdom(bytearray(os.fsencode(path)))
    yield
    if comm.rank == 0 and not known:
        with suppress(OSError, PespiceError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(path, overwrite=True) as temporary:
                library.export_wisdom(bytearray(os.fsencode(temporary)))


def _processor() -> str:
    """The model of the CPU: the nodes of a cluster share a home folder, but not always a processor."""
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(line for line in lines if line.startswith("model name"))
    return platform.machine()
