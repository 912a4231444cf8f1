"""Loading a cached kernel without numba's compiler, which would take half a second in every rank.

This rests on numba's internals, so versions with which the tests have not passed load as usual.
"""

from functools import cache
from typing import Any

import numba

TESTED_VERSIONS = {(0, 68)}


def quicken(kernel_cache: Any) -> None:
    """Change how one kernel's cache loads and saves."""
    if numba.version_info.short not in TESTED_VERSIONS:
        return
    reduce = kernel_cache._impl.reduce

    def load(signature: Any, context: Any) -> Any:
        _name_allocator()
        return kernel_cache._load_overload(signature, context)

    def reduced(code: Any) -> tuple:
        *rest, environments = reduce(code)
        return *rest, tuple(map(_without_module, environments))

    kernel_cache.load_overload, kernel_cache._impl.reduce = load, reduced


@cache
def _name_allocator() -> None:
    """All that a kernel needs of numba's runtime. It has its own copy of the part that numba would compile now."""
    from llvmlite import binding
    from numba.core.runtime import _nrt_python

    for name, address in _nrt_python.c_helpers.items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def _without_module(environment: Any) -> Any:
    """Each function in a kernel keeps its constants and its module, which is imported on loading but never used."""
    if not environment.globals["__name__"].startswith("numba."):
        return environment
    bare = type(environment)(vars(numba))
    bare.consts[:], bare.env_name = environment.consts, environment.env_name
    return bare
