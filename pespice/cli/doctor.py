"""pespice doctor"""

from __future__ import annotations

import argparse
import ctypes
import platform
import socket
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from typing import TYPE_CHECKING

from pespice.errors import PespiceError
from pespice.runtime import launcher, parallel
from pespice.runtime.limits import node_limits, size
from pespice.runtime.printable import printable
from pespice.version import __version__

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

PACKAGES = ("numpy", "scipy", "numba", "h5py", "mpi4py", "mpi4py-fft")
REBUILD = "install FFTW, then run `pip install --force-reinstall --no-deps --no-cache-dir mpi4py-fft`"


def main(given: argparse.Namespace) -> None:
    """Each line is printed as soon as it is known, so that a crash or a hang in MPI shows how far things work."""
    started, versions = launcher.launch(), _versions()

    def show(name: str, value: str) -> None:
        if started.rank == 0:
            print(f"{name:10} {value}", flush=True)

    show("pespice", f"{__version__}, on Python {platform.python_version()}")
    show("packages", versions)
    show("memory", ", ".join(f"{name} {size(limit)}" for name, limit in node_limits().items()))
    show("launcher", "none" if started.name == "none" else f"{started.name}, tasks: {started.tasks}")
    try:
        comm = parallel.world()
    finally:
        show("MPI", _mpi_library())
    started = launcher.Launch(rank=comm.rank)  # MPI also knows the ranks of launchers that pespice does not.
    hosts = Counter(comm.allgather(socket.gethostname()))
    show("ranks", ", ".join(f"{count} on {host}" for host, count in hosts.items()))
    show("threads", f"{launcher.default_threads()} per rank; cores open to rank 0: {launcher.cores()}")
    if len(set(comm.allgather((__version__, versions)))) > 1:
        raise PespiceError("the ranks run different versions of the packages; give all nodes one environment")
    with parallel.together(comm):
        show("FFTW", _fftw_library())

    from pespice.lags.selftest import TOLERANCE, transform_error

    for precision, tolerance in TOLERANCE.items():
        try:
            error = transform_error(comm, precision)
        except PespiceError:  # The transform's own check of the zero lag, which would advise running the doctor.
            error = float("inf")
        show("self-test", f"{precision} precision differs from numpy by {error:.1e}; the limit is {tolerance:.0e}")
        if error > tolerance:
            raise PespiceError(
                f"the transform is wrong in {precision} precision; if MKL is loaded it may stand in for FFTW, so "
                f"unload it or use a numpy without it; otherwise {REBUILD}"
            )
    if not given.no_compile:
        _compile(comm, show)
    show("verdict", "all is well")


def _compile(comm: Intracomm, show: Callable[[str, str], None]) -> None:
    """Collective. Fill the cache of kernels, if there is one."""
    from pespice.cli.first_runs import fill_caches
    from pespice.runtime import jit

    if parallel.total(comm, (folder := jit.cache_folder()) is None):
        show("cache", "none, so every run compiles its kernels; set NUMBA_CACHE_DIR to a folder that can be written")
        return
    show("cache", printable(f"{folder}; filling it for common runs, which takes a minute or two the first time"))
    fill_caches(comm)
    compiled = int(parallel.total(comm, len(jit.COMPILED)))
    show("kernels", f"{compiled} compiled" if compiled else "all were in the cache")


def _versions() -> str:
    def version(package: str) -> str:
        with suppress(metadata.PackageNotFoundError):
            return metadata.version(package)
        return "unknown"

    return ", ".join(f"{package} {version(package)}" for package in PACKAGES)


def _mpi_library() -> str:
    if not (mpi := sys.modules.get("mpi4py.MPI")):
        return "none"
    described = " ".join(mpi.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())
    return described + _loaded_from("libmpi.", "libmpich", "libmpi_abi", "libmpi_cray")


def _fftw_library() -> str:
    try:
        from mpi4py_fft.fftw import fftlib
    except ImportError as error:
        raise PespiceError(f"mpi4py-fft cannot be loaded ({error}); {REBUILD}") from None
    for code, precision in (("F", "single"), ("D", "double")):
        if code not in fftlib:
            raise PespiceError(f"mpi4py-fft finds no FFTW in {precision} precision; load its module, or {REBUILD}")
    version = "of unknown version"
    with suppress(OSError, ValueError):
        first = ctypes.c_char.in_dll(ctypes.CDLL(fftlib["D"].__file__), "fftw_version")
        version = ctypes.string_at(ctypes.addressof(first)).decode()
    mkl = _loaded_from("libmkl_rt", "libmkl_intel")
    return version + _loaded_from("libfftw3.") + (f"; MKL is loaded too{mkl}" if mkl else "")


def _loaded_from(*names: str) -> str:
    """Where the library that starts with one of `names` lies, if the system tells."""
    with suppress(OSError, StopIteration), open("/proc/self/maps") as lines:
        paths = (line.split(maxsplit=5)[-1].strip() for line in lines)
        return ", from " + next(path for path in paths if path.rpartition("/")[2].startswith(names))
    return ""
