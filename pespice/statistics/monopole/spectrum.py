"""P(k) and its multipoles, from shells and pair counts."""

from dataclasses import replace

import numpy as np

from pespice.errors import warn
from pespice.geometry.bins import bin_sums, ratio
from pespice.geometry.mesh import SCHEMES
from pespice.geometry.sums import Modes, Shells, Sums
from pespice.power import lattice
from pespice.power.bands import Bands, Split, Taper, band_centres, fade, window_columns
from pespice.power.curve import Curve, Cusp
from pespice.power.multipoles import fitted_multipoles, shell_multipoles
from pespice.power.ogata import Function
from pespice.statistics.anisotropy.estimates import SpectrumMultipoles
from pespice.statistics.base import Estimation
from pespice.statistics.monopole import scales
from pespice.statistics.monopole.correlation import bin_counts
from pespice.statistics.monopole.estimates import Spectrum
from pespice.statistics.pair_counts.sums import fine_count_edges

RANDOM_PAIRS = 200
"""Fine bins are merged until each holds this many pairs of randoms, so that dividing by RR adds no bias."""


class Inversion:
    """Fixes the taper and the bands from the central sample, then treats every sample alike."""

    def __init__(self, estimation: Estimation) -> None:
        samples, options, cell, edges = estimation.samples, estimation.options, estimation.cell, estimation.edges
        self._samples, self._options, self._cell = samples, options, cell
        shells, counts = samples.central[0]["shells"], samples.central[0].get("counts")
        longest = shells.r[shells.lags > 0].max(initial=0)
        self.rmax = float(edges[-1] if longest > edges[-1] - max(cell) else longest + max(cell))
        """r_max, or where the pairs end if that is sooner."""
        grid_limit = supported = default = np.pi / max(cell) / 2
        limit = "half the grid's Nyquist wavenumber"
        if counts and 256 / counts.edges[-1] > grid_limit:
            supported, limit = 256 / counts.edges[-1], "the finest bin of the pair counts"
            default = max(grid_limit, min(1 / edges[edges > 0][0], scales.DEFAULT_WAVES / self.rmax))
        if scales.beam_limit(options.beam) < supported:
            supported, limit = scales.beam_limit(options.beam), "the beam"
        asked = options.k_edges
        if asked and options.fold:  # The higher bands are meant for the folded boxes.
            asked = tuple(k for k in asked if k <= scales.user_k(supported, options.angular) * (1 + 1e-9))
            asked = asked if len(asked) > 1 else None
        self._asked = asked
        self._edges = scales.band_edges(asked, options.angular, self.rmax, supported, default, limit)
        self._range = np.pi / self.rmax, supported
        self.supported_range = [scales.user_k(k, options.angular) for k in self._range]
        """The range of k, or of ℓ, in which bands can be trusted."""
        self._kept_noise = estimation.facts.get("poisson_noise", 0.0) - estimation.facts.get("shot_noise", 0.0)
        """The part of the self-pairs that --shot-noise leaves in. Exact counts never hold any."""
        self.taper = Taper(options.taper, options.taper_start, self.rmax)
        self._all = Bands(self._edges, len(cell), self.taper, smoothing=self._smoothing)
        self._on_grid = int(np.sum(self._edges[1:] <= (grid_limit * (1 + 1e-9) if counts else np.inf)))
        """The bands from this one on come from the counts joined with the grid."""

    def spectrum(self) -> Spectrum:
        if not self._edges.size:
            return scales.no_bands()
        low = replace(self._all, edges=self._edges[: self._on_grid + 1])
        high = replace(self._all, edges=self._edges[self._on_grid :], smoothing=self._beam)
        parts = [(b, split) for b, split in ((low, self._lattice), (high, self._joined)) if len(b.edges) > 1]
        pk, scatter = self._samples.with_scatter(
            lambda sums: np.concatenate([bands.power(split(sums)) for bands, split in parts])
        )
        for values in (pk, *scatter.get("pieces", ())):
            values[self._on_grid :] += self._kept_noise / self._beam(band_centres(high.edges, len(self._cell)))
        pseudo = np.full(len(pk), np.nan)
        if self._on_grid:
            pseudo[: self._on_grid] = self._samples.mean(
                lambda sums: low.of_points(*lattice.pseudo_points(sums["shells"], self._cell))
            )
        columns = window_columns(self._edges[-1], self.rmax)
        window, offset = map(np.concatenate, zip(*(bands.window(columns) for bands, _ in parts), strict=True))
        constraint = -np.outer(offset, on_columns(self._samples.central[0].get("modes"), columns))
        centres = band_centres(self._edges, len(self._cell))
        supported = scales.within(self._edges, *self._range)
        spectrum = Spectrum(self._edges, centres, pk, columns, window, constraint, pseudo, None, supported, **scatter)
        return scales.in_user_units(spectrum, self._asked, self._options.angular)

    def grid_bands(self) -> Bands | None:
        """The bands that come from the grid, for a ξ that has no assignment's window left in it."""
        return (
            replace(self._all, edges=self._edges[: self._on_grid + 1], smoothing=self._beam) if self._on_grid else None
        )

    def multipoles(self, ells: tuple[int, ...]) -> SpectrumMultipoles | None:
        """From the grid alone: bands beyond its limit, which only pair counts reach, are NaN."""
        if not self._on_grid:
            return None
        orders = [replace(self._all, edges=self._edges[: self._on_grid + 1], ell=ell) for ell in ells]
        missing = (0, len(self._edges) - 1 - self._on_grid)
        shells = self._samples.central[0]["shells"]
        inner = min(self.rmax, lattice.INNER[1] * max(self._cell)) * (1 - 1e-3)
        r, count = lattice.inner_lags(self._cell)
        if shells.lags[shells.r < inner].sum() < 0.99 * count[r < inner].sum():
            warn("P_ℓ is biased, as the footprint lacks pairs in some directions within twelve cells; use finer cells")

        def power(sums: Sums) -> np.ndarray:
            shells = sums["shells"]
            bins = lattice.HalfCells.of(shells.r, shells.lags, self._cell, self.rmax)
            inner, outer = shell_multipoles(shells), fitted_multipoles(shells, bins.edges)
            bands = [
                order.power(lattice.split_lattice(shells.r, inner[ell // 2], bins.spline(outer[ell // 2]), self._cell))
                for ell, order in zip(ells, orders, strict=True)
            ]
            return np.pad(bands, ((0, 0), missing), constant_values=np.nan)

        pk, scatter = self._samples.with_scatter(power)
        columns = window_columns(self._edges[-1], self.rmax)
        window = np.pad(
            [order.window(columns)[0] for order in orders], ((0, 0), missing, (0, 0)), constant_values=np.nan
        )
        return SpectrumMultipoles(np.array(ells), pk, window, **scatter)

    def _beam(self, k: np.ndarray) -> np.ndarray:
        return scales.beam(k, self._options.beam)

    def _smoothing(self, k: np.ndarray) -> np.ndarray:
        options = self._options
        if options.field and not options.pixel_window:
            return self._beam(k)
        scheme = SCHEMES[options.assignment or ("ngp" if options.field else "cic")]
        return self._beam(k) * lattice.assignment_window(k, self._cell, scheme.order)

    def _spline(self, shells: Shells) -> Function | None:
        top, bottom = shells.fraction(self._options.average)
        bins = lattice.HalfCells.of(shells.r, bottom, self._cell, self.rmax)
        return bins.spline(ratio(*bin_sums(shells.r, np.array([top, bottom]), bins.edges)))

    def _lattice(self, sums: Sums) -> Split:
        per_shell = ratio(*sums["shells"].fraction(self._options.average))
        return lattice.split_lattice(sums["shells"].r, per_shell, self._spline(sums["shells"]), self._cell)

    def _joined(self, sums: Sums) -> Split:
        """The counts, handing over to the grid in the last quarter of their range. No window is left in."""
        counts, dim = sums["counts"], len(self._cell)
        radius = counts.edges[-1]
        fine = fine_count_edges(radius)
        below = np.r_[0, np.cumsum(bin_counts(counts, fine, dim)[3])]
        kept = [len(fine) - 1]
        for i in reversed(range(1, len(fine) - 1)):
            if min(below[kept[-1]] - below[i], below[i]) > RANDOM_PAIRS * counts.pair:
                kept.append(i)
        if len(kept) < 3:
            warn("too few pairs of randoms lie below --pairs-below to extend P(k); raise it, or use more randoms")
            return Split(np.zeros(1), np.array([np.nan]))
        edges = fine[[0, *reversed(kept)]]
        curve = Curve.through_bins(edges[:-1], edges[1:], bin_counts(counts, edges, dim)[0], dim, Cusp())
        near = curve.split(self.rmax)
        counted, gridded = near.outer, self._spline(sums["shells"])
        if radius >= self.rmax or counted is None or gridded is None:
            return near

        def outer(r: np.ndarray) -> np.ndarray:
            share = fade(r, 0.75 * radius, radius)
            return share * counted(r) + (1 - share) * gridded(r)

        return replace(near, outer=outer, knots=max(near.knots, int(self.rmax / max(self._cell))))


def on_columns(modes: Modes | None, columns: np.ndarray) -> np.ndarray:
    """Weights on the columns that give Σ weight × P(k) by linear interpolation, which is continued to k = 0."""
    if modes is None:
        return np.zeros(len(columns))
    within = modes.k < columns[-1]
    place, weight = modes.k[within] / (2 * columns[0]) - 0.5, modes.weight[within]
    left = np.maximum(place, 0).astype(int)
    return np.bincount(np.r_[left, left + 1], np.r_[weight * (1 - place + left), weight * (place - left)], len(columns))
