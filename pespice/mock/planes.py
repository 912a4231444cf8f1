"""Arrays whose planes are dealt to the ranks in turn, like cards.

Everything a mock computes is computed on one whole plane, whose shape does not depend on the number of
ranks. That, and sums taken in order of plane, make a mock the same to the bit on any number.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pespice.runtime.parallel import total

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def dealt(comm: Intracomm, count: int) -> range:
    """This rank's planes, out of `count`."""
    return range(comm.rank, count, comm.size)


def by_plane(comm: Intracomm, count: int, values: Iterable[ArrayLike], width: int = 1) -> np.ndarray:
    """Collective. From `width` numbers for each of this rank's planes, the table of all `count` planes."""
    table = np.zeros((count, width))
    for plane, value in zip(dealt(comm, count), values, strict=True):
        table[plane] = value
    return total(comm, table)


def transpose(
    comm: Intracomm, planes: Iterable[np.ndarray], shape: tuple[int, int, int], dtype: DTypeLike
) -> np.ndarray:
    """Collective. From this rank's planes of an array of shape (a, b, c), its planes of shape (b, a, c).

    Each plane is sent as soon as it is made, so only the result is ever held whole.
    """
    count, rows, width = shape
    ranks = np.arange(comm.size)
    shares = np.array([len(range(rank, rows, comm.size)) for rank in ranks])
    by_rank = np.argsort(np.arange(rows) % comm.size, kind="stable")
    mine = shares[comm.rank]
    result = np.empty((mine, count, width), dtype)
    remaining = iter(planes)
    for first in range(0, count, comm.size):
        senders = min(comm.size, count - first)
        sending = comm.rank < senders
        outgoing = np.ascontiguousarray(next(remaining)[by_rank] if sending else (), dtype)
        incoming = np.empty((senders, mine, width), dtype)
        comm.Alltoallv([outgoing, shares * width * sending], [incoming, (ranks < senders) * mine * width])
        result[:, first : first + senders] = incoming.swapaxes(0, 1)
    return result
