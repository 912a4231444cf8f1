"""The exchange of rows, and errors that all ranks share."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import script

from pespice.runtime import parallel


class ThreadRank:
    """One of many ranks that are threads, for more of them than a test can start as processes."""

    def __init__(self, rank, board, barrier):
        self.rank, self.size, self._board, self._barrier = rank, len(board), board, barrier
        self.rounds = []

    def _all(self, value):
        self._board[self.rank] = value
        self._barrier.wait()
        values = list(self._board)
        self._barrier.wait()
        return values

    def Allreduce(self, in_place, values, operation):
        values[:] = np.max(self._all(values.copy()), axis=0)

    def Alltoall(self, sent, received):
        received[:] = [theirs[self.rank] for theirs in self._all(sent)]

    def Alltoallv(self, sent, received):
        parts = [rows.ravel()[starts[self.rank] :][: counts[self.rank]] for rows, (counts, starts) in self._all(sent)]
        assert [len(part) for part in parts] == received[1].tolist()
        received[0].ravel()[:] = np.concatenate(parts)
        self.rounds.append(8 * max(sent[1][0].sum(), received[1].sum()))


def exchanged(counts):
    """Exchange `counts[source, destination]` rows and check them. Returns the rounds, and the most bytes in one."""
    parallel.world()
    size = len(counts)
    board, barrier = [None] * size, threading.Barrier(size, timeout=60)

    def work(rank):
        comm, to = ThreadRank(rank, board, barrier), np.repeat(np.arange(size), counts[rank])
        rows = np.column_stack([to, rank * 10**6 + np.arange(len(to))]).astype(float)
        received = np.concatenate(list(parallel.exchange(comm, rows, counts[rank])))
        assert (received[:, 0] == rank).all()
        assert len(np.unique(received[:, 1])) == len(received) == counts[:, rank].sum()
        return comm.rounds

    with ThreadPoolExecutor(size) as pool:
        rounds = np.array(list(pool.map(work, range(size))))
    return rounds.shape[1], rounds.max(initial=0)


@pytest.mark.parametrize("size", [4, 16, 64])
def test_rounds_follow_the_rows_and_not_the_ranks(size, monkeypatch):
    monkeypatch.setattr(parallel, "MESSAGE_BYTES", 16 * 1000)
    neighbours = 1250 * (np.roll(np.eye(size, dtype=int), 1, 1) + np.roll(np.eye(size, dtype=int), 2, 1))
    to_one = np.outer(np.full(size, 333), np.arange(size) == 1)
    scattered = np.random.default_rng(size).poisson(1500 / size, (size, size))
    for counts, most in ((neighbours, 3), (to_one, 1 + size * 0.36), (to_one.T, 1 + size * 0.36), (scattered, 2)):
        rounds, largest = exchanged(counts)
        assert 0 < rounds <= most
        assert largest <= parallel.MESSAGE_BYTES
    assert exchanged(7 * np.eye(size, dtype=int)) == (0, 0)


def test_under_mpi_rows_arrive_and_every_rank_gets_the_first_error():
    code = """
        import numpy as np, pytest
        from pespice import PespiceError
        from pespice.runtime import parallel

        comm = parallel.world()
        counts = np.array([[5, 90, 0], [0, 0, 0], [33, 71, 2]])
        for parallel.MESSAGE_BYTES in (8, 160, 2**26):
            rows = np.repeat(10.0 * comm.rank + np.arange(3), counts[comm.rank])[:, None]
            received = np.concatenate(list(parallel.exchange(comm, rows, counts[comm.rank])))
            assert sorted(received[:, 0]) == np.repeat(10 * np.arange(3) + comm.rank, counts[:, comm.rank]).tolist()

        def chunks():
            yield from range(comm.rank)
            if comm.rank == 2:
                raise PespiceError("a bad chunk")

        seen = []
        with pytest.raises(PespiceError, match="a bad chunk"):
            for chunk in parallel.in_step(comm, chunks(), -1):
                seen.append(chunk)
        assert seen == [[-1, -1], [0, -1], [0, 1]][comm.rank]
        for failing in ([1], [1, 2], [0, 1, 2]):
            with pytest.raises(PespiceError, match=f"rank {failing[0]}"), parallel.never_hanging(comm):
                if comm.rank in failing:
                    raise PespiceError(f"rank {comm.rank}")
    """
    script(code, ranks=3, timeout=60)
