"""What the launcher's environment says about this process. It is known before MPI starts, and if MPI fails."""

import os
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import TextIO

from pespice.errors import PespiceError

ALONE = "PESPICE_ALONE"
"""Set this to 1 where each task of a launcher is meant to be a run of its own."""

# An mpirun inside an allocation starts its helpers with srun, so its own variables come before SLURM's.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpirun, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_REMEDY = "use `srun --mpi=pmi2` for MPICH, `srun --mpi=pmix` for Open MPI, or the mpirun of the same MPI"
_MPIRUNS = ("mpirun", "mpiexec", "orterun", "prterun")


@dataclass(frozen=True)
class Launch:
    name: str = "none"
    rank: int = 0
    tasks: int = 1


def launch() -> Launch:
    """A batch script, or a shell from `srun --pty`, is one process, however many tasks its allocation has."""
    if os.environ.get(ALONE) == "1":
        return Launch()
    for name, *variables in _LAUNCHERS:
        rank, tasks = (os.environ.get(variable, "") for variable in variables)
        if rank.isdecimal() and tasks.isdecimal() and not (name == "srun" and "SLURM_PTY_PORT" in os.environ):
            return Launch(name, int(rank), int(tasks))
    return Launch()


def start_mpi() -> None:
    """Load MPI and start it, unless it would crash: an MPICH that was built without PMIx does, under that protocol."""
    import mpi4py

    pmix = "PMIX_RANK" in os.environ and "PMI_RANK" not in os.environ
    if pmix and "mpi4py.MPI" not in sys.modules:
        mpi4py.rc(initialize=False, finalize=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "suspicious MPI execution environment")  # `check_world` says it once.
        from mpi4py import MPI
    if not MPI.Is_initialized():
        built = MPI.Get_library_version().lower()
        if pmix and "mpich configure" in built and "pmix" not in built and "--with-pmi" not in built:
            raise PespiceError(
                "this MPICH cannot start under a PMIx launcher, such as Open MPI's mpirun or `srun --mpi=pmix`; "
                + _REMEDY
            )
        MPI.Init_thread()


def check_world(size: int, library: str) -> None:
    """Refuse to be one of several tasks that each believe they are the whole job."""
    started = launch()
    if size == 1 and started.tasks > 1:
        raise PespiceError(
            f"{started.name} started {started.tasks} tasks, but {library} sees each as a job of its own, and all "
            f"would write one file; {_REMEDY}. If each task is meant to run alone, set {ALONE}=1"
        )


def on_terminal(stream: TextIO) -> bool:
    """Whether what this process writes to `stream` ends up on a terminal.

    A rank cannot tell from its own stream: MPICH gives it a pipe even at a terminal, and Open MPI a terminal
    even in a batch job. So this looks at the same stream of the mpirun above it. Where there is none to see
    (under srun, on another host, or without /proc) the answer is no.
    """
    if launch().name in ("none", "srun"):
        return stream.isatty()
    import psutil

    with suppress(OSError, ValueError, psutil.Error):
        own = os.readlink(f"/proc/self/fd/{stream.fileno()}")
        for parent in psutil.Process().parents():
            target = os.readlink(f"/proc/{parent.pid}/fd/{stream.fileno()}")
            if parent.name().startswith(_MPIRUNS):
                return own.startswith(("pipe:", "/dev/pts/")) and target.startswith(("/dev/pts/", "/dev/tty"))
            if target != own and not parent.name().startswith("hydra_"):  # A wrapper script redirects the stream.
                break
    return False


def cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_threads() -> int:
    """The cores per rank that SLURM or OMP_NUM_THREADS gave, as far as this process may use them."""
    given = [os.environ.get(variable, "") for variable in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS")]
    return max(1, min(next((int(text) for text in given if text.isdecimal()), 1), cores()))
