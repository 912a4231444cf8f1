"""Compilation of the hot loops, with a disk cache that many processes can share."""

import contextlib
import fcntl
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile

from pespice.runtime.progress import Progress
from pespice.runtime.quick_load import quicken
from pespice.runtime.source_stamp import source_stamp

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED: list[str] = []
"""The kernels that this process did not find in the cache, once for each set of types."""


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It runs without the GIL, and divides by zero as numpy does."""
    return _compiled(function)


def summing_kernel(function: Function) -> Function:
    """A `kernel` that may reorder its sums and fuse them with products, so that a dot product vectorises."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def cache_folder() -> Path | None:
    """The folder under which the kernels are cached, if they are."""
    path = getattr(getattr(add_up, "_cache", None), "cache_path", None)
    return Path(path.removesuffix("__pycache__")).parent if path else None


def _compiled(function: Function, **more: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **more)(function)
    if not hasattr(compiled, "_cache"):  # Under NUMBA_DISABLE_JIT.
        return cast(Function, compiled)
    if stamp := source_stamp(function.__code__.co_filename):
        with contextlib.suppress(RuntimeError):  # Neither the install nor the user's cache folder can be written.
            compiled.enable_caching()
            _share(compiled._cache, stamp)
    compiled._cache.load_overload = _telling(compiled._cache.load_overload, function.__name__)
    return cast(Function, compiled)


def _share(cache: Any, stamp: str) -> None:
    """Let many processes use the cache at once. Its files are named after `stamp`, so no other source can load them."""
    quicken(cache)
    name, save = cache._impl.filename_base, cache.save_overload
    cache._cache_file = IndexDataCacheFile(cache.cache_path, f"{name}.{stamp}", stamp)

    def replace(signature: Any, code: Any) -> None:
        save(signature, code)
        for file in Path(cache.cache_path).glob(f"{name.partition('.')[0]}.*.nb[ic]"):
            if stamp not in file.name:
                file.unlink()

    cache.load_overload = _locked(cache.load_overload, cache.cache_path, fcntl.LOCK_SH)
    cache.save_overload = _locked(replace, cache.cache_path, fcntl.LOCK_EX)


def _telling(load: Callable[..., Any], name: str) -> Callable[..., Any]:
    """numba compiles what `load` does not find, which the run's progress then says."""

    def telling(*arguments: Any) -> Any:
        if (found := load(*arguments)) is None:
            COMPILED.append(name)
            Progress.note_compiling()
        return found

    return telling


def _locked(access: Callable[..., Any], folder: str, mode: int) -> Callable[..., Any]:
    """A load from the cache or a save to it, under a lock. If it cannot go ahead, the kernel is just compiled.

    numba numbers its files from an index that it reads without a lock, so two processes that save different
    signatures at once can pick the same file. It also writes the index first, so a load can meet a stale file.
    """

    def locked(*arguments: Any) -> Any:
        with (
            contextlib.suppress(OSError, EOFError, pickle.UnpicklingError),
            Path(folder, "kernels.lock").open("a+") as lock,
        ):
            with contextlib.suppress(OSError):  # Some cluster file systems have no locks.
                fcntl.flock(lock, mode)
            return access(*arguments)
        return None

    return locked


@kernel
def add_up(values: np.ndarray) -> float:
    """`values.sum()` for kernels. A kernel that uses numba's own imports scipy.linalg whenever it is loaded."""
    total = 0.0
    for value in values:
        total += value
    return total
