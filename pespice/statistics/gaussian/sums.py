"""What a result keeps for its Gaussian covariance, and the covariance of all its statistics together."""

from dataclasses import dataclass

import numpy as np

from pespice.statistics.estimate import Estimate

MU_BINS = 6


@dataclass(frozen=True)
class PairWeights:
    """How unevenly signal and noise are spread over the footprint's pairs. All three are 1 under a plain mask."""

    r: np.ndarray
    means: np.ndarray
    """[term, r]: the correlations of W² with W², of W² with the noise, and of the noise with itself, each over RR,
    for densities that are scaled to the same total as W."""


@dataclass(frozen=True)
class TheoryPower:
    """A theory at evenly spaced ln k, in the run's own unit of length."""

    k: np.ndarray
    poles: np.ndarray
    """[ℓ/2, k]"""


@dataclass(frozen=True)
class WindowSums:
    """Sums over the lags in shells one cell thick, and in bins of |μ| about the line of sight if that is an axis."""

    r: np.ndarray
    """The mean length of each shell's lags. The first shell is zero lag."""
    lags: np.ndarray
    """[shell, bin of μ]: the number of lags."""
    paired: np.ndarray
    """The number of those that have pairs."""
    rr: np.ndarray
    inverse_rr: np.ndarray
    """Σ 1 / RR over the lags that have pairs."""
    weight: float
    """ΣW, in the scale of RR."""
    self_pairs: float
    """What was taken off DD as white noise, the randoms' included."""
    pair_weights: PairWeights
    theory: TheoryPower | None = None


@dataclass(frozen=True, repr=False)
class JointCovariance(Estimate):
    """The covariance within and between statistics, over the flattened values of each of `groups` in turn."""

    groups: np.ndarray
    """Their names. "pk_direct_ell" stands for `pk_direct.pk_ell`."""
    sizes: np.ndarray
    covariance: np.ndarray
    """NaN in the row and the column of a value that is NaN."""
