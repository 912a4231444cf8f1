"""The signal that the covariance is made of, from a theory."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.power import theory as theories
from pespice.power.flat_sky import DEGREE, user_k
from pespice.statistics.base import Setup
from pespice.statistics.gaussian.nodes import Gridding
from pespice.statistics.gaussian.spectrum import Power
from pespice.statistics.gaussian.sums import TheoryPower
from pespice.statistics.gaussian.window import Window
from pespice.statistics.monopole import scales

SAMPLES = 2048


def sampled(theory: Any, setup: Setup, angular: bool) -> TheoryPower:
    """A table, a function of k, or a mapping of ℓ to those. Odd orders do not enter."""
    space = theories.Space(setup.unit, setup.mesh.dim, angular)
    nyquist = np.pi / max(setup.mesh.cell)
    k = np.geomspace(1e-4 / setup.rmax, 1e4 * nyquist, SAMPLES)
    needed = tuple(user_k(np.sort([2 * np.pi / setup.rmax, nyquist / 2]), angular))
    asked = np.maximum(user_k(k, angular), 1 if angular else 0)
    try:
        if isinstance(theory, Mapping) and all(isinstance(ell, Integral) for ell in theory):
            model = {ell: theories.resolve(one, space, ell=ell) for ell, one in theory.items()}
        else:
            model = theories.by_order(theory, space)
        if 0 not in model:
            raise PespiceError("it has no monopole; add a column P0")
        poles = np.zeros((max(model) // 2 + 1 if setup.mesh.dim == 3 else 1, SAMPLES))
        for i in (i for i in range(len(poles)) if 2 * i in model):
            poles[i] = theories.evaluate(model[2 * i], asked, needed)
        if (poles[0, (asked >= needed[0]) & (asked <= needed[1])] < 0).any():
            raise PespiceError("its power is negative; give P(k) itself, and not its logarithm")
    except PespiceError as error:
        raise PespiceError(f"--covariance-theory: {error}") from None
    poles[0] = poles[0].clip(0)
    poles[1:] = poles[1:].clip(-5 * poles[0], 5 * poles[0])  # A table that changes sign is held at its ends.
    return TheoryPower(k, poles / (DEGREE**2 if angular else 1))


def theory_power(theory: TheoryPower, window: Window, gridding: Gridding, beam: float | None) -> Power:
    """The transform of ξ_ℓ(s) times the chance that the footprint shows both ends of s."""
    from scipy import fft

    k, half = theory.k, len(gridding.cell) / 2
    poles, step = theory.poles * scales.beam(k, beam), np.log(k[1] / k[0])
    seen = window.seen(1 / k[::-1])
    shown = poles * seen[:, :1, None]
    # What the footprint moves between wavenumbers is smooth, and is not needed far beyond the grid's.
    damping, lowest = np.exp(-((k / (8 * gridding.nyquist)) ** 2)), np.searchsorted(k, 0.1 / window.radii[-1])
    for i, pole in enumerate(poles):
        xi = fft.fht(pole * damping * k**half, step, 2 * i + half - 1)
        shown[:, i] += fft.fht(xi * (seen - seen[:, :1]), step, 2 * i + half - 1) / k**half * damping
    return Power(k[lowest:], shown[..., lowest:], window.noise)
