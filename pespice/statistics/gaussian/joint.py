"""The Gaussian covariance of all that a measurement estimated, and its place in the result."""

from dataclasses import replace
from typing import Any

import numpy as np

from pespice.errors import warn
from pespice.geometry.bins import ratio
from pespice.geometry.mesh import SCHEMES
from pespice.options.anisotropy import AXES
from pespice.power.flat_sky import DEGREE, per_length
from pespice.power.multipoles import legendre_projections
from pespice.statistics.base import Estimation
from pespice.statistics.gaussian.listing import Listing
from pespice.statistics.gaussian.matrix import Field
from pespice.statistics.gaussian.nodes import Gridding
from pespice.statistics.gaussian.spectrum import Power, measured_power
from pespice.statistics.gaussian.sums import JointCovariance
from pespice.statistics.gaussian.theory import theory_power
from pespice.statistics.gaussian.window import Window
from pespice.statistics.monopole import scales
from pespice.statistics.monopole.estimates import Correlation

VALUES = {
    "xi": ("xi", "xi"),
    "pk": ("pk", "pk"),
    "xi_ell": ("xi_ell", "xi"),
    "pk_ell": ("pk_ell", "pk"),
    "pk_direct": ("pk_direct", "pk"),
    "pk_direct_ell": ("pk_direct", "pk_ell"),
}
"""The parts of the joint matrix, with the group and the field that hold the values of each."""

STRONG = 1.0
"""Where ξ is above this, the field is far from Gaussian."""


def add_covariance(estimation: Estimation) -> None:
    """Give each group its `error` and `covariance`, and add the group `joint`."""
    groups, options = estimation.groups, estimation.options
    held: dict[str, Any] = {name: getattr(groups.get(group), field, None) for name, (group, field) in VALUES.items()}
    held = {name: values for name, values in held.items() if values is not None}
    sizes = np.array([values.size for values in held.values()])
    rows = {
        name: start + np.arange(values.size).reshape(values.shape)
        for (name, values), start in zip(held.items(), np.cumsum(sizes) - sizes, strict=True)
    }
    matrix = _matrix(estimation, rows)
    unit = np.repeat([DEGREE**2 if options.angular and name.startswith("pk") else 1.0 for name in held], sizes)
    unit[~np.isfinite(np.concatenate([values.ravel() for values in held.values()]))] = np.nan
    matrix *= unit
    matrix *= unit[:, None]
    for name, place in rows.items():
        block = matrix[np.ix_(place.ravel(), place.ravel())]
        error = np.sqrt(np.diag(block)).reshape(place.shape)
        filled = {"error": error, "covariance": block} if name in groups else {"error_ell": error}
        groups[VALUES[name][0]] = replace(groups[VALUES[name][0]], **filled)
    groups["joint"] = JointCovariance(np.array(list(held)), sizes, matrix)


def check_clustering(xi: Correlation) -> None:
    if (strong := np.flatnonzero(xi.xi > STRONG + 3 * xi.error)).size:  # type: ignore[operator]
        warn(
            f"ξ is above {STRONG:g} up to r = {xi.edges[strong[-1] + 1]:.3g}, so the field is far from Gaussian there, "
            "and --covariance gaussian gives too small errors on those scales; for them, use --jackknife or mocks"
        )


def gaussian_field(estimation: Estimation) -> Field:
    sums, options, cell = estimation.samples.central[0], estimation.options, estimation.cell
    window = Window(sums["gaussian"], cell, min(estimation.facts["box"]))
    if local := sums.get("first_point"):
        window.set_directions(local.footprint.r, local.footprint.moments.plain, local.footprint.distance)
    spread = SCHEMES.get(estimation.facts["assignment"], SCHEMES["ngp"]).order
    order = int(sums["inner"].first_order) or options.pixel_window * spread
    gridding = Gridding(cell, order, spread, interlaced="half_shells" in sums)
    if theory := sums["gaussian"].theory:
        return Field(theory_power(theory, window, gridding, options.beam), window, gridding)
    return Field(_measured(estimation, window, gridding), window, gridding)


def _matrix(estimation: Estimation, rows: dict[str, np.ndarray]) -> np.ndarray:
    field, size = gaussian_field(estimation), sum(place.size for place in rows.values())
    axis = None
    if "xi_ell" in rows:  # A local line of sight is treated as one axis, about which the footprint has its own shape.
        axis = AXES.index(los) if (los := estimation.settings.get("los")) in AXES else 2
    else:
        field = replace(field, power=_isotropic(field.power))
    listing, matrix = Listing(estimation, rows, field, axis), np.zeros((size, size))
    field.add_covariance(matrix, listing.kernels, listing.nodes)
    rests = [(kernels, kernels.rest()) for kernels in listing.inner]
    for cut, block in listing.lags.nodes.blocks(4096):
        field.add_products(matrix, [(kernels, slice(None), rest[..., cut]) for kernels, rest in rests], block)
    return matrix


def _isotropic(power: Power) -> Power:
    """Without a line of sight, the root mean square over directions stands for a theory's multipoles."""
    monopole, higher = power.poles[:, :1] + power.noise, power.poles[:, 1:]
    squares = (higher**2 / (4 * np.arange(1, higher.shape[1] + 1) + 1)[:, None]).sum(axis=1, keepdims=True)
    return replace(power, poles=np.hypot(monopole, np.sqrt(squares)) - power.noise) if higher.size else power


def _measured(estimation: Estimation, window: Window, gridding: Gridding) -> Power:
    sums, options = estimation.samples.central[0], estimation.options
    shells = sums["shells"]
    moments = shells.dd[None]
    if shells.xi_mu_powers is not None:
        moments = np.vstack([moments, legendre_projections(shells)[1:3] * np.nan_to_num(ratio(shells.rr, shells.lags))])
    elif local := sums.get("first_point"):
        place = np.searchsorted((shells.r[1:] + shells.r[:-1]) / 2, local.footprint.r)
        moments = np.vstack([moments, *(np.bincount(place, row, len(shells.r)) for row in local.moments.plain[2:5:2])])
    moments[1:, shells.r == 0] = 0
    bands = [group for name in ("pk", "pk_direct") if (group := estimation.groups.get(name)) and group.k.size]
    k = per_length(np.concatenate([[], *(group.k[group.supported] for group in bands)]), options.angular)
    pk = np.concatenate([[], *(group.pk[group.supported] for group in bands)]) * scales.beam(k, options.beam)
    beyond = k, pk / (DEGREE**2 if options.angular else 1)
    rr = shells.rr if options.mean_density is None else None
    return measured_power(shells.r, moments, rr, window, gridding, beyond)
