"""Compilation of the hot loops, with a disk cache that many processes can share."""

import contextlib
import fcntl
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

QUICK_LOAD_VERSIONS = {(0, 68)}
"""The versions of numba with which the tests have passed under `_quick_loader`."""


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It runs without the GIL, and divides by zero as numpy does."""
    return _compiled(function)


def summing_kernel(function: Function) -> Function:
    """A `kernel` that may reorder its sums and fuse them with products, so that a dot product vectorises."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def _compiled(function: Function, **more: Any) -> Function:
    options = {"nogil": True, "error_model": "numpy", **more}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return cast(Function, numba.njit(**options)(function))
    if cache := getattr(compiled, "_cache", None):  # There is none under NUMBA_DISABLE_JIT.
        cache.load_overload = _locked(_quick_loader(cache), cache.cache_path, fcntl.LOCK_SH)
        cache.save_overload = _locked(cache.save_overload, cache.cache_path, fcntl.LOCK_EX)
    return cast(Function, compiled)


def _quick_loader(cache: Any) -> Callable[..., Any]:
    """numba imports its whole compiler, and scipy.linalg, before it loads a cached kernel: 0.4 s in every rank.

    These kernels need only its allocator. That rests on numba's internals, so other versions load as usual.
    """
    if numba.version_info.short not in QUICK_LOAD_VERSIONS:
        return cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    return load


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
