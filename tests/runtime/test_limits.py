"""A job that cannot fit is refused before it allocates. SLURM's own limit is met in test_slurm.py."""

import resource
from types import SimpleNamespace

import psutil
import pytest
from jobs import measure, points

import pespice
from pespice.runtime import limits, parallel

GIB = 2**30


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """Lays out the kernel's files for a process in the given groups."""
    monkeypatch.setattr(limits, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(limits, "CGROUP_MEMBERSHIP", tmp_path / "membership")

    def lay_out(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return lay_out


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step", {"job/memory.max": 3 * GIB, "job/step/memory.max": "max"}, 3 * GIB),
        ("0::/job/step", {"job/memory.max": 3 * GIB, "job/step/memory.max": GIB}, GIB),
        ("0::/outside/the/container", {"memory.max": 2 * GIB}, 2 * GIB),
        ("5:cpu:/other\n4:blkio,memory:/job\n0::/", {"memory/job/memory.limit_in_bytes": GIB}, GIB),
        ("4:memory:/job", {"memory/job/memory.limit_in_bytes": 2**63 - 4096}, None),
        ("0::/job", {}, None),
    ],
)
def test_the_tightest_cgroup_counts(cgroups, membership, files, expected):
    cgroups(membership, files)
    assert limits.node_limits().get("its cgroup allows") == expected


def test_a_cgroup_refuses_a_job(cgroups):
    cgroups("0::/job", {"job/memory.max": GIB})
    with pytest.raises(pespice.PespiceError, match=r"more than the 1\.0 GiB that its cgroup allows.*pespice plan"):
        measure(points(), grid=512)


def test_the_node_refuses_a_job(cgroups):
    with pytest.raises(pespice.PespiceError, match=r"TiB of memory on one node, more than .* the node has free"):
        measure(points(), grid=8000)


def test_slurms_zero_means_the_whole_node(cgroups, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert list(limits.node_limits()) == ["the node has free"]


def test_a_limit_on_the_address_space_refuses_a_job():
    measure(points())  # Loads every library before the limit is set.
    usual = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + GIB // 2, usual[1]))
    try:
        with pytest.raises(pespice.PespiceError, match="ulimit -v"):
            measure(points(), grid=512)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, usual)


def test_arrays_that_repeated_runs_take_over_count_once(monkeypatch):
    comm, held = parallel.world(), SimpleNamespace(rss=2**28, vms=2**28)
    monkeypatch.setattr("psutil.Process.memory_info", lambda self: SimpleNamespace(**vars(held)))
    monkeypatch.setattr(limits, "node_limits", lambda resident: {"is allowed": 1.5 * 2**30})
    with limits.repeated_runs():
        limits.require_memory(comm, 2**30, "the first", "")
        held.rss += 2**30
        limits.require_memory(comm, 2**30, "the second", "")
        with pytest.raises(pespice.PespiceError, match="a larger one needs"):
            limits.require_memory(comm, 2**31, "a larger one", "")
    with pytest.raises(pespice.PespiceError, match="another needs"):
        limits.require_memory(comm, 2**30, "another", "")
