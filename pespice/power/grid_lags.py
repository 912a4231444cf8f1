"""What one sample's P(k) is made from: its shells and inner lags."""

from dataclasses import dataclass, fields, replace

import numpy as np

from pespice.geometry.bins import bin_sums, ratio
from pespice.geometry.inner_lags import InnerLags
from pespice.geometry.sums import Shells, Sums
from pespice.power.lattice import HalfCells, lattice_points
from pespice.power.multipoles import fitted_multipoles
from pespice.power.ogata import Function


@dataclass(frozen=True)
class GridLags:
    """The level that ξ tends to is taken off both, since it would ring under the taper."""

    shells: Shells
    """Of all lags. Interlaced grids give whole and half ones."""
    inner: InnerLags | None
    """None in a result of format 1, which is transformed as it was then."""

    @classmethod
    def of(cls, sums: Sums) -> "GridLags":
        shells, inner = sums["shells"], sums.get("inner")
        if half := sums.get("half_shells"):
            order = np.argsort(np.r_[shells.r, half.r], kind="stable")
            names = [item.name for item in fields(Shells) if getattr(shells, item.name) is not None]
            shells = Shells(**{n: np.hstack([getattr(shells, n), getattr(half, n)])[..., order] for n in names})
        if inner and (level := inner.level):
            inner = replace(inner, dd=inner.dd - level * inner.rr)
            shells = replace(shells, dd=shells.dd - level * shells.rr, ratios=shells.ratios - level * shells.lags)
            if (moments := shells.xi_mu_powers) is not None:
                shells = replace(shells, xi_mu_powers=moments - level * shells.mu_powers[: len(moments)])
        return cls(shells, inner)

    @property
    def lattices(self) -> int:
        return len(self.inner.rr) if self.inner else 1

    @property
    def periodic(self) -> bool:
        """Whether the footprint is a whole periodic box: RR is the same at every lag, and none was left out."""
        per_lag = ratio(self.shells.rr, self.shells.lags)
        return bool(self.inner and np.isfinite(self.inner.dd).all() and np.ptp(per_lag) < 1e-9 * per_lag[0])

    def spline(self, average: str, cell: tuple[float, ...], rmax: float) -> Function | None:
        """ξ through its means in half-cell bins."""
        top, bottom = self.shells.fraction(average)
        bins = HalfCells.of(self.shells.r, bottom, cell, rmax)
        return bins.spline(ratio(*bin_sums(self.shells.r, np.array([top, bottom]), bins.edges)))

    def multipole_splines(self, cell: tuple[float, ...], rmax: float) -> list[Function | None]:
        """Each even ξ_ℓ, through a fit to the lags of each half-cell bin.

        A monopole for each shell would absorb the part of ξ₄ that has the lattice's own symmetry. So a smooth one
        is taken off instead, and the bin is fitted as a whole.
        """
        shells, smooth = self.shells, self.spline("lags", cell, rmax)
        bins = HalfCells.of(shells.r, shells.lags, cell, rmax)
        if self.inner is None or smooth is None:
            return [bins.spline(xi) for xi in fitted_multipoles(shells, bins.edges)]
        assert shells.mu_powers is not None
        assert shells.xi_mu_powers is not None
        rest = shells.xi_mu_powers - smooth(shells.r) * shells.mu_powers[: len(shells.xi_mu_powers)]
        powers, rest = (bin_sums(shells.r, moments, bins.edges) for moments in (shells.mu_powers, rest))
        merged = replace(shells, r=bins.edges[:-1], lags=powers[0], mu_powers=powers, xi_mu_powers=rest)
        monopole, *higher = fitted_multipoles(merged, bins.edges)
        mean = ratio(bin_sums(shells.r, shells.ratios, bins.edges), powers[0])
        return [bins.spline(xi) for xi in (mean + monopole - ratio(rest[0], powers[0]), *higher)]

    def complete_to(self, share: float, cell: tuple[float, ...], end: float) -> float:
        """The length within which only `share` of the lags have pairs; infinite if it lies beyond `end`."""
        points = lattice_points(cell, end, self.lattices)
        lacking = np.cumsum(points.sums(self.shells.r, self.shells.lags)) < share * np.cumsum(points.count)
        return float(points.r[np.flatnonzero(~lacking).max(initial=0)]) if lacking[-1] else np.inf
