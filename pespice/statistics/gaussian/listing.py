"""Which kernel each value of a result has, and the nodes that follow them all."""

from dataclasses import replace
from functools import partial

import numpy as np

from pespice.geometry.bins import bin_sums, ratio
from pespice.power.bands import Bands, fade
from pespice.power.flat_sky import per_length
from pespice.statistics.base import Estimation
from pespice.statistics.direct.small_scales import HAND_OVER, SMOOTHING_CELLS
from pespice.statistics.gaussian.kernels import Kernels, ModeBands, Shells, Source, TaperedBands
from pespice.statistics.gaussian.lattice import Lags, LatticeBins, LocalBins, inner_radius
from pespice.statistics.gaussian.matrix import Field
from pespice.statistics.gaussian.nodes import Nodes, radial_edges, radial_nodes
from pespice.statistics.monopole import scales
from pespice.statistics.monopole.spectrum import Inversion


class Listing:
    """`kernels` are integrated over `nodes`. The `inner` ones have a rest, for the nodes of `lags`."""

    def __init__(self, estimation: Estimation, rows: dict[str, np.ndarray], field: Field, axis: int | None) -> None:
        """`rows` has the places of each statistic's values in the matrix. μ is taken about `axis`, if there is one."""
        self._estimation, self._window, self._gridding = estimation, field.window, field.gridding
        groups, options, sums = estimation.groups, estimation.options, estimation.samples.central[0]
        edges = groups["xi"].edges
        self._bins, self._dim = np.column_stack([edges[:-1], edges[1:]]), len(estimation.cell)
        self._inner = edges[1:] <= inner_radius(estimation.cell)
        self.lags = Lags(field.gridding, edges[1:][self._inner].max(initial=0), axis)
        self.inner: list[LatticeBins] = []
        self._shells: list[Shells] = []
        self._bands: list[TaperedBands] = []

        moments = sums["shells"].xi_mu_powers
        self._top = 0 if moments is None else 2 * len(moments) - 2
        """The highest order that is fitted over the lags."""
        average = "lags" if moments is not None else "local" if "first_point" in sums else "pairs"
        self._add_bins(rows["xi"], 0, options.average, fitted=False)
        self._add_bands(rows["pk"], 0, options.average)
        if "xi_ell" in rows:
            for i, ell in enumerate(groups["xi_ell"].ells.tolist()):
                self._add_bins(rows["xi_ell"][i], ell, average, fitted=True)
                if "pk_ell" in rows:
                    self._add_bands(rows["pk_ell"][i], ell, average)
        self.nodes = self._nodes(axis)
        self.kernels: list[Kernels] = [*self.inner, *self._shells, *self._bands]
        if "pk_direct" in rows:
            self.kernels += self._of_modes(rows["pk_direct"], 0)
            for i, place in enumerate(rows.get("pk_direct_ell", ())):
                self.kernels += self._of_modes(place, int(groups["pk_direct"].ells[i]))

    def _add_bins(self, rows: np.ndarray, ell: int, average: str, *, fitted: bool) -> None:
        """Those of ξ itself or, if `fitted`, of one of its multipoles."""
        xi, window = self._estimation.groups["xi"], self._window
        counted, folded = xi.method == "pairs", (xi.method == "modes") & (not fitted)
        inner = ~counted & ~folded & self._inner
        if inner.any():
            top = self._top if fitted else 0
            weights = np.array([self.lags.weights(lo, hi, top)[min(ell, top) // 2] for lo, hi in self._bins[inner]])
            kind, order = (LocalBins, ell) if ell > top else (LatticeBins, self._top)
            self.inner.append(kind(rows[inner], self.lags, weights, order, window, average))

        def add(chosen: np.ndarray, average: str, source: Source, **more: partial) -> None:
            if chosen.any():
                shells = Shells(rows[chosen], self._bins[chosen], ell, self._dim, window, average, source, **more)
                self._shells.append(shells)

        add(~counted & ~folded & ~inner, average, "grid")
        add(counted, "pairs" if average == "lags" and not ell else average, "points")
        for fold in np.unique(xi.fold[folded]) if folded.any() else ():
            add(folded & (xi.fold == fold), "pairs", "points", factor=partial(self._of_folds, fold))

    def _of_folds(self, last: int, k: np.ndarray) -> np.ndarray:
        """The factor on a bin that takes its modes from the boxes up to one: a folded box has fewer of them."""
        folds = [fold for fold in sorted({1, *(self._estimation.options.fold or ())}) if fold <= last]
        kept = [fade(k / (self._gridding.nyquist * fold), *HAND_OVER) for fold in folds[:-1]]
        shares = np.diff([0 * k, *kept, 0 * k + 1], axis=0)
        u = (k * SMOOTHING_CELLS * max(self._gridding.cell) / last) ** 2 / 2
        return np.sqrt(np.array(folds, float) ** self._dim @ shares**2) * (1 + u) * np.exp(-u)

    def _add_bands(self, rows: np.ndarray, ell: int, average: str) -> None:
        if not rows.size:
            return
        options, inversion = self._estimation.options, self._estimation.shared(Inversion)
        edges = per_length(self._estimation.groups["pk"].edges, options.angular)
        bands = Bands(edges, self._dim, inversion.taper, ell, partial(scales.beam, fwhm=options.beam))
        count = len(gridded.edges) - 1 if (gridded := inversion.grid_bands()) else 0
        if count:
            low = replace(bands, edges=edges[: count + 1])
            self._bands.append(TaperedBands(rows[:count], low, self._window, average, self._sharpened))
        if count < len(rows) and not ell:
            high = replace(bands, edges=edges[count:])
            self._bands.append(TaperedBands(rows[count:], high, self._window, average, "points"))

    @property
    def _sharpened(self) -> Source:
        """Interlacing leaves next to no aliases."""
        return "points" if self._gridding.interlaced else "sharpened"

    def _of_modes(self, rows: np.ndarray, ell: int) -> list[Kernels]:
        """The nodes in each band stand for exactly as many modes as it has."""
        direct, options = self._estimation.groups["pk_direct"], self._estimation.options
        edges, nodes = per_length(direct.edges, options.angular), self.nodes
        measure = bin_sums(nodes.k, nodes.weight * (nodes.k > 0), edges)
        beam = scales.beam(per_length(direct.k, options.angular), options.beam).clip(1e-60)
        heights = np.sqrt(np.nan_to_num(ratio(self._window.volume, measure * direct.modes))) / beam
        count = int(np.sum((direct.fold == 1) & (edges[1:] <= self._gridding.nyquist * (1 + 1e-9))))
        return [
            ModeBands(rows[:count], edges[: count + 1], heights[:count], ell, self._window, self._sharpened),
            ModeBands(rows[count:], edges[count:], heights[count:], ell, self._window, "points"),
        ]

    def _nodes(self, axis: int | None) -> Nodes:
        estimation, window, nyquist = self._estimation, self._window, self._gridding.nyquist
        options, rmax = estimation.options, self._bins[-1, 1]
        resolved = max([nyquist, *(bands.end for bands in self._bands)])
        end = max([resolved, *(shells.end for shells in self._shells)])
        # The steps meet the Nyquist wavenumber, where the inner bins pass to their lattice.
        step = nyquist / np.ceil(4 * rmax * nyquist / np.pi)
        edges = radial_edges(step, step * np.ceil(resolved / step), end)
        if direct := estimation.groups.get("pk_direct"):
            edges = np.union1d(edges, per_length(direct.edges, options.angular))
        if options.periodic:
            box = tuple(estimation.facts["box"])
            return radial_nodes(edges, self._gridding, axis, box, zero_mode=options.mean_density is not None)
        lowest = np.linspace(0, min(3 / window.mean_width, nyquist), 13)
        nodes = radial_nodes(np.union1d(edges, lowest), self._gridding, axis, None, zero_mode=False)
        if options.mean_density is not None:
            return nodes
        # A mean that is taken from the data takes the longest waves out of both factors of the power.
        return replace(nodes, weight=nodes.weight * np.expm1(-((nodes.k * window.mean_width) ** 2)) ** 2)
