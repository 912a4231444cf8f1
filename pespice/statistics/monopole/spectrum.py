"""P(k) and its multipoles, from shells and pair counts."""

from dataclasses import replace

import numpy as np

from pespice.errors import warn
from pespice.geometry.inner_lags import InnerLags
from pespice.geometry.mesh import SCHEMES
from pespice.geometry.sums import Modes, Sums
from pespice.options import Options
from pespice.power import flat_sky
from pespice.power.bands import Bands, Split, Taper, band_centres, fade, window_columns
from pespice.power.curve import Curve, Cusp
from pespice.power.grid import FAR_END, NEAR_END, GridSpectrum
from pespice.power.grid_lags import GridLags
from pespice.power.smoothing import RELEASED_REACH, Smoothing
from pespice.runtime import launcher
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
        self._central = GridLags.of(samples.central[0])
        self._assignment = Smoothing(cell, _window_power(self._central.inner, options))
        shells, counts = samples.central[0]["shells"], samples.central[0].get("counts")
        longest = shells.r[shells.lags > 0].max(initial=0)
        self.rmax = float(edges[-1] if longest > edges[-1] - max(cell) else longest + max(cell))
        """r_max, or where the pairs end if that is sooner."""
        supported, default, limit = self._grid_range()
        grid_limit = default if counts else supported
        if counts and 256 / counts.edges[-1] > grid_limit:
            supported, limit = 256 / counts.edges[-1], "the finest bin of the pair counts"
            default = max(grid_limit, min(1 / edges[edges > 0][0], scales.DEFAULT_WAVES / self.rmax))
        if scales.beam_limit(options.beam) < supported:
            supported, limit = scales.beam_limit(options.beam), "the beam"
        asked = options.k_edges
        if asked and options.fold:  # The higher bands are meant for the folded boxes.
            asked = tuple(k for k in asked if k <= flat_sky.user_k(supported, options.angular) * (1 + 1e-9))
            asked = asked if len(asked) > 1 else None
        self._asked = asked
        self._edges = scales.band_edges(asked, options.angular, self.rmax, supported, default, limit)
        self._range = np.pi / self.rmax, supported
        self.supported_range = [flat_sky.user_k(k, options.angular) for k in self._range]
        """The range of k, or of ℓ, in which bands can be trusted."""
        self._kept_noise = estimation.facts.get("poisson_noise", 0.0) - estimation.facts.get("shot_noise", 0.0)
        """The part of the self-pairs that --shot-noise leaves in. Exact counts never hold any."""
        self.taper = Taper(options.taper, options.taper_start, self.rmax)
        threads = min(options.threads or launcher.default_threads(), launcher.cores())
        self._all = Bands(self._edges, len(cell), self.taper, smoothing=self._smoothing, threads=threads)
        self._on_grid = int(np.sum(self._edges[1:] <= (grid_limit * (1 + 1e-9) if counts else np.inf)))
        """The bands from this one on come from the counts joined with the grid."""

    def spectrum(self) -> Spectrum:
        if not self._edges.size:
            return scales.no_bands()
        average, on_grid = self._options.average, self._on_grid
        grid = self._grid(self._complete_to(0.5) if self._assignment.power else NEAR_END)
        high = replace(self._all, edges=self._edges[on_grid:], smoothing=self._beam)
        counted = len(high.edges) > 1

        def power(sums: Sums) -> np.ndarray:
            low = grid.monopole(GridLags.of(sums), average) if on_grid else np.empty(0)
            return np.r_[low, high.power(self._joined(sums)) if counted else []]

        pk, scatter = self._samples.with_scatter(power)
        for values in (pk, *scatter.get("pieces", ())):
            values[self._on_grid :] += self._kept_noise / self._beam(band_centres(high.edges, len(self._cell)))
        pseudo = np.full(len(pk), np.nan)
        if on_grid:
            pseudo[:on_grid] = self._samples.mean(lambda sums: grid.pseudo(GridLags.of(sums)))
        columns = window_columns(self._edges[-1], self.rmax)
        parts = [bands.window(columns) for bands, used in ((grid, on_grid), (high, counted)) if used]
        window, offset = map(np.concatenate, zip(*parts, strict=True))
        constraint = -np.outer(offset, on_columns(self._samples.central[0].get("modes"), columns))
        centres = band_centres(self._edges, len(self._cell))
        supported = scales.within(self._edges, *self._range)
        spectrum = Spectrum(self._edges, centres, pk, columns, window, constraint, pseudo, None, supported, **scatter)
        return scales.in_user_units(spectrum, self._asked, self._options.angular)

    def multipoles(self, ells: tuple[int, ...], axis: int) -> SpectrumMultipoles | None:
        """From the grid alone: bands beyond its limit, which only pair counts reach, are NaN."""
        if not self._on_grid:
            return None
        complete, missing = self._complete_to(0.99), (0, len(self._edges) - 1 - self._on_grid)
        if complete < NEAR_END:
            warn("P_ℓ is biased, as the footprint lacks pairs in some directions within twelve cells; use finer cells")
        grid = self._grid(complete)

        def power(sums: Sums) -> np.ndarray:
            return np.pad(grid.multipoles(GridLags.of(sums), ells, axis), ((0, 0), missing), constant_values=np.nan)

        pk, scatter = self._samples.with_scatter(power)
        columns = window_columns(self._edges[-1], self.rmax)
        windows = [grid.window(columns, ell, axis)[0] for ell in ells]
        window = np.pad(windows, ((0, 0), missing, (0, 0)), constant_values=np.nan)
        return SpectrumMultipoles(np.array(ells), pk, window, **scatter)

    def grid_bands(self) -> Bands | None:
        """The bands that come from the grid, for a ξ that has no assignment's window left in it."""
        edges = self._edges[: self._on_grid + 1]
        return replace(self._all, edges=edges, smoothing=self._beam) if self._on_grid else None

    def _grid(self, end: float) -> GridSpectrum:
        """The bands that come from the grid, with a sum over the lattice out to `end` cells."""
        bands = replace(self._all, edges=self._edges[: self._on_grid + 1])
        end = float(np.clip(end, NEAR_END, FAR_END)) if self._central.inner else NEAR_END
        return GridSpectrum(self._central, bands, self._assignment, end)

    def _complete_to(self, share: float) -> float:
        """How far, in cells, `share` of the lags have pairs. Beyond that, single shells are too poor to be summed."""
        cell = max(self._cell)
        return self._central.complete_to(share, self._cell, min(self.rmax, FAR_END * cell)) / cell

    def _grid_range(self) -> tuple[float, float, str]:
        """The k that the grid supports, the k at which its default bands end, and the name of the first."""
        inner, nyquist = self._central.inner, self._assignment.nyquist
        released = inner is None or (len(inner.rr) == 1 and inner.first_order <= SCHEMES["tsc"].order)
        reach = scales.grid_reach(inner)
        default = RELEASED_REACH if released else reach
        if self._options.kmax:
            default = min(reach, flat_sky.per_length(self._options.kmax, self._options.angular) / nyquist)
        share = "half" if reach == 0.5 else f"{reach:g} of"
        return reach * nyquist, default * nyquist, f"{share} the grid's Nyquist wavenumber"

    def _beam(self, k: np.ndarray) -> np.ndarray:
        return scales.beam(k, self._options.beam)

    def _smoothing(self, k: np.ndarray) -> np.ndarray:
        return self._beam(k) * self._assignment.mean(k)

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
        lags = GridLags.of(sums)
        xi = bin_counts(counts, edges, dim)[0] - (lags.inner.level if lags.inner else 0.0)
        curve = Curve.through_bins(edges[:-1], edges[1:], xi, dim, Cusp())
        near = curve.split(self.rmax)
        counted, gridded = near.outer, lags.spline(self._options.average, self._cell, self.rmax)
        if radius >= self.rmax or counted is None or gridded is None:
            return near

        def outer(r: np.ndarray) -> np.ndarray:
            share = fade(r, 0.75 * radius, radius)
            return share * counted(r) + (1 - share) * gridded(r)

        return replace(near, outer=outer, knots=max(near.knots, int(self.rmax / max(self._cell))))


def _window_power(inner: InnerLags | None, options: Options) -> int:
    """The sum of the two factors' orders of assignment. A grid keeps its window unless --pixel-window is given."""
    if inner:
        orders = [int(inner.first_order), int(inner.second_order)]
    else:
        orders = [0 if options.field else SCHEMES[options.assignment or "cic"].order] * 2
    made_by = SCHEMES["ngp" if any(orders) else options.assignment or "ngp"]
    return sum(order or options.pixel_window * made_by.order for order in orders)


def on_columns(modes: Modes | None, columns: np.ndarray) -> np.ndarray:
    """Weights on the columns that give Σ weight × P(k) by linear interpolation, which is continued to k = 0."""
    if modes is None:
        return np.zeros(len(columns))
    within = modes.k < columns[-1]
    place, weight = modes.k[within] / (2 * columns[0]) - 0.5, modes.weight[within]
    left = np.maximum(place, 0).astype(int)
    return np.bincount(np.r_[left, left + 1], np.r_[weight * (1 - place + left), weight * (place - left)], len(columns))
