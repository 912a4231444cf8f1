"""P(k) from a table of ξ that was measured elsewhere."""

from typing import Any

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.geometry.bins import ratio
from pespice.options import Options
from pespice.power import flat_sky
from pespice.power.bands import Bands, Taper, band_centres, window_columns
from pespice.power.curve import Curve
from pespice.read.curves import XiTable
from pespice.statistics.monopole import scales
from pespice.statistics.monopole.estimates import Correlation, Spectrum


def invert_table(table: XiTable, dim: int, options: Options) -> tuple[dict[str, Any], dict[str, Any]]:
    """The groups of the result, and the settings that were decided here."""
    known = np.isfinite(table.xi)
    if known.sum() < 4:
        raise PespiceError(f"the table has {known.sum()} values of ξ, too few to integrate; it needs four")
    if not known.all():
        warn(f"{np.sum(~known)} of {len(known)} bins of ξ are empty, and are stepped over")
    if table.lo is not None and table.hi is not None:
        curve = Curve.through_bins(table.lo[known], table.hi[known], table.xi[known], dim)
        first, last = table.lo[known][0] or table.hi[known][0], table.hi[known][-1]
    else:
        assert table.r is not None
        curve = Curve.through_points(table.r[known], table.xi[known], dim)
        first, last = curve.r[curve.r > 0][0], curve.r[-1]
    rmax = float(options.rmax or last)
    if not first < rmax <= last * (1 + 1e-9):
        raise PespiceError(f"--rmax {rmax:g} lies outside the table; choose one between {first:g} and {last:g}")
    supported, limit = min((1 / first, "1 / r_min"), (scales.beam_limit(options.beam), "the beam"))
    edges = scales.band_edges(options.k_edges, options.angular, rmax, supported, scales.DEFAULT_WAVES / rmax, limit)
    spectrum = scales.no_bands()
    if edges.size:
        taper = Taper(options.taper, options.taper_start, rmax)
        bands = Bands(edges, dim, taper, smoothing=lambda k: scales.beam(k, options.beam))
        pk = bands.power(curve.split(rmax))
        share = ratio(bands.of_points(*curve.inside(curve.known_from)), pk)
        columns = window_columns(edges[-1], rmax)
        window, _ = bands.window(columns)
        trusted = scales.within(edges, np.pi / rmax, supported)
        spectrum = Spectrum(edges, band_centres(edges, dim), pk, columns, window, 0 * window, None, share, trusted)
    groups = {"xi": _as_correlation(table, dim), "pk": scales.in_user_units(spectrum, options.k_edges, options.angular)}
    return groups, {
        "taper_rmax": rmax,
        "k_range": [flat_sky.user_k(k, options.angular) for k in (np.pi / rmax, supported)],
    }


def _as_correlation(table: XiTable, dim: int) -> Correlation:
    """The table in bins that touch: missing rows become empty bins, and points get edges between them."""
    if table.lo is not None and table.hi is not None:
        gaps = np.flatnonzero(table.lo[1:] > table.hi[:-1] * (1 + 1e-4)) + 1
        edges = np.append(np.insert(table.lo, gaps, table.hi[gaps - 1]), table.hi[-1])
        r, xi = band_centres(edges, dim), np.insert(table.xi, gaps, np.nan)
    else:
        assert table.r is not None
        r, xi = table.r, table.xi
        edges = np.r_[r[0], (r[1:] + r[:-1]) / 2, r[-1]]
    unknown = np.full(len(r), np.nan)
    return Correlation(edges, r, xi, unknown, unknown, np.full(len(r), "table"), np.zeros(len(r), bool))
