"""The panels of the direct P(k): its monopole, multipoles and wedges, and the bias of one tracer against another."""

from dataclasses import replace

import numpy as np

from pespice.errors import PespiceError
from pespice.plot.curves import CurvePanel
from pespice.plot.image import ImagePanel, Plane
from pespice.plot.multipoles import MultipolePanel
from pespice.plot.panel import Measured
from pespice.plot.points import Points, band_points
from pespice.plot.theory import AS_SPECTRUM
from pespice.plot.units import Units
from pespice.statistics.monopole.panels import PK

_AT_THE_MODES = replace(AS_SPECTRUM, expected=lambda theory, ell, result, points, curve: curve(points.x))
"""These bands have no window, so they are set beside the theory at their modes' mean k."""


def _held(result: Measured, name: str, option: str) -> np.ndarray:
    if (values := getattr(result.pk_direct, name)) is None:
        raise PespiceError(f"this result's pk_direct has no {name}; measure it with {option}")
    return values


def _bands(result: Measured, values: np.ndarray, error: np.ndarray | None = None) -> Points:
    held = result.pk_direct
    return band_points(held.edges, held.k, values, error, held.supported)


def _orders(result: Measured) -> dict[int, Points]:
    rows = _held(result, "pk_ell", "--multipoles")
    return {int(ell): _bands(result, row) for ell, row in zip(result.pk_direct.ells, rows, strict=True)}


def _wedges(result: Measured) -> Plane:
    values = _held(result, "pk_mu", "--mu-bins")
    return Plane(result.pk_direct.edges, result.pk_direct.mu_edges, values)


def _k_label(units: Units) -> str:
    return PK.labels(units)[0]


PANELS = (
    CurvePanel(
        name="pk_direct",
        group="pk_direct",
        option="--periodic",
        labels=PK.labels,
        points=lambda result: _bands(result, result.pk_direct.pk, result.pk_direct.error),
        prediction=_AT_THE_MODES,
    ),
    MultipolePanel(
        name="pk_direct_ell",
        group="pk_direct",
        option="--periodic",
        labels=lambda units: (_k_label(units), rf"$k\,P_\ell(k)$ {units.length(2)}"),
        orders=_orders,
        power=1,
        prediction=_AT_THE_MODES,
    ),
    ImagePanel(
        name="pk_direct_mu",
        group="pk_direct",
        option="--periodic",
        labels=lambda units: (_k_label(units), r"$\mu$"),
        plane=_wedges,
        quantity=r"$P(k, \mu)$",
    ),
    CurvePanel(
        name="bias",
        group="pk_direct",
        option="--periodic",
        labels=lambda units: (_k_label(units), r"$P_{12}\,/\,P_{22}$"),
        points=lambda result: _bands(result, _held(result, "bias", "--cross")),
    ),
    CurvePanel(
        name="correlation",
        group="pk_direct",
        option="--periodic",
        labels=lambda units: (_k_label(units), r"$P_{12}\,/\,\sqrt{P_{11} P_{22}}$"),
        points=lambda result: _bands(result, _held(result, "correlation", "--cross")),
    ),
)
