"""Bands of E and B that do not mix, although ξ± end at r_max: the flat limit of Chon et al. (2004).

X(θ) = ξ₊(θ) + ∫₀^θ u ξ₊(u) (4/θ² − 12u²/θ⁴) du is the J₄ transform of C_E + C_B, as ξ₋ is that of C_E − C_B. So with
one filter F(θ), which is the taper times a band's mean J₄(kθ), C_E,B = ½ ∫ F (X ± ξ₋) d²θ have one window.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from pespice.power.bands import Taper, gauss
from pespice.power.waves import sum_waves

Function = Callable[[np.ndarray], np.ndarray]

STEP = 0.2
"""Filters are tabulated in steps of this over the highest k. Their splines then hold to 2 × 10⁻⁵."""


def bessel(order: int, x: np.ndarray) -> np.ndarray:
    """J₀, J₂ or J₄. The recurrence is several times as fast as `jv`, and sound where x is not small."""
    below, values, small = special.j0(x), special.j1(x), x < 1
    if order == 0:
        return below
    inverse = 2 / np.maximum(x, 1)
    for n in range(1, order):
        below, values = values, n * inverse * values - below
    values[small] = special.jv(order, x[small])
    return values


class BandFilters:
    """For the bands between `edges`, the filters F of Bessel `order` 4 for two shears, or 2 for one.

    `smoothing` is the factor by which the measured power is too low. Each window integrates to 1 without it.
    """

    def __init__(self, edges: np.ndarray, taper: Taper, order: int, smoothing: Function) -> None:
        self._order, self._smoothing, self._rmax = order, smoothing, taper.rmax
        steps = 8 * max(128, math.ceil(edges[-1] * taper.rmax / STEP / 8))
        self._theta = theta = np.linspace(0, taper.rmax * (1 - 1e-12), steps + 1)
        means = []
        for lo, hi in itertools.pairwise(edges):
            panels = math.ceil((hi - lo) * taper.rmax / 24)
            k, dk = (values.ravel() for values in gauss(np.linspace(lo, hi, panels + 1), 14))
            modes = k * dk / (k @ dk)
            means.append(sum_waves(theta, k, np.column_stack([modes / smoothing(k), modes]), order, 2).T)
        filters, plain = np.stack(means, axis=1) * taper(theta)
        self._values = filters / (order * self._beyond(plain, 1)[:, :1])

    def of_ratio(self) -> Function:
        """F as [band, θ], which weighs ξ₋, ξ_×, γ_t or γ_×."""
        return CubicSpline(self._theta, self._values, axis=1)

    def of_plus(self) -> Function:
        """The filter that does to ξ₊ what F does to X."""
        first, third = self._beyond(self._values, 1), self._beyond(self._values, 3)
        return CubicSpline(self._theta, self._values + 4 * first - 12 * self._theta**2 * third, axis=1)

    def window(self, columns: np.ndarray) -> np.ndarray:
        """[band, column], for columns that are evenly spaced from half a step on."""
        theta = self._theta[::8]
        weights = self._values[:, ::8] * theta * theta[1]
        weights[:, -1] /= 2
        modes = 2 * columns[0] * columns * self._smoothing(columns)
        return sum_waves(columns, theta, weights.T, self._order, 2).T * modes

    def _beyond(self, values: np.ndarray, power: int) -> np.ndarray:
        """∫ values / u^power du from each θ to r_max. The integrand vanishes at zero."""
        theta = self._theta
        integral = CubicSpline(theta, values / np.where(theta, theta, 1) ** power, axis=1).antiderivative()(theta)
        return integral[:, -1:] - integral
