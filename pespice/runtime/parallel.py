"""The few MPI patterns that pespice needs. Importing this module does not start MPI."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.runtime import launcher
from pespice.runtime.printable import printable

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")

MESSAGE_BYTES = 2**26
"""The most that a rank sends or receives in one call: far below MPI's 2³¹, and a bound on buffers."""

PATIENCE_SECONDS = 6.0
"""How long a rank that met a PespiceError waits for the others to meet one too."""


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
        raise _first_error(comm, message)


def _first_error(comm: Intracomm, message: str | None) -> PespiceError:
    """Collective. The error of the lowest rank that has a message."""
    return PespiceError(next(text for text in comm.allgather(message) if text is not None))


@contextmanager
def never_hanging(comm: Intracomm) -> Iterator[None]:
    """Collective. All ranks leave the block in the same way, or the job ends. The block may make collective calls.

    A PespiceError is raised on every rank. If it struck some ranks while others wait for them in a collective call,
    nothing can free those, so the job is aborted with its message. Any other exception is raised on its own rank,
    whose exit then aborts the job: a plain exit would wait for the others for ever.
    """
    if comm.size == 1:
        yield
        return
    from mpi4py.run import set_abort_status

    private = comm.Dup()  # A call on `comm` itself could be matched with the one in which the others wait.
    try:
        try:
            yield
        except PespiceError as error:
            _meet(private, error)
            if str(first := _first_error(private, str(error))) == str(error):
                raise
            raise first from None
        except BaseException:
            set_abort_status(1)
            raise
        if _meet(private, None):
            raise _first_error(private, None)
    finally:
        private.Free()


def _meet(comm: Intracomm, error: PespiceError | None) -> bool:
    """Collective. Whether any rank has an error. One that has aborts the job if the others do not come."""
    from mpi4py import MPI

    failures = np.array([error is not None], dtype=np.int32)
    meeting, deadline = comm.Iallreduce(MPI.IN_PLACE, failures), time.monotonic() + PATIENCE_SECONDS
    while error is not None and not meeting.Test():
        if time.monotonic() > deadline:
            abort(comm, printable(str(error)), 1)
        time.sleep(0.002)
    meeting.Wait()
    return bool(failures[0])


def abort(comm: Intracomm, message: str, code: int) -> None:
    """End a job whose other ranks may know of nothing. If several fail alike, the first to speak ends the rest."""
    time.sleep(0.5 * min(comm.rank.bit_length(), 6))
    launcher.say(f"error on rank {comm.rank}: {message}")
    time.sleep(0.1)  # The launcher forwards the message before it is told to stop.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add words of its own.
    comm.Abort(code)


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
        chunk, message = None, None
        try:
            chunk = next(remaining, None)
        except PespiceError as error:
            message = str(error)
        failed, busy = total(comm, [message is not None, chunk is not None])
        if failed:
            raise _first_error(comm, message)
        if not busy:
            return
        yield empty if chunk is None else chunk


def exchange(comm: Intracomm, rows: np.ndarray, counts: np.ndarray) -> Iterator[np.ndarray]:
    """Collective. Send each rank its rows, and yield those received, in batches within MESSAGE_BYTES.

    `rows` is C-contiguous, of shape (n, width), in order of destination: `counts[r]` of them go to rank r.
    Each round carries an equal part of what every pair of ranks has for each other. So the rounds depend on the most
    that one rank sends or receives, and not on how many ranks there are.
    """
    outgoing = np.array(counts, dtype=np.int64)
    starts = np.cumsum(outgoing) - outgoing
    own = rows[starts[comm.rank] :][: outgoing[comm.rank]]
    outgoing[comm.rank] = 0
    if comm.size > 1:
        incoming = np.empty_like(outgoing)
        comm.Alltoall(outgoing, incoming)
        width = rows.shape[1]
        room = MESSAGE_BYTES // (width * rows.itemsize)
        rounds = int(largest(comm, max(_rounds(outgoing, room), _rounds(incoming, room))))
        for done in range(rounds):
            first = outgoing * done // rounds
            sent = outgoing * (done + 1) // rounds - first
            received = incoming * (done + 1) // rounds - incoming * done // rounds
            batch = np.empty((received.sum(), width), dtype=rows.dtype)
            comm.Alltoallv([rows, (sent * width, (starts + first) * width)], [batch, received * width])
            yield batch
    yield own


def _rounds(counts: np.ndarray, room: int) -> int:
    """Enough rounds for `counts` to pass with at most `room` rows in each, or else with one row for each partner."""
    spare = room - int(np.count_nonzero(counts))  # Rounding can add a row to each partner's part.
    return -(-int(counts.sum()) // spare) if spare > 0 else int(counts.max())
