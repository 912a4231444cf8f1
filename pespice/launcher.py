"""What the launcher's environment says about this process. It is known before MPI starts, and if MPI fails."""

import os
from dataclasses import dataclass

from pespice.errors import PespiceError

ALONE = "PESPICE_ALONE"
"""Set this to 1 where each task of a launcher is meant to be a run of its own."""

# An mpirun inside an allocation starts its helpers with srun, so its own variables come before SLURM's.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpirun, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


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


def check_world(size: int, library: str) -> None:
    """Refuse to be one of several tasks that each believe they are the whole job."""
    started = launch()
    if size == 1 and started.tasks > 1:
        raise PespiceError(
            f"{started.name} started {started.tasks} tasks, but {library} sees each as a job of its own, and all "
            "would write one file; use `srun --mpi=pmi2` for MPICH, `srun --mpi=pmix` for Open MPI, or the mpirun "
            f"of the same MPI. If each task is meant to run alone, set {ALONE}=1"
        )


def default_threads() -> int:
    """The cores per rank that SLURM or OMP_NUM_THREADS gave, as far as this process may use them."""
    given = [os.environ.get(variable, "") for variable in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS")]
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(next((int(text) for text in given if text.isdecimal()), 1), allowed))
