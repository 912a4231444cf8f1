"""An angular result in SACC, the format of LSST DESC's likelihoods. θ is in arcminutes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.runtime.atomic import PathLike, replacing
from pespice.statistics import Estimates

OF_SHEARS = {
    "xi_plus": "galaxy_shear_xi_plus",
    "xi_minus": "galaxy_shear_xi_minus",
    "xi_cross": "galaxy_shear_xi_imagMinus",
    "cl_ee": "galaxy_shear_cl_ee",
    "cl_bb": "galaxy_shear_cl_bb",
    "cl_eb": "galaxy_shear_cl_eb",
    "cosebis_e": "galaxy_shear_cosebi_ee",
    "cosebis_b": "galaxy_shear_cosebi_bb",
}
OF_DENSITY = {
    "xi": "galaxy_density_xi",
    "pk": "galaxy_density_cl",
    "gamma_t": "galaxy_shearDensity_xi_t",
    "gamma_x": "galaxy_shearDensity_xi_x",
    "cl_ge": "galaxy_shearDensity_cl_e",
    "cl_gb": "galaxy_shearDensity_cl_b",
}
OF_VALUES = {"xi": "xi_00", "pk": "cl_00", "gamma_t": "xi_e0", "gamma_x": "xi_b0", "cl_ge": "cl_e0", "cl_gb": "cl_b0"}
"""SACC's data types, by the names of the arrays. Values have types that say nothing of what the field is."""

STATISTICS = {"xi": "xi", "shear": "xi", "pk": "pk", "shear_cl": "pk", "cosebis": "cosebis"}
"""The tables that can be asked for, and the kind of array that each selects."""

METADATA = ("pespice_version", "errors", "taper", "taper_start", "taper_rmax")


@dataclass(frozen=True)
class _Array:
    name: str
    values: np.ndarray

    @property
    def kind(self) -> str:
        return "cosebis" if self.name.startswith("cosebis") else "pk" if self.name[:2] in ("pk", "cl") else "xi"


def write(result: Estimates, settings: dict[str, Any], statistic: str | None, path: PathLike, overwrite: bool) -> None:
    """A FITS file of all the correlations and bands, or of one table. Values that are NaN are left out."""
    if not settings["angular"]:
        raise PespiceError("SACC holds w(θ) and C_ℓ, and this result is not angular; measure it with --angular")
    of_values = settings.get("field") == "values" or "values" in settings
    types = OF_SHEARS | (OF_VALUES if of_values else OF_DENSITY)
    held = {name: getattr(result.shear, name, None) for name in types} if result.shear else {}
    held = held or {"xi": result.xi.xi, "pk": result.pk.pk}
    arrays = [_Array(name, values) for name, values in held.items() if values is not None]
    chosen = [array for array in arrays if statistic is None or array.kind == STATISTICS.get(statistic)]
    if not any(np.isfinite(array.values).any() for array in chosen):
        kinds = ", ".join(dict.fromkeys(array.kind for array in arrays if array.values.size))
        raise PespiceError(f"this result has no {statistic} for SACC; choose one of {kinds}, or leave it out for all")
    try:
        import sacc
    except ImportError:
        raise PespiceError("--format sacc needs the package sacc; run pip install 'pespice[sacc]'") from None

    data = sacc.Sacc()
    data.metadata.update({name: settings[name] for name in METADATA if name in settings})
    tracers = _tracers(result, "cross_window_order" in settings, of_values)
    for name, quantity in dict(tracers).items():
        data.add_tracer("Misc", name, quantity=quantity)
    bands = sacc.BandpowerWindow(result.pk.window_k, result.pk.window.T) if result.pk.k.size else None
    for array in chosen:
        for i in np.flatnonzero(np.isfinite(array.values)).tolist():
            tags: dict[str, Any]
            if array.kind == "pk":
                tags = {"ell": result.pk.k[i], "window": bands, "window_ind": i}
            elif array.kind == "xi":
                tags = {"theta": 60 * result.xi.r[i], "window": sacc.TopHatWindow(*60 * result.xi.edges[i : i + 2])}
            else:
                tags = {"n": i + 1, "theta_min": 60 * settings["cosebis"][0], "theta_max": 60 * settings["cosebis"][1]}
            data.add_data_point(types[array.name], [name for name, _ in tracers], array.values[i], **tags)
    if (covariance := _covariance(result, [array.name for array in chosen])) is not None:
        kept = np.isfinite(np.concatenate([array.values for array in chosen]))
        if not np.isfinite(covariance := covariance[np.ix_(kept, kept)]).all():
            raise PespiceError("some bins hold no pairs in some samples, and so have no error; rebin into wider ones")
        data.add_covariance(covariance)
    with replacing(path, overwrite) as temporary:
        data.save_fits(str(temporary), overwrite=True)


def _tracers(result: Estimates, cross: bool, of_values: bool) -> list[tuple[str, str]]:
    """The name and the quantity of each side. They have no n(z), which the measurement does not know."""
    scalar = ("field", "generic") if of_values else ("lens", "galaxy_density")
    first = ("source", "galaxy_shear") if result.shear else scalar
    second = scalar if result.shear and result.shear.xi_plus is None else first
    return [(f"{first[0]}_0", first[1]), (f"{second[0]}_{int(cross and first == second)}", second[1])]


def _covariance(result: Estimates, names: list[str]) -> np.ndarray | None:
    """That of the named arrays, laid end to end."""
    if result.shear:
        return None if result.shear.joint_covariance is None else result.shear.covariance_of(*names)
    groups = [group for name in names if (group := getattr(result, name)).edges.size]
    if len(groups) == 1 or groups[0].covariance is None:
        return groups[0].covariance
    if joint := getattr(result, "joint", None):
        rows = np.flatnonzero(np.isin(np.repeat(joint.groups, joint.sizes), names))
        return joint.covariance[np.ix_(rows, rows)]
    pieces = np.hstack([group.pieces for group in groups])
    spread = pieces - pieces.mean(axis=0)
    products, own = spread.T @ spread, np.diag(groups[0].covariance)
    return products * (np.nansum(own) / (np.nansum(np.diag(products)[: len(own)]) or 1.0))
