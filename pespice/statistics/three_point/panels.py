"""The panels of ζ_ℓ, of B_ℓ and of the reduced bispectrum."""

import numpy as np

from pespice.geometry.bins import ratio
from pespice.plot.curves import CurvePanel
from pespice.plot.image import ImagePanel, Plane
from pespice.plot.multipoles import MultipolePanel
from pespice.plot.panel import Measured
from pespice.plot.points import Points, band_points


def _equal_sides(held: Measured, values: np.ndarray, ell: int) -> tuple[np.ndarray, np.ndarray | None]:
    return np.diag(values[ell]), None if held.error is None else np.diag(held.error[ell])


def _zeta_orders(result: Measured) -> dict[int, Points]:
    held = result.zeta
    return {int(ell): Points(held.edges, held.r, *_equal_sides(held, held.zeta, ell)) for ell in held.ells}


def _bispectrum_orders(result: Measured) -> dict[int, Points]:
    held = result.bispectrum
    return {
        int(ell): band_points(held.edges, held.k, *_equal_sides(held, held.b, ell), held.supported[ell])
        for ell in held.ells
    }


def _reduced(result: Measured) -> Points:
    """Q of equilateral triangles. Its error is that of B alone."""
    held = result.bispectrum
    b, q, error = held.triangle(held.k, held.k, held.k)
    return band_points(held.edges, held.k, q, None if error is None else error * abs(ratio(q, b)), held.supported[-1])


_FLAG = "--three-point"

PANELS = (
    MultipolePanel(
        name="zeta",
        group="zeta",
        option=_FLAG,
        labels=lambda units: (rf"$r$ {units.length()}", rf"$r^2\,\zeta_\ell(r, r)$ {units.length(2)}"),
        orders=_zeta_orders,
        power=2,
    ),
    ImagePanel(
        name="zeta_0",
        group="zeta",
        option=_FLAG,
        labels=lambda units: (rf"$r_1$ {units.length()}", rf"$r_2$ {units.length()}"),
        plane=lambda result: Plane(result.zeta.edges, result.zeta.edges, result.zeta.zeta[0]),
        quantity=r"$\zeta_0(r_1, r_2)$",
    ),
    MultipolePanel(
        name="bispectrum",
        group="bispectrum",
        option=_FLAG,
        labels=lambda units: (rf"$k$ {units.length(-1)}", rf"$k^2 B_\ell(k, k)$ {units.length(4)}"),
        orders=_bispectrum_orders,
        power=2,
    ),
    CurvePanel(
        name="reduced",
        group="bispectrum",
        option=_FLAG,
        labels=lambda units: (rf"$k$ {units.length(-1)}", r"$Q(k, k, k)$"),
        points=_reduced,
    ),
)
