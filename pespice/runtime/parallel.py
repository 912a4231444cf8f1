"""The few MPI patterns that pespice needs. Importing this module does not start MPI."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.runtime import launcher

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")

MESSAGE_BYTES = 2**26
"""The most that a rank sends or receives in one call: far below MPI's 2³¹, and a bound on buffers."""


def world() -> Intracomm:
    """Start MPI and return its world, or say how to get an MPI library."""
    try:
        launcher.start_mpi()
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise PespiceError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}); on a laptop run "
            "`pip install mpich`, on a cluster load the site's MPI module, such as `module load openmpi`"
        ) from None
    launcher.check_world(MPI.COMM_WORLD.size, MPI.get_vendor()[0])
    return MPI.COMM_WORLD


class _Alone:
    """A communicator of one rank, for the helpers below."""

    rank, size = 0, 1

    def allgather(self, value: T) -> list[T]:
        return [value]


ALONE = cast("Intracomm", _Alone())
"""Lets input be surveyed without starting MPI, which login nodes often forbid."""


def split(count: int, parts: int) -> np.ndarray:
    """The `parts + 1` bounds that divide `count` items as evenly as can be."""
    return np.array([count * part // parts for part in range(parts + 1)], dtype=np.int64)


@contextmanager
def together(comm: Intracomm) -> Iterator[None]:
    """Collective. If the block raises PespiceError on any rank, raise the lowest rank's on all.

    The block itself must make no collective call.
    """
    message = None
    try:
        yield
    except PespiceError as error:
        message = str(error)
    if total(comm, message is not None):
        raise PespiceError(next(text for text in comm.allgather(message) if text is not None))


@contextmanager
def never_hanging(comm: Intracomm) -> Iterator[None]:
    """If this rank alone fails, make its exit abort the job: a plain exit would wait for the others for ever."""
    try:
        yield
    except PespiceError:
        raise
    except BaseException:
        if comm.size > 1:
            from mpi4py.run import set_abort_status

            set_abort_status(1)
        raise


def on_root(comm: Intracomm, work: Callable[[], T]) -> T:
    """Collective. Do `work` on rank 0 alone; every rank gets its value, or its PespiceError."""
    if comm.size == 1:
        return work()
    from mpi4py.util import pkl5

    with together(comm):
        value = work() if comm.rank == 0 else None
    return pkl5.Intracomm(comm).bcast(value)  # pkl5 has no limit of 2³¹ bytes.


def warn_once(comm: Intracomm, message: str) -> None:
    """Warn on rank 0 alone."""
    if comm.rank == 0:
        warn(message)


def total(comm: Intracomm, values: np.typing.ArrayLike) -> np.ndarray:
    """Collective. The float64 sum over ranks, on every rank."""
    return _reduce(comm, values, "SUM")


def largest(comm: Intracomm, values: np.typing.ArrayLike) -> np.ndarray:
    """Collective. The float64 maximum over ranks, on every rank."""
    return _reduce(comm, values, "MAX")


def _reduce(comm: Intracomm, values: np.typing.ArrayLike, operation: str) -> np.ndarray:
    reduced = np.array(values, dtype=np.float64, order="C")
    if comm.size > 1:
        from mpi4py import MPI

        flat = reduced.reshape(-1)
        step = max(1, MESSAGE_BYTES // flat.itemsize)
        for start in range(0, flat.size, step):
            comm.Allreduce(MPI.IN_PLACE, flat[start : start + step], getattr(MPI, operation))
    return reduced


def in_step(comm: Intracomm, chunks: Iterable[T], empty: T) -> Iterator[T]:
    """Collective. Yield equally often on all ranks: each its own `chunks`, and `empty` once they run out.

    A PespiceError from any rank's `chunks` is raised on all, so the loop body may make collective calls.
    """
    remaining = iter(chunks)
    while True:
        with together(comm):
            chunk = next(remaining, None)
        if not total(comm, chunk is not None):
            return
        yield empty if chunk is None else chunk


def exchange(comm: Intracomm, rows: np.ndarray, counts: np.ndarray) -> Iterator[np.ndarray]:
    """Collective. Send each rank its rows, and yield those received, in batches within MESSAGE_BYTES.

    `rows` is C-contiguous, of shape (n, width), in order of destination: `counts[r]` of them go to rank r.
    """
    left = np.array(counts, dtype=np.int64)
    starts = np.cumsum(left) - left
    own = rows[starts[comm.rank] :][: left[comm.rank]]
    left[comm.rank] = 0
    width = rows.shape[1]
    quota = max(1, MESSAGE_BYTES // (comm.size * width * rows.itemsize))
    for _ in range(-(-int(largest(comm, left.max())) // quota)):
        sent = np.minimum(left, quota)
        received = np.empty_like(sent)
        comm.Alltoall(sent, received)
        batch = np.empty((received.sum(), width), dtype=rows.dtype)
        comm.Alltoallv([rows, (sent * width, starts * width)], [batch, received * width])
        starts += sent
        left -= sent
        yield batch
    yield own
