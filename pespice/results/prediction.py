"""The bands that a measurement would give, on average, for a theory."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.power import theory as theories
from pespice.statistics import Estimates

Model = theories.Theory | Mapping[int, theories.Theory] | tuple[np.typing.ArrayLike, ...]
Orders = int | Sequence[int] | str | None


def predict(
    result: Estimates,
    theory: Any,
    ell: Orders,
    integral_constraint: bool,
    columns: theories.Columns,
    space: theories.Space,
) -> np.ndarray:
    """See `Result.predict`. Tables are converted to the unit of `space`."""
    pk, multipoles = result.pk, _multipoles(theory)
    if not pk.k.size:
        return np.empty(0)

    def sampled(one: theories.Theory) -> np.ndarray:
        return theories.evaluate(one, pk.window_k, (pk.k[0], pk.k[-1]))

    if ell is None and not multipoles:
        window = pk.window + pk.integral_constraint if integral_constraint else pk.window
        return window @ sampled(theories.resolve(theory, space, columns=columns))
    if result.pk_ell is None:
        raise PespiceError("this result has no multipoles of P(k); measure them with --multipoles")
    ells = result.pk_ell.ells.tolist()
    asked = np.array(ells if ell is None or str(ell) == "all" else ell)
    if lacking := [order for order in asked.ravel().tolist() if order not in ells]:
        raise PespiceError(f"this result has no multipole ℓ = {lacking[0]}; measure it with --multipoles")
    if multipoles:
        model = {order: theories.resolve(one, space, columns=columns, ell=order) for order, one in multipoles.items()}
    else:
        model = _named_orders(theory, asked, columns, space)
    values = [sampled(model[order]) if order in model else np.zeros(len(pk.window_k)) for order in ells]
    return np.tensordot(multipole_window(result, integral_constraint), values)[np.searchsorted(ells, asked)]


def multipole_window(result: Estimates, integral_constraint: bool) -> np.ndarray:
    """[ℓ, band, ℓ′, column]: the matrix that takes the theory's P_ℓ′ at `pk.window_k` to the bands of `pk_ell`.

    The footprint is divided out, so orders mix only through the integral constraint: every even order adds to the
    variance of the mean, which the monopole lacks.
    """
    poles = result.pk_ell
    assert poles is not None
    window = np.einsum("lbc,lm->lbmc", poles.window, np.eye(len(poles.ells)))
    if integral_constraint and poles.ells[0] == 0:
        if poles.integral_constraint is None:  # A file of format 1 knows the monopole's alone.
            window[0, :, 0] += result.pk.integral_constraint
        else:
            window[0] += np.moveaxis(poles.integral_constraint, 0, 1)
    return window


def _multipoles(theory: Any) -> Mapping[int, theories.Theory]:
    """By order, if the theory is a mapping of ℓ to P_ℓ or a tuple of arrays (k, P₀, P₂, …). Otherwise it is empty."""
    if isinstance(theory, Mapping) and all(isinstance(key, Integral) for key in theory):
        return theory
    if isinstance(theory, tuple) and len(theory) > 2 and all(np.size(column) > 2 for column in theory):
        return {2 * i: (theory[0], column) for i, column in enumerate(theory[1:])}
    return {}


def _named_orders(theory: Any, asked: np.ndarray, columns: theories.Columns, space: theories.Space) -> dict[int, Any]:
    """The multipoles of a table. Where one order is `asked` for, a function or a table of one column is that order."""
    model = theories.by_order(theory, space, columns=columns)
    if asked.ndim == 0 and len(model) == 1:
        return {int(asked): theories.resolve(theory, space, columns=columns, ell=int(asked))}
    if lacking := [order for order in asked.ravel().tolist() if order not in model and order % 2 == 0]:
        raise PespiceError(
            f"the theory names no multipole ℓ = {lacking[0]}; head its columns k, P0, P2, P4, or give a mapping "
            "such as {0: P0, 2: P2, 4: P4}"
        )
    return model
