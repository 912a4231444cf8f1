"""Edge-corrected correlation functions and power spectra.

The names in `__all__` are the public interface; submodules are internal. Only `measure` and
`lognormal_mock` start MPI.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from pespice.errors import PespiceError, PespiceWarning
from pespice.measure import measure
from pespice.version import __version__

if TYPE_CHECKING:
    from pespice.mock import lognormal_mock
    from pespice.power.hankel import hankel_transform, pk_to_xi, xi_to_pk
    from pespice.results.combine import combine
    from pespice.results.figures import plot_results
    from pespice.results.inversion import invert
    from pespice.results.result import Result, load

__all__ = [
    "PespiceError",
    "PespiceWarning",
    "Result",
    "__version__",
    "combine",
    "hankel_transform",
    "invert",
    "load",
    "lognormal_mock",
    "measure",
    "pk_to_xi",
    "plot_results",
    "xi_to_pk",
]

_HOMES = {
    **dict.fromkeys(("Result", "load"), "results.result"),
    "combine": "results.combine",
    "invert": "results.inversion",
    **dict.fromkeys(("hankel_transform", "pk_to_xi", "xi_to_pk"), "power.hankel"),
    "lognormal_mock": "mock",
    "plot_results": "results.figures",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pespice' has no attribute {name!r}")
    return getattr(_import_module(f"pespice.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
