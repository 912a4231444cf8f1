"""The covariance that the outputs of one shear would have if it were Gaussian.

Each output is a weighted sum of ξ₊, ξ₋ and ξ_× over rings. With G₊, G₋ and G_× the J₀, J₄ and J₄ transforms of its
weights, it sees E through G₊ + G₋, B through G₊ − G₋, and their product through 2 G_×. The footprint enters as for a
scalar, in `statistics.gaussian`: each of the terms S², 2SN and N² has its own amplitude at each lag.
"""

from collections.abc import Mapping

import numpy as np
from scipy import fft

from pespice.geometry.mesh import SCHEMES
from pespice.power.bands import fade
from pespice.power.waves import sum_waves
from pespice.statistics.base import Estimation
from pespice.statistics.gaussian.nodes import Gridding
from pespice.statistics.gaussian.spectrum import LEAST_SHARE, STEP
from pespice.statistics.gaussian.sums import TheoryPower
from pespice.statistics.gaussian.window import Window
from pespice.statistics.monopole import scales
from pespice.statistics.shear.bands import bessel
from pespice.statistics.shear.cosebis import Cosebis
from pespice.statistics.shear.rings import Rings
from pespice.statistics.shear.spectra import Spectra

SMOOTHING = 14.0
"""The measured power at k comes from lags within about this over k. J₄ needs more of them than J₀ does."""

OUTER = 0.9
"""What the integral leaves of a lattice's modes is given the power at this share of the Nyquist wavenumber."""


def covariance(estimation: Estimation, spectra: Spectra, cosebis: Cosebis | None, names: np.ndarray) -> np.ndarray:
    """Between the outputs that `names` lists, in the run's unit of length."""
    sums, options, cell = estimation.samples.central[0], estimation.options, estimation.cell
    window, rings = Window(sums["gaussian"], cell, min(estimation.facts["box"])), spectra.rings
    spread = SCHEMES.get(estimation.facts["assignment"], SCHEMES["ngp"]).order
    gridding = Gridding(cell, int(estimation.facts["window_order"]) or options.pixel_window * spread, spread, False)
    by_name = _weights(estimation.edges, spectra, cosebis, rings, window)
    weights = np.concatenate([by_name[name] for name in dict.fromkeys(names.tolist())], axis=1)
    shares = (weights**2).sum(axis=0) / np.where(rings.area, rings.area, np.inf)
    radii = window.between_radii(shares @ rings.r / np.maximum(shares.sum(axis=1), 1e-300))

    table = (
        gridding.nyquist * np.exp(-STEP * np.arange(int(np.log(gridding.nyquist * spectra.rmax / 0.2) / STEP)))[::-1]
    )
    if theory := sums["gaussian"].theory:
        signal = _of_theory(theory, window, table) * scales.beam(table, options.beam) * gridding.mean(table)[0]
    else:
        signal = _measured(rings.correlations(sums["shear"]), rings, window, table, spectra.rmax)
    steps = np.linspace(0, gridding.nyquist, int(4 * rings.r[-1] / max(cell)) + 65)
    k, modes = (steps[1:] + steps[:-1]) / 2, np.diff(steps**2) / (4 * np.pi)
    noise = window.noise * gridding.mean(k)[1]
    signal = radii @ np.apply_along_axis(lambda row: np.interp(k, table, row), 2, signal)
    # A signal below zero is taken off the noise, so that neither is negative.
    signal = np.maximum(signal, (LEAST_SHARE - 1) * noise)
    (e, b), (noise_e, noise_b) = signal.clip(0), noise + signal.clip(max=0)
    terms = (
        (e * e, b * b, e * b),
        (2 * e * noise_e, 2 * b * noise_b, e * noise_b + b * noise_e),
        (noise_e**2, noise_b**2, noise_e * noise_b),
    )

    return _integral(weights * window.amplitudes(rings.r, "pairs")[:, None, None], np.array(terms), rings, k, modes)


def _integral(weights: np.ndarray, powers: np.ndarray, rings: Rings, k: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """From weights [term, ξ₊ ξ₋ ξ_×, output, ring], and products of powers [term, EE BB EB, output, k].

    A ring of few lags is not round, and lets long waves into ξ₋ and ξ_× through J₀. All else that is not round, and
    the lattice's corners, count with one white power.
    """

    def transformed(order: int, values: np.ndarray) -> np.ndarray:
        return sum_waves(k, rings.r, values.reshape(-1, len(rings.r)).T, order, 2).T.reshape(*values.shape[:-1], -1)

    by_j0 = transformed(0, weights * np.array([np.ones(len(rings.r)), rings.cos4, rings.cos4])[:, None])
    by_j0[:, 1:] *= fade(k, k[-1] / 4, k[-1] / 2)
    by_j4 = transformed(4, weights[:, 1:])
    matrix = np.zeros((weights.shape[2],) * 2)
    for own, (plus, *uneven), (minus, cross), (ee, bb, eb) in zip(weights, by_j0, by_j4, powers, strict=True):
        parts = [
            (plus + minus, 2 * ee),
            (plus - minus, 2 * bb),
            (cross, 4 * eb),
            *((g, ee + bb + 2 * eb) for g in uneven),
        ]
        seen = np.hstack([g * np.sqrt(modes * power) for g, power in parts])
        lags = np.hstack(own / np.sqrt(np.where(rings.area, rings.area, np.inf)))
        waves = np.hstack([g * np.sqrt(modes) for g in (plus, minus, cross, *uneven)])
        white = np.sqrt(2 * (ee + bb)[:, int(OUTER * len(k))])
        rest = _not_negative(lags @ lags.T - waves @ waves.T, np.linalg.norm(lags, axis=1))
        matrix += seen @ seen.T + np.outer(white, white) * rest
    return matrix


def _not_negative(matrix: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Without the negative eigenvalues that the quadrature leaves, in units of `sizes`."""
    unit = np.outer(sizes, sizes).clip(1e-300)
    values, vectors = np.linalg.eigh(matrix / unit)
    return unit * ((vectors * values.clip(0)) @ vectors.T)


def _weights(
    edges: np.ndarray, spectra: Spectra, cosebis: Cosebis | None, rings: Rings, window: Window
) -> Mapping[str, np.ndarray]:
    """For each array of the estimate, [ξ₊ ξ₋ ξ_×, value, ring]."""
    bins = np.diff(rings.shares_below(edges), axis=0) * rings.area * window.overlap(rings.r)
    bins /= np.maximum(bins.sum(axis=1, keepdims=True), 1e-300)
    weights = {
        name: unit[:, None, None] * bins
        for name, unit in zip(("xi_plus", "xi_minus", "xi_cross"), np.eye(3), strict=True)
    }
    plus, minus = spectra.of_plus / 2, spectra.of_ratio / 2
    weights |= {"cl_ee": np.array([plus, minus, 0 * plus]), "cl_bb": np.array([plus, -minus, 0 * plus])}
    weights["cl_eb"] = np.array([0 * plus, 0 * plus, minus])
    if cosebis:
        plus, minus = cosebis.in_annuli(np.sqrt(np.r_[0, np.cumsum(rings.area)] / np.pi))
        weights |= {"cosebis_e": np.array([plus, minus, 0 * plus]), "cosebis_b": np.array([plus, -minus, 0 * plus])}
    return weights


def _measured(correlations: np.ndarray, rings: Rings, window: Window, k: np.ndarray, rmax: float) -> np.ndarray:
    """[E or B, radius, k]: the power on the grid, with E and B as mixed as the footprint shows them."""
    tapers, x = window.seen(rings.r) * fade(rings.r, 0.3 * rmax, rmax) * rings.area, np.outer(rings.r, k)
    plus, minus = (
        (tapers * xi) @ (bessel(order, x) * np.exp(-((x / SMOOTHING) ** 4)))
        for xi, order in ((correlations[3], 0), (correlations[0], 4))
    )
    return np.array([plus + minus, plus - minus]) / 2


def _of_theory(theory: TheoryPower, window: Window, k: np.ndarray) -> np.ndarray:
    """The same of a theory that is pure E, without the assignment's window."""
    own, power, step = theory.k, theory.poles[0], np.log(theory.k[1] / theory.k[0])
    seen, damping = window.seen(1 / own[::-1]), np.exp(-((own / (8 * k[-1])) ** 2))
    plus, minus = (
        power * seen[:, :1]
        + fft.fht(fft.fht(power * damping * own, step, order) * (seen - seen[:, :1]), step, order) / own
        for order in (0, 4)
    )
    return np.apply_along_axis(lambda row: np.interp(k, own, row), 2, np.array([plus + minus, plus - minus]) / 2)
