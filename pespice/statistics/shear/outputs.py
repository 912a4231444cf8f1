"""From the sums of all samples to the groups `shear`, `xi` and `pk`."""

from dataclasses import replace
from typing import Any

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.geometry.bins import bin_sums, ratio
from pespice.geometry.sums import Sums
from pespice.power import flat_sky
from pespice.power.bands import band_centres
from pespice.statistics.base import Estimation
from pespice.statistics.monopole import scales
from pespice.statistics.monopole.correlation import SMOOTHED_CELLS, is_smoothed
from pespice.statistics.monopole.estimates import Correlation
from pespice.statistics.shear.cosebis import DEFAULT_MODES, Cosebis, check_range
from pespice.statistics.shear.estimates import COSEBIS, ShearEstimate, ShearShells
from pespice.statistics.shear.signs import check_signs
from pespice.statistics.shear.spectra import Spectra


def estimate(estimation: Estimation) -> None:
    samples, options, edges, facts = estimation.samples, estimation.options, estimation.edges, estimation.facts
    if not all((sums["shear"].rr > 0).any() for sums in (*samples.central, *samples.pieces)):
        raise PespiceError("no lag within r_max holds any pairs; raise --rmax, and check that the footprints meet")
    first = samples.central[0]["shear"]
    spectra, cosebis = estimation.shared(Spectra), estimation.shared(cosebis_of)
    unit = flat_sky.DEGREE**2 if options.angular else 1.0

    def named(shells: ShearShells) -> dict[str, np.ndarray]:
        powers = {name: bands for name, bands in spectra(shells).items() if name != "flipped"}
        powers |= dict(zip(COSEBIS, cosebis(shells), strict=True)) if cosebis else {}
        return _in_bins(shells, edges) | {name: unit * values for name, values in powers.items()}

    sizes = {name: len(values) for name, values in named(first).items()}
    names = np.repeat(list(sizes), list(sizes.values()))
    joint, scatter = samples.with_scatter(lambda sums: np.concatenate(list(named(sums["shear"]).values())))
    if "gaussian" in samples.central[0]:
        from pespice.statistics.shear.gaussian import covariance

        units = np.where(np.isfinite(joint), np.where(np.strings.startswith(names, "xi"), 1, unit), np.nan)
        matrix = covariance(estimation, spectra, cosebis, names) * np.outer(units, units)
        scatter = {"error": np.sqrt(np.diag(matrix)), "covariance": matrix}

    def scatter_of(name: str) -> dict[str, Any]:
        own = names == name
        return {
            kind: part[np.ix_(own, own)] if kind == "covariance" else part[..., own] for kind, part in scatter.items()
        }

    in_bins, in_bands = ("gamma_t", "cl_ge") if first.plus is None else ("xi_plus", "cl_ee")
    xi = replace(_empty_correlation(estimation), xi=joint[names == in_bins], **scatter_of(in_bins))
    pk = scales.in_user_units(spectra.empty_spectrum(), options.k_edges, options.angular)
    pk = replace(pk, pk=joint[names == in_bands], **scatter_of(in_bands))
    empty: dict[str, Any] = {name: np.empty(0) for name in sizes}  # There may be no bands.
    shear = ShearEstimate(
        edges=edges,
        theta=xi.r,
        ell_edges=pk.edges,
        ell=pk.k,
        window_ell=pk.window_k,
        window=pk.window,
        shape_noise=0.0 if first.plus is None else unit * facts["shot_noise"],
        cosebis_range=np.array(options.cosebis) if cosebis else None,
        **empty,
    ).with_values(names, joint, scatter.get("covariance"))
    estimation.groups |= {"xi": xi, "pk": pk, "shear": shear}
    supported = [flat_sky.user_k(k, options.angular) for k in spectra.range]
    estimation.settings |= {"taper_rmax": spectra.rmax, "k_range": supported}
    if first.plus is not None and "cross_window_order" not in facts:
        each = [spectra(sums["shear"]) for sums in samples.central]
        bands = {name: np.mean([one[name] for one in each], axis=0) for name in each[0]}
        check_signs(bands, spectra.edges, facts["shot_noise"], facts["effective_area"])


def cosebis_of(estimation: Estimation) -> Cosebis | None:
    options, cell = estimation.options, max(estimation.cell)
    if not options.cosebis:
        return None
    shells = estimation.samples.central[0]["shear"]
    if shells.plus is None:
        raise PespiceError("--cosebis needs two shears, and --cross is none; leave one of them out")
    check_range(options.cosebis, estimation.shared(Spectra).rmax)
    if is_smoothed(options.cosebis[0], cell):
        warn(
            f"--cosebis starts within {SMOOTHED_CELLS} cells of zero, where the grid smooths ξ± and mixes E into B; "
            f"start at {SMOOTHED_CELLS * cell:.3g} or beyond, or use smaller cells"
        )
    return Cosebis(
        options.cosebis, options.cosebis_modes or DEFAULT_MODES, cell, estimation.facts["measured_edges"][-1]
    )


def _in_bins(shells: ShearShells, edges: np.ndarray) -> dict[str, np.ndarray]:
    real, imaginary, _, *plus = ratio(bin_sums(shells.r, shells.products, edges), bin_sums(shells.r, shells.rr, edges))
    if plus:
        return {"xi_plus": plus[0], "xi_minus": real, "xi_cross": imaginary}
    return {"gamma_t": real, "gamma_x": imaginary}


def _empty_correlation(estimation: Estimation) -> Correlation:
    """The bins and the sums of ξ₊ or γ_t, with zero for their ratio."""
    edges = estimation.edges

    def rows(sums: Sums) -> np.ndarray:
        shells = sums["shear"]
        dd = shells.real if shells.plus is None else shells.plus
        return bin_sums(shells.r, np.array([dd, shells.rr, shells.rr * shells.r]), edges)

    dd, rr, moment = estimation.samples.total(rows)
    r = np.where(rr == 0, band_centres(edges, 2), ratio(moment, rr))
    smoothed = is_smoothed(edges[:-1], max(estimation.cell))
    return Correlation(edges, r, 0 * r, dd, rr, np.full(len(r), "grid"), smoothed)
