"""The estimates as named columns."""

from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.statistics.estimates import Estimates

STATISTICS = ("xi", "pk", "xi_ell", "pk_ell", "xi_smu", "xi_rppi", "wp")


def columns_of(result: Estimates, statistic: str, angular: bool) -> dict[str, np.ndarray]:
    """One statistic as named columns of numbers."""
    if statistic not in STATISTICS or getattr(result, statistic) is None:
        held = ", ".join(name for name in STATISTICS if getattr(result, name) is not None)
        raise PespiceError(f"this result has no table {statistic}; choose one of {held}")
    xi, pk, chosen = result.xi, result.pk, getattr(result, statistic)
    r, k, xi_name, pk_name = ("theta", "ell", "w", "cl") if angular else ("r", "k", "xi", "pk")
    columns: dict[str, Any]
    bins, bands = _edges(r, xi.edges) | {r: xi.r}, _edges(k, pk.edges) | {k: pk.k}
    if statistic == "xi":
        columns = bins | {
            xi_name: xi.xi,
            "error": xi.error,
            "counted": xi.method == "pairs",
            "smoothed": xi.smoothed,
        }
    elif statistic == "pk":
        columns = bands | {
            pk_name: pk.pk,
            "error": pk.error,
            "pseudo": pk.pseudo,
            "extrapolated": pk.extrapolated,
        }
    elif statistic == "wp":
        columns = _edges("rp", chosen.edges) | {"wp": chosen.wp, "error": chosen.error}
    elif statistic.endswith("_ell"):
        name = statistic[:2]
        columns = dict(bins if name == "xi" else bands)
        for i, ell in enumerate(chosen.ells):
            columns[f"{name}{ell}"] = getattr(chosen, name)[i]
            columns[f"error{ell}"] = None if chosen.error is None else chosen.error[i]
    else:
        across, along = ("s", "mu") if statistic == "xi_smu" else ("rp", "pi")
        columns = {name: edge[:, None] for name, edge in _edges(across, chosen.edges).items()}
        columns |= _edges(along, chosen.los_edges) | {"xi": chosen.xi, "error": chosen.error}
    names = [name for name, values in columns.items() if values is not None]
    return dict(zip(names, map(np.ravel, np.broadcast_arrays(*(columns[name] for name in names))), strict=True))


def _edges(name: str, edges: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{name}_lo": edges[:-1], f"{name}_hi": edges[1:]}
