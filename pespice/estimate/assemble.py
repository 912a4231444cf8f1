"""All estimates of a measurement."""

from dataclasses import replace

import numpy as np

from pespice.errors import PespiceError
from pespice.estimate import correlation
from pespice.estimate.samples import Samples
from pespice.estimate.spectrum import Inversion
from pespice.options import Options
from pespice.options.binning import line_of_sight
from pespice.statistics.estimates import Estimates


def estimate(
    samples: Samples, options: Options, cell: tuple[float, ...], edges: np.ndarray, measured_edges: np.ndarray
) -> tuple[Estimates, float]:
    """The estimates in the bins `edges`, and the r_max of the taper.

    Two-dimensional ξ is kept in bins rather than shells, so it stays in `measured_edges`.
    """
    if not all(sums.shells.lags.any() for sums in (*samples.central, *samples.pieces)):
        raise PespiceError(
            "no lag within r_max holds any pairs; raise --rmax, and check that the footprints meet "
            "and that the randoms are dense enough"
        )
    inversion = Inversion(samples, options, cell, edges)
    estimates = Estimates(
        xi=correlation.correlation(samples, edges, options.average, cell),
        pk=inversion.spectrum(),
        vector=correlation.vector(samples, cell),
    )
    if sight := line_of_sight(options, cell, measured_edges[-1]):
        smu, rppi, wp = correlation.two_dimensional(samples, measured_edges, options.average, sight, cell)
        xi_ell = correlation.correlation_multipoles(samples, edges, sight.ells)
        estimates = replace(
            estimates, xi_ell=xi_ell, pk_ell=inversion.multipoles(sight.ells), xi_smu=smu, xi_rppi=rppi, wp=wp
        )
    return estimates, inversion.rmax
