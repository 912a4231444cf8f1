"""The panels of the multipoles, of ξ(s, μ) and ξ(r_p, π), and of w_p."""

from dataclasses import replace

import numpy as np

from pespice.plot.curves import CurvePanel
from pespice.plot.image import ImagePanel, Plane
from pespice.plot.multipoles import MultipolePanel
from pespice.plot.panel import Measured
from pespice.plot.points import PLAIN, SMOOTHED, Points, band_points
from pespice.plot.theory import AS_CORRELATION, AS_SPECTRUM
from pespice.power.bands import band_centres
from pespice.statistics.monopole.correlation import is_smoothed


def _grid_kinds(result: Measured, edges: np.ndarray) -> np.ndarray:
    """These statistics come from the grid, also in the bins in which ξ(r) comes from pair counts."""
    return np.where(is_smoothed(edges[:-1], max(result.settings["cell"])), SMOOTHED, PLAIN)


def _by_order(bins: Points, ells: np.ndarray, rows: np.ndarray, errors: np.ndarray | None) -> dict[int, Points]:
    return {
        int(ell): replace(bins, y=rows[i], error=None if errors is None else errors[i]) for i, ell in enumerate(ells)
    }


def _xi_orders(result: Measured) -> dict[int, Points]:
    xi, held = result.xi, result.xi_ell
    return _by_order(Points(xi.edges, xi.r, xi.xi, None, _grid_kinds(result, xi.edges)), held.ells, held.xi, held.error)


def _pk_orders(result: Measured) -> dict[int, Points]:
    pk, held = result.pk, result.pk_ell
    return _by_order(band_points(pk.edges, pk.k, pk.pk, None, pk.supported), held.ells, held.pk, held.error)


def _wp_points(result: Measured) -> Points:
    wp = result.wp
    return Points(wp.edges, band_centres(wp.edges, 2), wp.wp, wp.error, _grid_kinds(result, wp.edges))


PANELS = (
    MultipolePanel(
        name="xi_ell",
        group="xi_ell",
        option="--multipoles",
        labels=lambda units: (f"$s$ {units.length()}", rf"$s^2\,\xi_\ell(s)$ {units.length(2)}"),
        orders=_xi_orders,
        power=2,
        prediction=AS_CORRELATION,
    ),
    MultipolePanel(
        name="pk_ell",
        group="pk_ell",
        option="--multipoles",
        labels=lambda units: (f"$k$ {units.length(-1)}", rf"$k\,P_\ell(k)$ {units.length(2)}"),
        orders=_pk_orders,
        power=1,
        prediction=AS_SPECTRUM,
    ),
    ImagePanel(
        name="xi_smu",
        group="xi_smu",
        option="--multipoles",
        labels=lambda units: (f"$s$ {units.length()}", r"$\mu$"),
        plane=lambda result: Plane(result.xi_smu.edges, result.xi_smu.los_edges, result.xi_smu.xi),
        quantity=r"$\xi(s, \mu)$",
    ),
    ImagePanel(
        name="xi_rppi",
        group="xi_rppi",
        option="--multipoles",
        labels=lambda units: (f"$r_p$ {units.length()}", rf"$\pi$ {units.length()}"),
        plane=lambda result: Plane(result.xi_rppi.edges, result.xi_rppi.los_edges, result.xi_rppi.xi),
        quantity=r"$\xi(r_p, \pi)$",
        mirrored=True,
    ),
    CurvePanel(
        name="wp",
        group="wp",
        option="--multipoles",
        labels=lambda units: (f"$r_p$ {units.length()}", f"$w_p(r_p)$ {units.length()}"),
        points=_wp_points,
    ),
)
