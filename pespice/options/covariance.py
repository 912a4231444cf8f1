"""The options of the Gaussian covariance."""

from dataclasses import dataclass
from typing import Any, ClassVar

from pespice.options import values as v
from pespice.options.group import Group, Rules, choice, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Covariance(Group):
    """Errors from the power spectrum, the footprint and the noise, without any resampling."""

    TITLE = "errors"
    ALTERNATIVES: ClassVar[Rules] = (("covariance", "subvolumes jackknife jackknife_column"),)
    EXCLUSIVE: ClassVar[Rules] = (("covariance", "cross values"),)
    NEEDS: ClassVar[Rules] = (("covariance_theory", "covariance"),)

    covariance: str | None = choice(
        "gaussian", "errors of a Gaussian field with the measured P(k), footprint, weights and shot noise")
    covariance_theory: Any = option(
        v.source, "FILE", "table of the P(k), P_ℓ(k) or C_ℓ to use for them, without shot noise")
# fmt: on
