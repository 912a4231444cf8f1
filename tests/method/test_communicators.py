"""The API keeps to the communicator that it is given, and leaves nothing behind."""

import ctypes

import pytest
from jobs import write_inputs
from support import script


@pytest.mark.slow
def test_a_group_works_and_fails_without_the_rest_of_the_world():
    done = script(
        """
        import jobs, pespice, pytest
        from mpi4py import MPI

        world = MPI.COMM_WORLD
        group = world.Split(world.rank > 0, -world.rank)
        if world.rank:
            pending = group.irecv()
            with pytest.raises(pespice.PespiceError, match="outside the box"):
                jobs.measure(jobs.points(), box=30, comm=group)
            found = jobs.measure(jobs.points()[group.rank :: 2], local=True, comm=group)
            jobs.assert_same(found, jobs.measure(jobs.points(), comm=MPI.COMM_SELF))
            group.send("the caller's own", 1 - group.rank)
            assert pending.wait() == "the caller's own"
        print(world.allreduce(1), end="")
        """,
        ranks=3,
    )
    assert done.stdout == "333"


@pytest.mark.skipif(not hasattr(ctypes.CDLL(None), "mallinfo2"), reason="needs glibc to count allocated bytes")
@pytest.mark.slow
def test_repeated_calls_leak_nothing(tmp_path):
    """MPI gives out its lowest free handles, so a leak moves those of new objects. FFTW's plans die with their
    Python objects. The collector is off: memory that only it could free would pile up between its rounds."""
    write_inputs(tmp_path)
    script(
        """
        import ctypes, gc, threading, jobs, numpy, pespice, psutil, pytest
        from mpi4py import MPI
        from pespice.lags.rows import Rows
        from pespice.lags.slab import Slab

        def work():
            jobs.measure("points.npy", randoms="randoms.npy", grid=64, pairs_below=3, threads=2,
                         output="out.h5", save_rr="rr.h5", overwrite=True)
            with pytest.raises(pespice.PespiceError):
                jobs.measure("points.npy", box=30)

        def allocated():
            # Unlike the resident size, this does not depend on when malloc hands pages back.
            class Info(ctypes.Structure):
                _fields_ = [("counts", ctypes.c_size_t * 10)]

            mallinfo = ctypes.CDLL(None).mallinfo2
            mallinfo.restype = Info
            counts = mallinfo().counts
            return counts[4] + counts[7]  # In mapped blocks, and in the heap.

        def held():
            comms = [MPI.COMM_WORLD.Dup() for _ in range(100)]
            types = [MPI.INT.Create_contiguous(2) for _ in range(200)]
            handles = [max(item.py2f() for item in items) for items in (comms, types)]
            for item in comms + types:
                item.Free()
            large = sum(type(item) in (Rows, Slab) for item in gc.get_objects())
            return handles, large, psutil.Process().num_fds(), threading.active_count()

        work()
        work()
        gc.collect()
        gc.disable()
        before, memory = held(), [allocated()]
        for _ in range(9):
            work()
            memory.append(allocated())
        assert held() == before, (held(), before)
        assert before[1] == 0, before
        # A leak grows with each call, whereas Python enlarges a table of its own now and then.
        assert numpy.median(numpy.diff(memory)) < 2**16, numpy.diff(memory)
        """,
        ranks=2,
        cwd=tmp_path,
    )
