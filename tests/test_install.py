"""pespice away from its checkout: from a wheel, without a cache, without MPI; and the set-up's advice."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from jobs import assert_same, flags, measure, the_error, write_inputs
from support import cli, run

ROOT = Path(__file__).parents[1]
NO_MPI = {"MPI4PY_LIBMPI": "no-such-library"}

KERNEL = """
from pespice.runtime.jit import kernel

@kernel
def twice(x):
    return x + x
"""


@pytest.mark.slow
def test_a_wheel_holds_the_whole_package_and_runs_elsewhere(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "pespice", source / "pespice", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    files = {path.relative_to(source) for path in source.glob("pespice/**/*.*")}
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--no-compile"]
    run([*pip, "--target", site, source])
    assert {path.relative_to(site) for path in site.glob("pespice/**/*.*")} == files

    away = {"env": {"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}, "cwd": tmp_path}
    assert run([sys.executable, "-c", "import pespice; print(pespice.__file__)"], **away).stdout.startswith(str(site))
    run([site / "bin/pespice", "measure", write_inputs(tmp_path), *flags(), "-o", "out.h5"], ranks=2, **away)
    assert_same(tmp_path / "out.h5", measure(tmp_path / "points.npy"))


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    """Files stand where the folders would be made, since permissions do not stop root."""
    (tmp_path / "kernels.py").write_text(KERNEL)
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    done = run([sys.executable, "-c", "import kernels; print(kernels.twice(21))"], env=env, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("42\n", "")
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_ranks_fill_a_cold_cache_at_once_and_survive_a_damaged_one(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNEL)
    where = {"cwd": tmp_path, "env": {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    start = "import kernels, numpy as np; kinds = np.int64, np.float32, np.float64, np.complex128; "
    each_its_own = "from mpi4py.MPI import COMM_WORLD as world; world.Barrier(); kernels.twice(kinds[world.rank](1))"
    all_four = "assert all(kernels.twice(kind(3)) == 6 for kind in kinds); print(len(kernels.twice.stats.cache_hits))"
    run([sys.executable, "-c", start + each_its_own], ranks=4, **where)
    assert run([sys.executable, "-c", start + all_four], **where).stdout == "4\n"
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert run([sys.executable, "-c", start + all_four], **where).stdout == "0\n"


def test_without_mpi_one_message_says_how_to_get_it(tmp_path):
    done = cli("measure", write_inputs(tmp_path), *flags(), "-o", tmp_path / "out.h5", ranks=2, env=NO_MPI, check=False)
    assert "pip install mpich" in the_error(done)


def test_results_are_read_and_jobs_planned_without_mpi(tmp_path):
    measure(write_inputs(tmp_path), output=tmp_path / "out.h5")
    r = np.geomspace(0.1, 50, 60)
    np.savetxt(tmp_path / "xi.txt", np.column_stack([r, np.exp(-r / 5)]), header="r xi")
    code = """if True:
        import sys, pespice, pespice.cli
        pespice.load("out.h5").rebin(nbins=3)
        for line in ("show out.h5", "power out.h5 --nbins 3 -o a.h5", "power xi.txt -o b.h5",
                     "plan points.npy --randoms randoms.npy"):
            assert pespice.cli.main(line.split()) == 0, line
        print("mpi4py.MPI" in sys.modules)
    """
    assert run([sys.executable, "-c", code], env=NO_MPI, cwd=tmp_path).stdout.endswith("False\n")


def test_the_command_limits_blas_threads_before_numpy_loads(tmp_path):
    np.save(tmp_path / "points.npy", np.random.default_rng(0).random((100, 3)))
    code = """if True:
        import os, sys
        del os.environ["OPENBLAS_NUM_THREADS"]
        import pespice.cli
        assert not {"numpy", "scipy"} & set(sys.modules)
        assert pespice.cli.main("plan points.npy --box 1 --grid 16".split()) == 0
        print(os.environ["OPENBLAS_NUM_THREADS"])
    """
    assert run([sys.executable, "-c", code], cwd=tmp_path).stdout.endswith("\n1\n")


@pytest.mark.parametrize("may_install", [True, False])
def test_missing_fftw_is_installed_or_else_the_command_is_given(tmp_path, may_install):
    """Stand-ins play an ordinary user's machine, on which FFTW links only once apt-get has installed something."""
    stand_ins = {
        "id": "echo 1000",
        "sudo": 'shift; exec "$@"' if may_install else "exit 1",
        "apt-get": f'echo "$@" >> {tmp_path}/installed',
        "cc": f"cat > /dev/null; grep -q libfftw3-dev {tmp_path}/installed",
    }
    for name, line in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}", "CC": "cc"}
    done = run(["bash", ROOT / "scripts/prerequisites.sh", sys.executable], env=env, check=False)
    assert (done.returncode == 0) == (tmp_path / "installed").exists() == may_install
    for advice in ("sudo apt-get install libfftw3-dev", "conda install", "brew install", "module load"):
        assert (advice in done.stderr) != may_install
