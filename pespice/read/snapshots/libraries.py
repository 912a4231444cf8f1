"""The libraries that only some formats need."""

from importlib import import_module
from types import ModuleType

from pespice.errors import PespiceError


def optional_library(name: str, *, extra: str, path: str) -> ModuleType:
    """The module `name`, which the file at `path` needs and which comes with that `extra` of pespice."""
    try:
        return import_module(name)
    except ImportError:
        raise PespiceError(
            f"{path}: reading it needs the package {name}; run `pip install 'pespice[{extra}]'`"
        ) from None
