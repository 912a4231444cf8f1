"""P(k) and its multipoles from the lags of a grid: a sum over the lattice near zero, and an integral beyond."""

from dataclasses import fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pespice.geometry.bins import bin_sums, ratio
from pespice.power.bands import Bands, fade
from pespice.power.cube import Cube
from pespice.power.edge import EdgeBias, EdgeFit
from pespice.power.grid_bands import GridBands
from pespice.power.grid_lags import GridLags
from pespice.power.lattice import lattice_points
from pespice.power.multipoles import legendre_projections
from pespice.power.ogata import Function
from pespice.power.smoothing import Smoothing

NEAR_END, FAR_END = 12, 64
"""The sum over the lattice ends between these many cells, unless it can go all the way to r_max."""


class _Order(NamedTuple):
    """The bands of one multipole, and the matrices to them that `GridBands` gives."""

    bands: GridBands
    of_lattice: np.ndarray
    by_direction: tuple[np.ndarray, np.ndarray] | None


class GridSpectrum:
    """The matrices of one measurement's bands, made once for all its samples. `central` is one of those."""

    def __init__(self, central: GridLags, bands: Bands, assignment: Smoothing, end: float) -> None:
        """The sum over the lattice ends at `end` cells. `bands.smoothing` includes the mean of `assignment`."""
        self._cell, self._rmax, self._central = assignment.cell, bands.taper.rmax, central
        handover = (end / 2 - 2) * max(self._cell), end * max(self._cell)
        if end > NEAR_END and self._rmax <= handover[1]:
            handover = 2 * self._rmax, 3 * self._rmax
        sharp_to = assignment.nyquist * (0.5 + 0.3 * central.lattices) if central.inner else 0.0
        plain = {item.name: getattr(bands, item.name) for item in fields(Bands)}
        self._bands = GridBands(**plain, assignment=assignment, handover=handover, sharp_to=sharp_to)
        self._points = lattice_points(self._cell, min(handover[1], self._rmax), central.lattices)
        self._volume = np.prod(self._cell) / central.lattices
        self._every_lag = central.periodic and assignment.power > 0
        """Points in a periodic box may lie on a lattice, whose ξ no spline can follow. So all their lags are summed."""
        self._orders: dict[tuple[int, int], _Order] = {}

    def monopole(self, lags: GridLags, average: str) -> np.ndarray:
        shells, points = lags.shells, self._points
        top, bottom = points.sums(shells.r, np.array(shells.fraction(average)))
        edge, outer = self._fit(lags), lags.spline(average, self._cell, self._rmax)
        xi = points.bridged(ratio(top, bottom))
        if edge and lags.inner:
            typical = points.evened(bottom, max(self._cell))
            if average == "pairs":
                # The model's round part is known without error. The rest is divided by RR's mean over directions.
                rest = top - self._into_points(edge.round_measured * self._cube.cut(lags.inner.rr))
                xi = points.bridged(ratio(rest, typical)) + self._into_points(edge.round_wanted) / points.count
            else:
                xi = points.bridged(ratio(top + self._into_points(edge.change), typical))
        if edge and outer:
            xi += self._slope_term(lags, outer)
        return self._power(0, 0, xi, outer, shells.ratios, shells.r) + self._by_direction(
            0, 0, self._inner_xi(lags, edge, xi), xi
        )

    def multipoles(self, lags: GridLags, ells: tuple[int, ...], axis: int) -> np.ndarray:
        """[ℓ, band], about an axis."""
        shells, points, edge = lags.shells, self._points, self._fit(lags)
        splines = lags.multipole_splines(self._cell, self._rmax)
        terms = legendre_projections(shells)
        projections = points.sums(shells.r, terms)
        count = points.sums(shells.r, shells.lags)

        def at_points(ell: int) -> np.ndarray:
            top = projections[ell // 2] + (
                self._into_points(edge.change * self._cube.legendre(ell, axis)) if edge else 0
            )
            xi = points.bridged((2 * ell + 1) * ratio(top, count))
            return xi + self._slope_term(lags, splines[0]) if edge and splines[0] and not ell else xi

        monopole = at_points(0)
        inner = self._inner_xi(lags, edge, monopole)
        bands = [self._power(ell, axis, at_points(ell), splines[ell // 2], terms[ell // 2], shells.r) for ell in ells]
        return np.add(bands, [self._by_direction(ell, axis, inner, monopole) for ell in ells])

    def pseudo(self, lags: GridLags) -> np.ndarray:
        """The bands of DD(Δ) / RR(0)."""
        shells, points, edge = lags.shells, self._points, self._fit(lags)
        bands, dd = self._order(0, 0).bands, points.sums(shells.r, shells.dd)
        power = self._volume * bands.of_shells(shells.r, shells.dd)
        power += dd / points.count @ bands.sharpening(points.r, self._volume * points.count)
        if lags.inner:
            power += self._by_direction(0, 0, np.nan_to_num(self._cube.cut(lags.inner.dd)), dd / points.count)
        return power / (edge.rr_at_zero if edge and shells.rr[0] else shells.rr[0] or np.nan)

    def window(self, columns: np.ndarray, ell: int = 0, axis: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """As `Bands.window`."""
        return self._order(ell, axis).bands.window(columns)

    def _power(
        self, ell: int, axis: int, xi: np.ndarray, outer: Function | None, terms: np.ndarray, r: np.ndarray
    ) -> np.ndarray:
        """The bands of ξ_ℓ, given at the lattice's points, as a smooth function, and as Σ ξ L_ℓ in shells at `r`."""
        bands, of_lattice, _ = self._order(ell, axis)
        power = (-1) ** (ell // 2) * xi @ of_lattice
        if not outer or self._rmax <= bands.handover[0]:
            return power
        if self._every_lag:
            return power + (2 * ell + 1) * self._volume * bands.of_shells(r, terms * (1 - fade(r, *bands.handover)))
        if self._central.inner:
            return power + bands.of_outer(outer)
        knots = int(self._rmax / max(self._cell))
        return power + bands.of_smooth(lambda r: outer(r) * (1 - fade(r, *bands.handover)), knots)

    def _by_direction(self, ell: int, axis: int, inner: np.ndarray | None, monopole: np.ndarray) -> np.ndarray:
        """What the window's change with direction adds, from ξ at the inner lags and ξ₀ at the lattice's points."""
        matrices = self._order(ell, axis).by_direction
        if inner is None or matrices is None:
            return np.zeros(len(self._bands.edges) - 1)
        weights = (inner * self._cube.count).ravel(), monopole * self._points.count
        return self._volume * (weights[0] @ matrices[0] + weights[1] @ matrices[1])

    def _order(self, ell: int, axis: int) -> _Order:
        if (ell, axis) not in self._orders:
            bands, r = replace(self._bands, ell=ell), self._points.r
            directed = self._central.inner and bands.assignment.power
            by_direction = bands.by_direction(self._cube, r, axis) if directed else None
            self._orders[ell, axis] = _Order(
                bands, bands.of_lattice(r, self._volume * self._points.count), by_direction
            )
        return self._orders[ell, axis]

    @cached_property
    def _cube(self) -> Cube:
        assert self._central.inner is not None
        return Cube(self._central.inner, self._cell, self._rmax)

    @cached_property
    def _edge_bias(self) -> EdgeBias:
        assert self._central.inner is not None
        return EdgeBias(self._central.inner, self._cube)

    def _fit(self, lags: GridLags) -> EdgeFit | None:
        """None where there is no edge bias: for input that came as grids, and where RR is constant."""
        inner = lags.inner
        if inner is None or not (inner.first_order or inner.second_order):
            return None
        rr = self._cube.cut(inner.rr)
        return self._edge_bias.fit(inner) if np.ptp(rr) > 1e-6 * rr.max() > 0 else None

    def _into_points(self, values: np.ndarray) -> np.ndarray:
        """Add up a function of the inner lags over their reflections, into the lattice's points."""
        return self._points.sums(self._cube.r.ravel(), (values * self._cube.count).ravel())

    def _inner_xi(self, lags: GridLags, edge: EdgeFit | None, monopole: np.ndarray) -> np.ndarray | None:
        """ξ at each inner lag. One with few pairs or none takes the `monopole` of the lattice's points."""
        if lags.inner is None:
            return None
        dd, rr = self._cube.cut(lags.inner.dd), self._cube.cut(lags.inner.rr)
        xi = ratio(dd, rr) + (edge.change if edge else 0)
        return np.where(np.isfinite(xi) & (rr > 0.02 * rr.max()), xi, np.interp(self._cube.r, self._points.r, monopole))

    def _slope_term(self, lags: GridLags, xi: Function) -> np.ndarray:
        """What removes the edge bias at the points beyond the cube, where ξ and RR are smooth across a cell."""
        r, cell, shells = self._points.r, max(self._cell), lags.shells
        edges = np.r_[np.arange(0, self._points.edges[-1] - cell, 2 * cell), self._points.edges[-1]]
        rr, count, moment = bin_sums(shells.r, np.array([shells.rr, shells.lags, shells.lags * shells.r]), edges)
        known = rr > 0
        if known.sum() < 3:
            return np.zeros(len(r))
        centres = moment[known] / count[known]
        rr_slope = np.interp(r, centres, np.gradient(np.log(rr[known] / count[known]), centres))
        xi_slope = (xi(r + cell / 4) - xi(r - cell / 4)) / (cell / 2)
        beyond = 1 - fade(r, max(self._cube.start, 2 * cell), max(self._cube.radius, 4 * cell))
        covariance = self._edge_bias.covariance * np.mean(np.square(self._cell))
        return -covariance * rr_slope * xi_slope * beyond
