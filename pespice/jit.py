"""Compilation of the hot loops, with a disk cache that many processes can share."""

import contextlib
import fcntl
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It runs without the GIL, and divides by zero as numpy does."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return cast(Function, numba.njit(**options)(function))
    _save_under_lock(compiled._cache)
    return cast(Function, compiled)


def _save_under_lock(cache: Any) -> None:
    """Let one process at a time add to a kernel's cache.

    numba numbers its cache files from an index that it reads without a lock, so two processes that save
    different signatures at once can pick the same file. A save that cannot go ahead is skipped.
    """
    save = cache.save_overload

    def locked_save(signature: Any, code: Any) -> None:
        with contextlib.suppress(OSError), (Path(cache.cache_path) / "kernels.lock").open("w") as lock:
            with contextlib.suppress(OSError):  # Some cluster file systems have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            save(signature, code)

    cache.save_overload = locked_save
