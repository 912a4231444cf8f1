"""A theory P(k), given as a function or a table, on the columns of a window."""

import os
from collections.abc import Callable

import numpy as np

from pespice.errors import PespiceError

Theory = Callable[[np.ndarray], np.ndarray] | tuple[np.typing.ArrayLike, np.typing.ArrayLike] | str | os.PathLike[str]


def as_table(theory: Theory) -> tuple[np.ndarray, np.ndarray]:
    """The checked k and P of a pair of arrays or of a file."""
    if isinstance(theory, str | os.PathLike):
        from pespice.read import read_power_table

        return read_power_table(theory)
    try:
        k, pk = np.array(theory, dtype=np.float64)
    except (TypeError, ValueError):
        raise PespiceError("a theory is a function of k, a pair of arrays (k, P), or the path of a table") from None
    if k.ndim != 1 or len(k) < 2 or not (np.all(np.diff(k) > 0) and np.isfinite([k, pk]).all()):
        raise PespiceError("a theory table needs finite values, and at least two k that increase")
    return k, pk


def evaluate(theory: Theory, k: np.ndarray, needed: tuple[float, float]) -> np.ndarray:
    """P at `k`. A table must span `needed`; beyond its ends, a positive one goes on as a power law."""
    from scipy.interpolate import CubicSpline

    if callable(theory):
        values = np.broadcast_to(theory(k), k.shape)
        if not np.isfinite(values).all():
            raise PespiceError(f"the theory is not finite everywhere; define it from {k[0]:.3g} to {k[-1]:.3g}")
        return values
    table_k, table_pk = as_table(theory)
    if table_k[0] > needed[0] * (1 + 1e-6) or table_k[-1] < needed[1] * (1 - 1e-6):
        raise PespiceError(
            f"the theory runs from {table_k[0]:.3g} to {table_k[-1]:.3g}, but the bands from {needed[0]:.3g} "
            f"to {needed[1]:.3g}; extend it, and check its units"
        )
    used = (table_k > 0) & (np.cumsum(table_pk != 0) > 0)  # A table of C_ℓ often starts with zeros.
    if used.sum() < 2 or np.any(table_pk[used] <= 0):
        return CubicSpline(table_k, table_pk)(k.clip(table_k[0], table_k[-1]))
    spline = CubicSpline(np.log(table_k[used]), np.log(table_pk[used]), bc_type="natural")
    wanted = np.log(np.maximum(k, 1e-3 * table_k[used][0]))
    inside = wanted.clip(*spline.x[[0, -1]])
    return np.exp(spline(inside) + spline(inside, 1) * (wanted - inside))
