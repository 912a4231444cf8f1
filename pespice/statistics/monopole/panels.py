"""The panels of ξ(r) and P(k)."""

import numpy as np

from pespice.plot.curves import CurvePanel
from pespice.plot.panel import Measured
from pespice.plot.points import COUNTED, PLAIN, SMOOTHED, Points, band_points
from pespice.plot.theory import AS_CORRELATION, AS_SPECTRUM
from pespice.plot.units import Units


def _xi_points(result: Measured) -> Points:
    xi = result.xi
    kind = np.where(xi.method == "pairs", COUNTED, np.where(xi.smoothed, SMOOTHED, PLAIN))
    return Points(xi.edges, xi.r, xi.xi, xi.error, kind)


def _pk_points(result: Measured) -> Points:
    pk = result.pk
    return band_points(pk.edges, pk.k, pk.pk, pk.error, pk.supported)


def _xi_labels(units: Units) -> tuple[str, str]:
    if units.projected:
        return f"$r_p$ {units.length()}", f"$w_p(r_p)$ {units.length()}"
    return (r"$\theta$ [deg]", r"$w(\theta)$") if units.angular else (f"$r$ {units.length()}", r"$\xi(r)$")


def _r2xi_labels(units: Units) -> tuple[str, str]:
    if units.projected:
        return _xi_labels(units)[0], rf"$r_p^2\,w_p(r_p)$ {units.length(3)}"
    weighted = r"$\theta^2\,w(\theta)$" if units.angular else r"$r^2\,\xi(r)$"
    return _xi_labels(units)[0], f"{weighted} {units.length(2)}"


def _pk_labels(units: Units) -> tuple[str, str]:
    if units.angular:
        return r"$\ell$", r"$C_\ell$ [sr]"
    return f"$k$ {units.length(-1)}", f"$P(k)$ {units.length(3 if units.projected else units.dim)}"


XI = CurvePanel(name="xi", group="xi", labels=_xi_labels, default=True, points=_xi_points, prediction=AS_CORRELATION)
PK = CurvePanel(
    name="pk",
    group="pk",
    labels=_pk_labels,
    default=True,
    points=_pk_points,
    prediction=AS_SPECTRUM,
    pseudo=lambda result: result.pk.pseudo,
)
R2XI = CurvePanel(name="r2xi", group="xi", labels=_r2xi_labels, points=_xi_points, prediction=AS_CORRELATION, power=2)

PANELS = (XI, PK, R2XI)
