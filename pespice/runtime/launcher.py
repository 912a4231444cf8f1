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
    """The innermost launcher. A batch script is one process, however many tasks its allocation has."""
    if os.environ.get(ALONE) == "1":
        return Launch()
    for name, *variables in _LAUNCHERS:
        rank, tasks = (os.environ.get(variable, "") for variable in variables)
        if rank.isdecimal() and tasks.isdecimal() and not (name == "srun" and int(rank) == 0 and _typed_at_a_prompt()):
            return Launch(name, int(rank), int(tasks))
    return Launch()


def _typed_at_a_prompt() -> bool:
    """Whether SLURM's task 0 is the shell of an `srun --pty`, which starts no such process in its other tasks.

    An srun that is typed in that shell passes SLURM_PTY_PORT on to its own tasks, but gives them no terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    task = os.environ.get("SLURM_TASK_PID", "")
    if task == str(os.getpid()):  # Then only Python's own prompt is a shell.
        return hasattr(sys, "ps1")
    import psutil

    with suppress(ValueError, psutil.Error):
        return psutil.Process(int(task)).terminal() is not None
    return True


def start_mpi() -> None:
    """Load MPI and start it, unless it would crash: an MPICH that was built without PMIx does, under that protocol.

    Only one thread calls MPI, and Open MPI can drop UCX under mpi4py's default of THREAD_MULTIPLE. So this asks for
    THREAD_FUNNELED, unless the caller chose a level in `mpi4py.rc` or by mpi4py's variables, which override that.
    """
    import mpi4py

    if "mpi4py.MPI" not in sys.modules and "thread_level" not in vars(mpi4py.rc):
        mpi4py.rc.thread_level = "funneled"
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
        chosen = vars(mpi4py.rc).get("thread_level", "funneled") if mpi4py.rc.threads else "single"
        MPI.Init_thread(getattr(MPI, f"THREAD_{chosen.upper()}", MPI.THREAD_FUNNELED))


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


def say(message: str) -> None:
    """Write a line to stderr in one piece, so that those of several ranks do not mix."""
    wipe = "\r\033[K" if on_terminal(sys.stderr) else ""  # A progress bar may stand on the line.
    print(f"{wipe}pespice: {message}\n", end="", file=sys.stderr, flush=True)


def cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_threads() -> int:
    """The cores per rank that SLURM or OMP_NUM_THREADS gave, as far as this process may use them."""
    given = [os.environ.get(variable, "") for variable in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS")]
    return max(1, min(next((int(text) for text in given if text.isdecimal()), 1), cores()))
