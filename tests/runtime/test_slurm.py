"""The shipped job scripts, and the one that `plan` writes, under a real SLURM."""

import ipaddress
from pathlib import Path

import numpy as np
import pytest
from cluster import OPEN_MPI, OPEN_MPIRUN, private_slurm, require
from jobs import assert_same, flags, measure, points, the_error, write_inputs
from support import cli

import pespice

pytestmark = pytest.mark.slow

SCRIPTS = Path(__file__).parents[2] / "slurm"


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    with private_slurm(tmp_path_factory.mktemp("slurm")) as cluster:
        yield cluster


@pytest.fixture
def catalogue(tmp_path):
    return write_inputs(tmp_path)


def test_the_daemons_listen_on_loopback_alone(slurm):
    assert [ipaddress.ip_address(address).is_loopback for address in slurm.listening()] == [True]


@pytest.mark.parametrize(
    ("script", "shape"),
    [("one-node", ["--ntasks=2"]), ("many-nodes", ["--nodes=2", "--ntasks-per-node=1", "--cpus-per-task=2"])],
)
def test_one_measurement(slurm, catalogue, tmp_path, script, shape):
    job = slurm.submit(*shape, SCRIPTS / f"{script}.sbatch", catalogue, *flags(), "-o", "a result.h5", cwd=tmp_path)
    log = slurm.finish(job, tmp_path)
    result = pespice.load(tmp_path / "a result.h5")
    assert_same(result, measure(catalogue))
    assert result.settings["ranks"] == 2
    assert log.count("s] DD: x and y") == 1
    assert "█" not in log


def test_the_wheel_sends_no_address_too_long_for_slurm(slurm, tmp_path):
    """MPICH cuts a long value into segments that can overrun SLURM's line, depending on the bytes in them."""
    start = "python", "-c", "from mpi4py import MPI"
    done = slurm.run("srun", "--mpi=pmi2", "-N2", "-n2", *start, cwd=tmp_path, env={"PMI_DEBUG": "1"})
    puts = [line for line in (done.stdout + done.stderr).splitlines() if "cmd=put " in line]
    assert puts
    assert not [line for line in puts if "segments=" in line]


def test_an_array_shares_out_the_mocks_and_each_task_measures_one_rr(slurm, catalogue, tmp_path):
    for seed in (1, 2, 3):
        np.save(tmp_path / f"mock {seed}.npy", points(seed))
    job = ["--ntasks=1", SCRIPTS / "mock-array.sbatch", "mock *.npy", "out", "--randoms", "randoms.npy", *flags()]
    assert slurm.finish(slurm.submit("--array=1-2", *job, cwd=tmp_path), tmp_path).count("] RR: x and y") == 2
    for seed in (1, 2, 3):
        assert_same(tmp_path / f"out/mock {seed}.h5", measure(points(seed), randoms=tmp_path / "randoms.npy"))


def test_an_array_of_numbered_mocks_shares_one_saved_rr(slurm, catalogue, tmp_path):
    for task in (1, 2):
        np.save(tmp_path / f"mock-{task:03d}.npy", points(task))
    job = ["--ntasks=1", SCRIPTS / "mock-array.sbatch", "mock-%03d.npy", "out", "--randoms", "randoms.npy", *flags()]
    first = slurm.submit("--array=1", *job, cwd=tmp_path)
    others = slurm.submit("--array=2", f"--dependency=afterok:{first}", *job, cwd=tmp_path)
    assert "RR: x and y" in slurm.finish(first, tmp_path)
    assert "RR: x and y" not in slurm.finish(others, tmp_path)
    for task in (1, 2):
        assert_same(tmp_path / f"out/{task}.h5", measure(points(task), randoms=tmp_path / "randoms.npy"))


def test_the_scaling_scripts(slurm, catalogue, tmp_path):
    shape = ["--nodes=1", "--ntasks-per-node=2"]
    strong = slurm.submit(*shape, SCRIPTS / "strong-scaling.sbatch", "strong", catalogue, *flags(), cwd=tmp_path)
    weak = slurm.submit(*shape, SCRIPTS / "weak-scaling.sbatch", "weak", 32, "--periodic", cwd=tmp_path)
    for job in (strong, weak):
        slurm.finish(job, tmp_path)
    strong, weak = (np.loadtxt(tmp_path / name / "times.txt") for name in ("strong", "weak"))
    assert strong[:, :-1].tolist() == [[1, 1], [2, 1]]
    assert weak[:, :-1].tolist() == [[1, 1, 32], [2, 1, 40]]
    assert min(*strong[:, -1], *weak[:, -1]) > 0
    assert_same(tmp_path / "strong/2.h5", tmp_path / "strong/1.h5")
    grown = pespice.load(tmp_path / "weak/2.h5").settings
    assert (grown["ranks"], grown["grid"], grown["periodic"]) == (2, [40] * 3, True)


def test_the_script_that_plan_writes(slurm, catalogue, tmp_path):
    options = {"origin": "-1,-1,-1", "box": 66, "edges": "0,5,10,20", "rmax": None, "mask": tmp_path / "mask.npy"}
    shape = ["--nodes", 2, "--ranks", 3, "--sbatch", "job.sbatch"]
    cli("plan", catalogue, *flags(**options), *shape, "-o", "it's.h5", cwd=tmp_path)
    slurm.finish(slurm.submit("job.sbatch", cwd=tmp_path), tmp_path)
    result = pespice.load(tmp_path / "it's.h5")
    assert_same(result, measure(catalogue, **options))
    assert result.settings["ranks"] == 3


def test_srun_starts_open_mpi_by_pmix(slurm, catalogue, tmp_path):
    require(OPEN_MPIRUN)
    slurm.require_pmix()
    slurm.run("srun", "--mpi=pmix", "-N1", "-n2", "pespice", "measure", catalogue, *flags(), "-o", "out.h5",
              cwd=tmp_path, env=OPEN_MPI)  # fmt: skip
    assert pespice.load(tmp_path / "out.h5").settings["ranks"] == 2


@pytest.mark.parametrize("protocol", ["none", "pmix"])
def test_the_wrong_protocol_is_refused_once(slurm, catalogue, tmp_path, protocol):
    if protocol == "pmix":
        slurm.require_pmix()
    command = ["pespice", "measure", catalogue, *flags(), "-o", "out.h5"]
    done = slurm.run("srun", f"--mpi={protocol}", "-N1", "-n3", *command, cwd=tmp_path, check=False)
    assert "srun --mpi=pmi2" in the_error(done)
    assert not (tmp_path / "out.h5").exists()


def test_deliberate_single_processes_run_in_a_larger_allocation(slurm, catalogue, tmp_path):
    command = f"pespice measure {catalogue} {' '.join(flags())} -o"
    lines = f"""set -e
        {command} script.h5 &
        srun -n1 {command} step.h5
        wait $!
        PESPICE_ALONE=1 srun -n2 --mpi=none sh -c '{command} task-$SLURM_PROCID.h5'
    """
    slurm.finish(slurm.submit("-N1", "--ntasks=4", "--wrap", lines, cwd=tmp_path), tmp_path)
    for name in ("script", "step", "task-0", "task-1"):
        assert pespice.load(tmp_path / f"{name}.h5").settings["ranks"] == 1


def test_an_interactive_shell_runs_alone_but_its_srun_is_guarded(slurm, catalogue, tmp_path):
    command = f"pespice measure {catalogue} {' '.join(flags())} -q -o"
    (tmp_path / "typed.sh").write_text(f"""[ "$SLURM_PROCID" = 0 ] || exit 0
        {command} shell.h5
        srun --overlap --mpi=none -n2 {command} direct.h5 2> direct.txt
        srun --overlap --mpi=none -n2 sh -c '{command} wrapped.h5; true' 2> wrapped.txt
    """)
    at_a_terminal = "import pty, sys; pty.spawn(sys.argv[1:], stdin_read=lambda _: b'')"
    slurm.run("python", "-c", at_a_terminal, "srun", "-N1", "-n2", "--pty", "bash", "typed.sh", cwd=tmp_path)
    assert [path.name for path in tmp_path.glob("*.h5")] == ["shell.h5"]
    for name in ("direct", "wrapped"):
        assert (tmp_path / f"{name}.txt").read_text().count("srun started 2 tasks") == 1


@pytest.mark.parametrize("asking", ["salloc --mem=600M", "salloc --mem-per-cpu=300M", "srun --mem=600M"])
def test_slurms_memory_limit_refuses_a_job(slurm, catalogue, tmp_path, asking):
    command = ["pespice", "measure", catalogue, *flags(grid=400), "-o", "out.h5"]
    step = ["srun", "--mpi=pmi2"] if "salloc" in asking else ["--mpi=pmi2"]
    done = slurm.run(*asking.split(), "-N1", "-n2", *step, *command, cwd=tmp_path, check=False)
    assert "more than the 600 MiB that SLURM granted" in the_error(done)
