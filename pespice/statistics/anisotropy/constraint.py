"""The integral constraint of the multipoles. Under an uneven footprint, each even order adds to the mean's variance."""

from dataclasses import replace

import numpy as np

from pespice.geometry.sums import Modes
from pespice.statistics.base import Estimation
from pespice.statistics.monopole.spectrum import on_columns


def add_constraint(estimation: Estimation, higher: dict[int, Modes]) -> None:
    """Complete `pk_ell`, given the footprint's modes for the orders above zero. Any other order adds nothing."""
    pk, poles = estimation.groups["pk"], estimation.groups["pk_ell"]
    if poles is None:
        return
    # Whatever its source, the variance lowers ξ₀ by a constant, whose bands the monopole has found.
    variance = on_columns(estimation.samples.central[0].get("modes"), pk.window_k).sum()
    bands = pk.integral_constraint.sum(axis=1) / (variance or 1)
    orders = [
        np.outer(bands, on_columns(higher.get(ell), pk.window_k)) if ell else pk.integral_constraint
        for ell in poles.ells
    ]
    estimation.groups["pk_ell"] = replace(poles, integral_constraint=np.array(orders))


def add_about_axis(estimation: Estimation, axis: int) -> None:
    modes = estimation.samples.central[0].get("modes")
    higher = {}
    if modes is not None and modes.mu_powers is not None:
        second, fourth = modes.mu_powers[axis]
        higher = {2: Modes(modes.k, 1.5 * second), 4: Modes(modes.k, (35 * fourth - 30 * second) / 8)}
    add_constraint(estimation, higher)
