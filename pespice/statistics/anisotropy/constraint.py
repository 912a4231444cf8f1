"""The integral constraint of the multipoles. Under an uneven footprint, each even order adds to the mean's variance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pespice.geometry.sums import Modes
from pespice.statistics.base import Estimation
from pespice.statistics.monopole.spectrum import on_columns


def by_order(constant: np.ndarray, modes: Mapping[int, Modes], ells: Sequence[int], columns: np.ndarray) -> np.ndarray:
    """[ℓ, band, column]: what the theory's P_ℓ adds to the bands of P₀, given the footprint's `modes` of each order.

    The variance of the mean lowers ξ₀ alone, everywhere alike. `constant` holds the bands of ξ₀ = 1.
    """
    known = modes if 0 in ells else {}
    return np.array([-np.outer(constant, on_columns(known.get(ell), columns)) for ell in ells])


def add_about_axis(estimation: Estimation, axis: int) -> None:
    """Complete `pk_ell`, from the constraint that the monopole has found."""
    pk, poles, modes = estimation.groups["pk"], estimation.groups["pk_ell"], estimation.samples.central[0].get("modes")
    if poles is None:
        return
    orders = {0: modes} if modes else {}
    if modes is not None and modes.mu_powers is not None:
        second, fourth = modes.mu_powers[axis]
        orders |= {2: Modes(modes.k, 1.5 * second), 4: Modes(modes.k, (35 * fourth - 30 * second) / 8)}
    constant = -pk.integral_constraint.sum(axis=1) / (on_columns(modes, pk.window_k).sum() or 1)
    constraint = by_order(constant, orders, poles.ells.tolist(), pk.window_k)
    estimation.groups["pk_ell"] = replace(poles, integral_constraint=constraint)
