"""P(k) and its multipoles from the lags of a grid: a sum over the lattice near zero, and Ogata's rule beyond."""

from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from pespice.geometry.bins import bin_sums, ratio
from pespice.power.bands import Bands, fade
from pespice.power.cube import Cube
from pespice.power.edge import EdgeBias, EdgeFit
from pespice.power.grid_bands import GridBands
from pespice.power.grid_lags import GridLags
from pespice.power.lattice import lattice_points, pseudo_points
from pespice.power.multipoles import legendre_projections
from pespice.power.ogata import Function
from pespice.power.smoothing import Smoothing

NEAR_END, FAR_END = 12, 64
"""The sum over the lattice ends between these many cells, unless it can go all the way to r_max."""


class GridSpectrum:
    """The matrices of one measurement's bands, made once for all its samples. `central` is one of those."""

    def __init__(self, central: GridLags, bands: Bands, assignment: Smoothing, end: float) -> None:
        """The sum over the lattice ends at `end` cells. `bands.smoothing` includes the mean of `assignment`."""
        self._cell, self._rmax, self._central = assignment.cell, bands.taper.rmax, central
        start = (end / 2 - 2 if self._rmax > end * max(self._cell) or end == NEAR_END else end) * max(self._cell)
        handover = start, max(end * max(self._cell), 1.001 * start)
        sharp_to = assignment.nyquist * (0.5 + 0.3 * central.lattices) if central.inner else 0.0
        plain = {item.name: getattr(bands, item.name) for item in fields(Bands)}
        self._bands = GridBands(**plain, assignment=assignment, handover=handover, sharp_to=sharp_to)
        self._points = lattice_points(self._cell, min(handover[1], self._rmax), central.lattices)
        self._volume = np.prod(self._cell) / central.lattices
        self._orders: dict[tuple[int, int], tuple[GridBands, np.ndarray, np.ndarray | None]] = {}

    def monopole(self, lags: GridLags, average: str) -> np.ndarray:
        shells, points = lags.shells, self._points
        top, bottom = points.sums(shells.r, np.array(shells.fraction(average)))
        edge = self._fit(lags)
        if edge and lags.inner:
            weight = self._cube.cut(lags.inner.rr) if average == "pairs" else 1.0
            top = top + self._into_points(edge.change * weight)
        outer = lags.spline(average, self._cell, self._rmax)
        xi = points.bridged(ratio(top, bottom)) + self._slope_term(lags, outer if edge else None)
        return self._power(0, 0, xi, self._inner_xi(lags, edge, xi), outer)

    def multipoles(self, lags: GridLags, ells: tuple[int, ...], axis: int) -> np.ndarray:
        """[ℓ, band], about an axis."""
        shells, points, edge = lags.shells, self._points, self._fit(lags)
        splines = lags.multipole_splines(self._cell, self._rmax)
        projections = points.sums(shells.r, legendre_projections(shells))
        count = points.sums(shells.r, shells.lags)
        inner = self._inner_xi(lags, edge, points.bridged(ratio(projections[0], count)))
        bands = []
        for ell in ells:
            top, outer = projections[ell // 2], splines[ell // 2]
            if edge:
                top = top + self._into_points(edge.change * self._cube.legendre(ell, axis))
            xi = points.bridged((2 * ell + 1) * ratio(top, count))
            xi += self._slope_term(lags, outer if edge and not ell else None)
            bands.append(self._power(ell, axis, xi, inner, outer))
        return np.array(bands)

    def pseudo(self, lags: GridLags) -> np.ndarray:
        """The bands of DD(Δ) / RR(0)."""
        shells, edge = lags.shells, self._fit(lags)
        bands, _, by_direction = self._order(0, 0)
        power = bands.of_points(*pseudo_points(shells, self._cell))
        power += self._points.sums(shells.r, shells.dd) @ bands.sharpening(self._points.r)
        if lags.inner and by_direction is not None:
            power += (np.nan_to_num(self._cube.cut(lags.inner.dd)) * self._cube.count).ravel() @ by_direction
        return power * self._volume / (edge.rr_at_zero if edge and shells.rr[0] else shells.rr[0] or np.nan)

    def window(self, columns: np.ndarray, ell: int = 0, axis: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """As `Bands.window`."""
        return self._order(ell, axis)[0].window(columns)

    def _power(
        self, ell: int, axis: int, xi: np.ndarray, inner: np.ndarray | None, outer: Function | None
    ) -> np.ndarray:
        """From ξ_ℓ at the lattice's points, ξ at the inner lags, and ξ_ℓ as a smooth function."""
        bands, of_lattice, by_direction = self._order(ell, axis)
        power = (-1) ** (ell // 2) * self._volume * (xi * self._points.count) @ of_lattice
        if inner is not None and by_direction is not None:
            power += self._volume * (inner * self._cube.count).ravel() @ by_direction
        if outer and self._rmax > bands.handover[0]:
            knots = int(self._rmax / max(self._cell))
            power += bands.of_smooth(lambda r: outer(r) * (1 - fade(r, *bands.handover)), knots)
        return power

    def _order(self, ell: int, axis: int) -> tuple[GridBands, np.ndarray, np.ndarray | None]:
        """The bands of one order, and the matrices to them from the lattice's points and from the inner lags."""
        if (ell, axis) not in self._orders:
            bands, by_direction = replace(self._bands, ell=ell), None
            if self._central.inner and bands.assignment.power:
                by_direction = bands.by_direction(self._cube, axis).reshape(self._cube.r.size, -1)
            self._orders[ell, axis] = bands, bands.of_lattice(self._points.r), by_direction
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

    def _slope_term(self, lags: GridLags, xi: Function | None) -> np.ndarray:
        """What removes the edge bias at the points beyond the cube, where ξ and RR are smooth across a cell."""
        r, cell, shells = self._points.r, max(self._cell), lags.shells
        edges = np.r_[np.arange(0, self._points.edges[-1] - cell, 2 * cell), self._points.edges[-1]]
        rr, count, moment = bin_sums(shells.r, np.array([shells.rr, shells.lags, shells.lags * shells.r]), edges)
        known = rr > 0
        if xi is None or known.sum() < 3:
            return np.zeros(len(r))
        centres = moment[known] / count[known]
        rr_slope = np.interp(r, centres, np.gradient(np.log(rr[known] / count[known]), centres))
        xi_slope = (xi(r + cell / 4) - xi(r - cell / 4)) / (cell / 2)
        radius = max(self._cube.radius, 4 * cell)
        covariance = self._edge_bias.covariance * np.mean(np.square(self._cell))
        return -covariance * rr_slope * xi_slope * (1 - fade(r, radius / 2, radius))
