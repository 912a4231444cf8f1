"""Launchers, right and wrong, and both MPI libraries. srun is met in test_slurm.py."""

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
        (STEP | {"SLURM_PTY_PORT": "1"}, 0, 1),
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
