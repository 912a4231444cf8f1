"""Launchers, right and wrong, and both MPI libraries. srun is met in test_slurm.py."""

import os
import sys

import pytest
from cluster import OPEN_MPI, OPEN_MPI_LAUNCHER, OPEN_MPIRUN, require
from jobs import assert_same, flags, measure, points, the_error, write_inputs
from support import BIN, MPIRUN, run

import pespice
from pespice.runtime import launcher

STEP = {"SLURM_PROCID": "2", "SLURM_STEP_NUM_TASKS": "4"}

THIN = {"grid": [5, 32, 32], "rmax": 30, "k_edges": [0.1, 0.2], "pairs_below": 5}
ON_MANY_RANKS = f"""
import sys, jobs
from pespice.runtime import parallel

world = parallel.world()
from mpi4py import MPI

assert MPI.get_vendor()[0] == sys.argv[1]
for colours in ("abbccccc", "aaabbbbb", "aaaaaaaa"):
    comm = world.Split(ord(colours[world.rank]))
    if comm.size != 5 or colours[1] == "b":
        jobs.measure("points.npy", mask="mask.npy", comm=comm, output=f"mask-{{comm.size}}.h5")
        jobs.measure(jobs.points() / [12, 1, 1], comm=comm, output=f"thin-{{comm.size}}.h5", **{THIN})
"""


@pytest.mark.parametrize(
    ("variables", "rank", "tasks"),
    [
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "4"}, 0, 1),
        (STEP, 2, 4),
        (STEP | {"SLURM_PTY_PORT": "1"}, 2, 4),
        (STEP | {"SLURM_PTY_PORT": "1", "SLURM_PROCID": "0"}, 0, 1),
        (STEP | {"SLURM_PTY_PORT": "1", "SLURM_PROCID": "0", "SLURM_TASK_PID": str(os.getpid())}, 0, 4),
        (STEP | {"PESPICE_ALONE": "1"}, 0, 1),
        (STEP | {"PMI_RANK": "5", "PMI_SIZE": "8"}, 5, 8),
        (STEP | {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "1"}, 0, 1),
    ],
)
def test_the_innermost_launcher_counts(monkeypatch, variables, rank, tasks):
    monkeypatch.setattr(launcher.os, "environ", variables)
    assert (launcher.launch().rank, launcher.launch().tasks) == (rank, tasks)


@pytest.mark.parametrize(
    ("variables", "threads"),
    [({}, 1), ({"OMP_NUM_THREADS": "3"}, 3), ({"SLURM_CPUS_PER_TASK": "4"}, 4), ({"OMP_NUM_THREADS": "64"}, 8)],
)
def test_threads_are_what_the_launcher_gave(monkeypatch, variables, threads):
    monkeypatch.setattr(launcher.os, "environ", variables)
    monkeypatch.setattr(launcher, "cores", lambda: 8)
    assert launcher.default_threads() == threads


@pytest.mark.parametrize(
    ("mpirun", "env"), [(OPEN_MPIRUN, OPEN_MPI_LAUNCHER), (MPIRUN, OPEN_MPI)], ids=["MPICH", "Open MPI"]
)
def test_the_other_mpis_mpirun_is_refused_once(tmp_path, mpirun, env):
    require(OPEN_MPIRUN)
    command = [BIN / "pespice", "measure", write_inputs(tmp_path), *flags(), "-o", tmp_path / "out.h5"]
    done = run([mpirun, "-n", 2, *command], env=env, check=False)
    assert "the mpirun of the same MPI" in the_error(done)
    assert "Warning" not in done.stderr
    assert not (tmp_path / "out.h5").exists()


@pytest.mark.parametrize(("library", "mpirun", "env"), [("MPICH", MPIRUN, {}), ("Open MPI", OPEN_MPIRUN, OPEN_MPI)])
@pytest.mark.slow
def test_one_result_on_1_2_3_5_and_8_ranks(tmp_path, library, mpirun, env):
    """Groups of one world work side by side. In the thin case one slab has all points, and some have no plane."""
    require(mpirun)
    masked = measure(write_inputs(tmp_path), mask=tmp_path / "mask.npy")
    thin = measure(points() / [12, 1, 1], **THIN)
    run([mpirun, "-n", 8, sys.executable, "-m", "mpi4py", "-c", ON_MANY_RANKS, library], env=env, cwd=tmp_path)
    for ranks in (1, 2, 3, 5, 8):
        assert pespice.load(tmp_path / f"mask-{ranks}.h5").settings["ranks"] == ranks
        assert_same(tmp_path / f"mask-{ranks}.h5", masked)
        assert_same(tmp_path / f"thin-{ranks}.h5", thin)


@pytest.mark.parametrize(
    ("before", "env", "level"),
    [
        ("", {}, "FUNNELED"),
        ("", {"MPI4PY_RC_THREAD_LEVEL": "multiple"}, "MULTIPLE"),
        ("", {"MPI4PY_RC_INITIALIZE": "0"}, "FUNNELED"),
        ("mpi4py.rc(thread_level='serialized', initialize=False)", {}, "SERIALIZED"),
        ("mpi4py.rc.thread_level = 'multiple'", {}, "MULTIPLE"),
        ("from mpi4py import MPI", {}, "MULTIPLE"),
    ],
)
def test_mpi_starts_funneled_unless_the_caller_chose(before, env, level):
    code = f"import mpi4py; {before or 'pass'}; from pespice.runtime import parallel; parallel.world(); "
    run(
        [sys.executable, "-c", code + f"from mpi4py import MPI; assert MPI.Query_thread() == MPI.THREAD_{level}"],
        env=env,
    )


ON_ITS_OWN_HOST = """
import os, sys
own = os.path.abspath("host-" + os.environ["OMPI_COMM_WORLD_RANK"])
os.mkdir(own)
os.environ.update(HOME=own, TMPDIR=own, XDG_CACHE_HOME=own, NUMBA_CACHE_DIR=own)
import psutil
from jobs import flags
from pespice.cli import main
from pespice.lags import rows

rows.MEASURE_FROM = 0  # So that plans are timed, and their wisdom is cached.
assert main(["measure", "points.npy", *flags(randoms="randoms.npy", checkpoint="stages"), "-o", "out.h5"]) == 0
links = [link for link in psutil.Process().net_connections("tcp") if link.raddr]
assert len(links) >= 2 and {link.raddr.ip for link in links} == {"127.0.0.1"}, links
assert not [mapped for mapped in psutil.Process().memory_maps() if "vader_segment" in mapped.path]
"""


@pytest.mark.slow
def test_ranks_that_share_no_memory_and_no_cache_talk_over_tcp(tmp_path):
    require(OPEN_MPIRUN)
    expected = measure(write_inputs(tmp_path), randoms=tmp_path / "randoms.npy")
    tcp = OPEN_MPI | {"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo"}
    run([OPEN_MPIRUN, "-n", 2, sys.executable, "-m", "mpi4py", "-c", ON_ITS_OWN_HOST], env=tcp, cwd=tmp_path)
    assert_same(tmp_path / "out.h5", expected)
    assert [len(list(tmp_path.glob(f"host-{rank}/pespice/*.wisdom"))) for rank in (0, 1)] == [1, 0]
    assert all(list(tmp_path.glob(f"host-{rank}/**/*.nbi")) for rank in (0, 1))
