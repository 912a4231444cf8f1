"""The warning of a shear whose components have the wrong signs."""

from collections.abc import Mapping

import numpy as np

from pespice.errors import warn

SIGNIFICANCE = 5.0
"""In standard deviations."""


def check_signs(bands: Mapping[str, np.ndarray], edges: np.ndarray, noise: float, area: float) -> None:
    """`bands` are those of `Spectra`, and `noise` the white power that was taken off them.

    One wrong sign mirrors every shear. That leaves E + B alone and shares it evenly, so E − B vanishes, and comes back
    with the sign changed. B exceeds E only if the shears are turned by 45°. Each E − B is summed over the bands with
    the weights that suit pure E, in units of its scatter.
    """
    total, difference = bands["cl_ee"] + bands["cl_bb"], bands["cl_ee"] - bands["cl_bb"]
    variance = (abs(total) + 2 * noise) ** 2 / (area * np.diff(edges**2) / (4 * np.pi))
    if not (variance.size and (variance > 0).all() and total.max() > 0):
        return
    weights = total.clip(0) / variance
    weights /= np.sqrt(weights**2 @ variance)
    found, flipped, pure = weights @ difference, weights @ bands["flipped"], weights @ total
    if flipped > max(SIGNIFICANCE, 3 * abs(found), pure / 4):
        warn(
            "B is as strong as E, and with the other sign of g₂ it would be far weaker; the shears seem to have x "
            "and y the other way round, so pass --flip-g2 (or --flip-g1), or leave it out if it is there"
        )
    elif min(found, flipped) < -max(SIGNIFICANCE, pure / 2):
        remedy = ", and pass --flip-g2 or leave it out" if found < flipped else ", and its signs (--flip-g1, --flip-g2)"
        what = "B far exceeds E" if found < flipped else "with the other sign of g₂, B would far exceed E"
        warn(f"{what}, which lensing does not do; g₁ and g₂ may be exchanged, so check the order in --shear{remedy}")
