"""The direct P(k) in bands, from the shells of the box and of its folded copies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pespice.errors import warn
from pespice.geometry.bins import bin_sums, ratio
from pespice.power import flat_sky
from pespice.statistics.anisotropy.bins import line_of_sight
from pespice.statistics.base import Estimation
from pespice.statistics.direct.estimates import DirectSpectrum
from pespice.statistics.direct.sums import ModeShells
from pespice.statistics.monopole import scales


@dataclass(frozen=True)
class Reach:
    """The wavenumbers of the box itself. Those of a folded one are its factor times as high."""

    fundamental: float
    nyquist: float
    """Of the coarsest axis."""
    supported: float
    """Beyond this, aliases matter."""

    @classmethod
    def of(cls, estimation: Estimation) -> "Reach":
        nyquist = np.pi / max(estimation.cell)
        reach = scales.grid_reach(estimation.samples.central[0].get("inner"))
        return cls(2 * np.pi / max(estimation.facts["box"]), nyquist, nyquist * reach)


def asked_edges(k_edges: tuple[float, ...] | None, angular: bool) -> np.ndarray:
    """--k-edges in the inverse unit of length."""
    edges = np.array(k_edges or (), float)
    return (edges + 0.5) * flat_sky.DEGREE if angular else edges


def default_edges(reach: Reach, folds: Sequence[int]) -> np.ndarray:
    """As wide as the fundamental mode of each box, as far as it is supported; and in the last, up to Nyquist."""
    multiples = [1]
    for fold in folds:
        end = reach.nyquist if fold == folds[-1] else reach.supported
        multiples += range(
            fold * (multiples[-1] // fold + 1), fold * int(end / reach.fundamental * (1 + 1e-9)) + 1, fold
        )
    return reach.fundamental * np.array(multiples if len(multiples) > 1 else [1, 2], float)


def direct_spectrum(estimation: Estimation, boxes: Sequence[ModeShells]) -> DirectSpectrum:
    """Each band comes from the least folded box that supports it, as that has the most modes."""
    options, reach = estimation.options, Reach.of(estimation)
    folds = np.array([box.fold for box in boxes])
    edges = asked_edges(options.k_edges, options.angular) if options.k_edges else default_edges(reach, folds.tolist())
    chosen = np.searchsorted(folds * reach.supported * (1 + 1e-9), edges[1:]).clip(max=len(boxes) - 1)
    _check_whole_shells(boxes, chosen, edges)
    variant = -1 if options.pixel_window else 0

    def summed(name: str, *, power: bool = True) -> np.ndarray:
        """[…, band], of a power with the beam divided out."""
        rows = []
        for box in boxes:
            values = getattr(box, name)
            values = values[variant] / np.maximum(scales.beam(box.k, options.beam), 1e-100) if power else values
            rows.append(bin_sums(box.k, values * (box.modes if name == "k" else 1), edges))
        return np.moveaxis(np.array(rows)[chosen, ..., np.arange(len(chosen))], 0, -1)

    modes, unit = summed("modes", power=False), flat_sky.DEGREE**2 if options.angular else 1.0
    k = np.where(modes > 0, ratio(summed("k", power=False), modes), (edges[1:] + edges[:-1]) / 2)
    pk, *autos = unit * ratio(summed("power"), modes)
    limit = np.minimum(folds[chosen] * reach.supported, scales.beam_limit(options.beam))
    shown = np.array(options.k_edges) if options.k_edges else flat_sky.user_k(edges, options.angular)
    spectrum = DirectSpectrum(
        shown,
        flat_sky.user_k(k, options.angular),
        pk,
        modes.astype(np.int64),
        folds[chosen],
        edges[1:] <= limit * (1 + 1e-9),
    )
    if autos:
        product = np.where((autos[0] > 0) & (autos[1] > 0), autos[0] * autos[1], np.nan)
        bias, correlation = ratio(pk, autos[1]), pk / np.sqrt(product)
        spectrum = replace(spectrum, pk_first=autos[0], pk_second=autos[1], bias=bias, correlation=correlation)
    if sight := line_of_sight(options, estimation.cell, estimation.facts["measured_edges"][-1]):
        ells, modes_mu = np.array(sight.ells), summed("mu_modes", power=False)
        moments = np.vstack([pk, ratio(summed("legendre"), modes)])
        spectrum = replace(
            spectrum,
            ells=ells,
            pk_ell=(2 * ells[:, None] + 1) * moments[ells // 2],
            mu_edges=np.linspace(0, 1, sight.mu_bins + 1),
            pk_mu=ratio(summed("mu_power"), modes_mu).T,
            modes_mu=modes_mu.T.astype(np.int64),
        )
    return spectrum


def _check_whole_shells(boxes: Sequence[ModeShells], chosen: np.ndarray, edges: np.ndarray) -> None:
    for index, box in enumerate(boxes):
        used = np.union1d(edges[:-1][chosen == index], edges[1:][chosen == index])
        used = used[(used > box.bounds[0]) & (used < box.bounds[-1])] if box.bounds.size else used[:0]
        if not np.allclose(box.bounds[np.searchsorted(box.bounds, used * (1 - 1e-10))], used, rtol=1e-10, atol=0):
            warn(
                f"beyond k = {box.bounds[0]:.4g}, pk_direct meets new edges only to an eighth of the fundamental mode; "
                "measure again with these --k-edges for the exact modes"
            )
            return
