"""The memory that a run may use: what the node has free, and what its cgroup and SLURM allow."""

from __future__ import annotations

import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pespice.errors import PespiceError
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

PROCESS_BYTES = 170 * 2**20
"""What Python, numba, MPI and the other libraries hold in each rank."""

SPARE_BYTES = 128 * 2**20
"""The least margin of memory per rank: the libraries that read some formats are not in the plan."""

CGROUP_ROOT = Path("/sys/fs/cgroup")
CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")

_FIRST_HELD: ContextVar[dict[str, Any] | None] = ContextVar("first_held", default=None)


def size(count: float) -> str:
    """Bytes, in words."""
    for power, unit in ((40, "TiB"), (30, "GiB")):
        if count >= 2**power:
            return f"{count / 2**power:,.1f} {unit}"
    return f"{count / 2**20:.0f} MiB"


def node_limits(resident: float = 0) -> dict[str, float]:
    """The bytes that the ranks on this node may hold together, by each limit, if they hold `resident` now."""
    import psutil

    limits = {"the node has free": psutil.virtual_memory().available + resident}
    if cgroup := list(_cgroup_limits()):
        limits["its cgroup allows"] = min(cgroup)
    if (granted := _slurm_limit()) > 0:
        limits["SLURM granted (--mem)"] = granted
    return limits


@contextmanager
def repeated_runs() -> Iterator[None]:
    """Runs in this block take over each other's arrays, so `require_memory` adds each to what the first one found."""
    token = _FIRST_HELD.set({})
    try:
        yield
    finally:
        _FIRST_HELD.reset(token)


def with_margin(needed: float, ranks: float) -> float:
    """What to allow for ranks that are planned to need this much together."""
    return needed + max(0.25 * needed, ranks * SPARE_BYTES)


def spare_share(limit: float, needed: float, ranks: float) -> float:
    """What each of `ranks` may use to save time alone: they leave half of what is spare to other processes."""
    return max(0.0, limit - with_margin(needed, ranks)) / 2 / ranks


def spare_memory(comm: Intracomm, more: float, kept: float = 0) -> float:
    """Collective. This rank's `spare_share` if each will allocate `more` bytes. It holds `kept` of that share now."""
    import psutil
    from mpi4py import MPI

    now = psutil.Process().memory_info()
    needed, resident, ranks = _node_total(comm, [more + max(now.rss - kept, PROCESS_BYTES), now.rss, 1])
    # The world's other ranks may be running the like beside these.
    runs = max(1, min(MPI.COMM_WORLD.size / comm.size, (os.cpu_count() or 1) / ranks))
    share = spare_share(min(node_limits(resident).values()), runs * needed, runs * ranks)
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space == resource.RLIM_INFINITY:
        return share
    return min(share, spare_share(address_space, now.vms - kept + more, 1))


def require_memory(comm: Intracomm, more: float, what: str, remedy: str, kept: float = 0) -> None:
    """Collective. Refuse a run in which each rank will allocate `more` bytes, if some node cannot hold that.

    The `kept` bytes that this rank holds of its `spare_memory` do not count.
    """
    import psutil

    now, first = psutil.Process().memory_info(), _FIRST_HELD.get()
    held = now.rss - kept, now.vms - kept
    rss, vms = held if first is None else first.setdefault("memory", held)
    needed, resident = _node_total(comm, [more + max(rss, PROCESS_BYTES), now.rss])
    with parallel.together(comm):
        limit, name = min((limit, name) for name, limit in node_limits(resident).items())
        if needed > limit:
            raise PespiceError(
                f"{what} needs {size(needed)} of memory on one node, more than the {size(limit)} that {name}; {remedy}"
            )
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY and vms + more > address_space:
            raise PespiceError(
                f"{what} needs {size(vms + more)} of memory per rank, more than the {size(address_space)} "
                f"that `ulimit -v` allows; {remedy}"
            )


def _node_total(comm: Intracomm, values: list[float]) -> list[float]:
    """Collective. The sums over the ranks on this node."""
    from mpi4py import MPI

    node: Intracomm = comm.Split_type(MPI.COMM_TYPE_SHARED)  # type: ignore[assignment]
    sums = parallel.total(node, values)
    node.Free()
    return sums.tolist()


def _slurm_limit() -> int:
    """In bytes; zero or less if there is none."""
    if "SLURM_MEM_PER_NODE" in os.environ:
        return _whole("SLURM_MEM_PER_NODE") * 2**20
    if "SLURM_MEM_PER_CPU" in os.environ:
        return _whole("SLURM_MEM_PER_CPU") * _whole("SLURM_CPUS_ON_NODE") * 2**20
    # An srun outside any allocation sets neither variable, but gives its tasks the node's grant as `ulimit -m`.
    resident = resource.getrlimit(resource.RLIMIT_RSS)[0]
    return resident if "SLURM_JOB_ID" in os.environ and resident != resource.RLIM_INFINITY else 0


def _whole(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def _cgroup_limits() -> Iterator[int]:
    """The limits of this process's cgroup and of all above it, in version 1 or 2."""
    with suppress(OSError):
        for line in CGROUP_MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            root, name = (
                (CGROUP_ROOT / "memory", "memory.limit_in_bytes") if controllers else (CGROUP_ROOT, "memory.max")
            )
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):  # "max" is no limit, and version 1 says so by a huge number.
                    if (limit := int((root / folder.relative_to("/") / name).read_text())) < 2**60:
                        yield limit
