"""From raw sums to the estimates of every statistic, for a new measurement or a rebinning."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.options import Options
from pespice.results.file import Raw
from pespice.samples.scatter import Samples
from pespice.statistics import STATISTICS, bins_of
from pespice.statistics.base import Estimation


def estimate(raw: Raw, options: Options, facts: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The groups of the result, and the settings that the statistics decided."""
    if raw.table:
        from pespice.statistics.monopole.table import invert_table

        return invert_table(raw.table, facts["dim"], options)
    measured_rmax = facts["measured_edges"][-1]
    edges = bins_of(options, max(facts["cell"]), measured_rmax)
    if edges[-1] > measured_rmax * (1 + 1e-9):
        raise PespiceError(
            f"r_max = {edges[-1]:g} lies beyond the measured {measured_rmax:g}; lower it, or measure again"
        )
    estimation = Estimation(Samples(raw.whole, raw.pieces, facts.get("region_weight", 0.0)), options, facts, edges)
    measured = [statistic for statistic in STATISTICS if next(iter(statistic.SUMS)) in estimation.samples.central[0]]
    for statistic in measured:
        statistic.estimate(estimation)
    for statistic in measured:
        statistic.check(estimation)
    if raw.pieces:
        _check_covariances(estimation.groups, len(raw.pieces))
    return estimation.groups, estimation.settings


def _check_covariances(groups: Mapping[str, Any], samples: int) -> None:
    """The covariance of n samples has a rank of n − 1 at most."""
    covariances = {name: getattr(group, "covariance", None) for name, group in groups.items()}
    sizes = {name: np.isfinite(np.diag(matrix)).sum() for name, matrix in covariances.items() if matrix is not None}
    if singular := {name: size for name, size in sizes.items() if size >= samples}:
        listed = ", ".join(f"{name} has {size}" for name, size in singular.items())
        warn(
            f"the errors stand, but {samples} samples give a covariance that can be inverted for {samples - 1} values "
            f"at most, and {listed}; for a χ², use fewer bins and bands, or more regions with --jackknife"
        )
