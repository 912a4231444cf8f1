"""The panels of a shear. A theory is the spectrum of the convergence, or of the scalar with the convergence."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.plot.curves import CurvePanel
from pespice.plot.panel import Measured
from pespice.plot.points import PLAIN, SMOOTHED, Points, band_points
from pespice.plot.theory import AS_SPECTRUM, Prediction, correlation_curve, in_bins
from pespice.plot.units import Units


@dataclass(frozen=True)
class _Array:
    """One array of the group `shear`, and its symbol."""

    name: str
    symbol: str

    def values(self, result: Measured) -> tuple[np.ndarray, np.ndarray | None]:
        if (values := getattr(result.shear, self.name)) is None:
            held = "gamma_t, gamma_x, cl_ge or cl_gb" if result.shear.xi_plus is None else "xi_plus, xi_minus or cl_ee"
            raise PespiceError(f"this result has no {self.name}; choose such panels as {held}")
        return values, getattr(result.shear, f"{self.name}_error")

    def in_bins(self, result: Measured) -> Points:
        return Points(result.xi.edges, result.xi.r, *self.values(result), np.where(result.xi.smoothed, SMOOTHED, PLAIN))

    def in_bands(self, result: Measured) -> Points:
        return band_points(result.pk.edges, result.pk.k, *self.values(result), result.pk.supported)

    def bin_labels(self, units: Units) -> tuple[str, str]:
        return r"$\theta$ [deg]" if units.angular else f"$r$ {units.length()}", f"${self.symbol}$"

    def band_labels(self, units: Units) -> tuple[str, str]:
        if units.angular:
            return r"$\ell$", rf"$C_\ell^{{{self.symbol}}}$ [sr]"
        return f"$k$ {units.length(-1)}", f"$P_{{{self.symbol}}}(k)$ {units.length(2)}"


def _transformed(order: int) -> Prediction:
    """∫ k C(k) J(kθ) dk / 2π, with the Bessel function of this order."""

    def curve(theory: Any, ell: int | None, settings: Any, span: tuple[float, float]) -> Any:
        multipole = correlation_curve(theory, span[0] / 4, span[1] * 1.2, 2, settings["angular"], order)
        return lambda theta: (-1) ** (order // 2) * multipole(theta)

    return Prediction(
        curve, lambda theory, ell, result, points, xi: in_bins(xi, points.edges, points.x, result.settings)
    )


def _of_bins(name: str, symbol: str, order: int | None = None) -> CurvePanel:
    array = _Array(name, symbol)
    panel = CurvePanel(name=name, group="shear", option="--shear", labels=array.bin_labels, points=array.in_bins)
    return panel if order is None else replace(panel, prediction=_transformed(order))


def _of_bands(name: str, prediction: Prediction | None = None) -> CurvePanel:
    array = _Array(f"cl_{name.lower()}", name)
    panel = CurvePanel(
        name=array.name, group="shear", option="--shear", labels=array.band_labels, points=array.in_bands
    )
    return replace(panel, prediction=prediction)


PANELS = (
    _of_bins("xi_plus", r"\xi_+", 0),
    _of_bins("xi_minus", r"\xi_-", 4),
    _of_bins("xi_cross", r"\xi_\times"),
    _of_bands("EE", AS_SPECTRUM),
    _of_bands("BB"),
    _of_bands("EB"),
    _of_bins("gamma_t", r"\gamma_t", 2),
    _of_bins("gamma_x", r"\gamma_\times"),
    _of_bands("gE", AS_SPECTRUM),
    _of_bands("gB"),
)
