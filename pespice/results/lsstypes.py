"""A result in the HDF5 layout of lsstypes, which DESI's likelihood code desilike reads.

Each object of that library is a group with a dataset `name` for its class. Here it is a dictionary.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pespice.errors import PespiceError, warn
from pespice.options import INPUT_UNIT
from pespice.power.bands import band_centres
from pespice.results.prediction import multipole_window
from pespice.runtime import groups
from pespice.runtime.atomic import PathLike
from pespice.statistics import Estimates

STATISTICS = ("pk_ell", "pk", "xi_ell", "xi")

ATTRIBUTES = {"z_eff": "zeff", "los": "los", "length_unit": "length_unit", "pespice_version": "pespice_version"}
"""The settings that are passed on, and their names there."""

XI_STEPS = 8
"""The window of ξ takes the theory at this many separations in each bin."""


@dataclass(frozen=True)
class _Axis:
    """One side of a window: multipoles of one class, on the same bins."""

    kind: str
    ells: list[int]
    coordinate: str
    centres: np.ndarray
    edges: np.ndarray
    values: Mapping[str, np.typing.ArrayLike]
    """Arrays that broadcast to [ℓ, bin]. The first is the value itself."""

    def tree(self, kept: np.ndarray | None = None) -> dict[str, Any]:
        """The poles, with the bins that are `kept`, as [ℓ, bin]."""
        shape = len(self.ells), len(self.centres)
        kept = np.ones(shape, bool) if kept is None else kept
        edges = np.column_stack([self.edges[:-1], self.edges[1:]])
        poles = {
            str(ell): {
                "name": self.kind,
                "coords_names": [self.coordinate],
                "values_names": list(self.values),
                self.coordinate: self.centres[kept[i]],
                f"{self.coordinate}_edges": edges[kept[i]],
                **{name: np.broadcast_to(values, shape)[i, kept[i]] for name, values in self.values.items()},
                "meta": {"ell": ell},
            }
            for i, ell in enumerate(self.ells)
        }
        return {"name": f"{self.kind}s", "labels_names": "ells", "labels_values": list(poles), **poles}


def write(result: Estimates, settings: dict[str, Any], statistic: str | None, path: PathLike, overwrite: bool) -> None:
    """Write a Gaussian likelihood: values, window and covariance. ξ without errors is written as its values alone."""
    statistic = _chosen(result, settings, statistic)
    measured, theory, window = (_spectrum if statistic.startswith("pk") else _correlation)(result, settings, statistic)
    kept = np.isfinite(np.atleast_2d(measured.values["value"]))
    if not kept.any(axis=1).all():
        raise PespiceError(f"{statistic} holds no values to export; raise --rmax, or use finer cells")
    if not kept.all():
        warn(f"{np.sum(~kept)} of the {kept.size} values of {statistic} are NaN, and are left out")
    attributes = {there: settings[here] for here, there in ATTRIBUTES.items() if here in settings}
    tree = observable = measured.tree(kept) | {"attrs": attributes}
    if statistic.startswith("pk") or getattr(result, statistic).covariance is not None:
        covariance = _covariance(getattr(result, statistic).covariance, kept.ravel(), statistic)
        matrix = window.reshape(kept.size, -1)[kept.ravel()]
        tree = {
            "name": "gaussian_likelihood",
            "observable": observable,
            "window": {"name": "window_matrix", "observable": observable, "theory": theory.tree(), "value": matrix},
            "covariance": {"name": "covariance_matrix", "observable": observable, "value": covariance},
        }
    with groups.new_file(path, overwrite) as file:
        _write_tree(file, tree)
    if Path(path).suffix not in (".h5", ".hdf5"):
        warn(f"lsstypes opens only files that end in .h5 or .hdf5; rename {path}")


def _chosen(result: Estimates, settings: dict[str, Any], statistic: str | None) -> str:
    if settings["dim"] != 3:
        raise PespiceError("lsstypes holds multipoles in 3D, and this result is 2D; use --format text")
    held = [name for name in STATISTICS if getattr(result, name) is not None]
    if statistic not in (None, *held):
        raise PespiceError(f"this result has no {statistic} for lsstypes; choose one of {', '.join(held)}")
    if settings["length_unit"].replace(" ", "") not in ("Mpc/h", INPUT_UNIT.replace(" ", "")):
        warn(f"lengths are written in {settings['length_unit']}, but readers of lsstypes take them for Mpc/h")
    return statistic or held[0]


def _spectrum(result: Estimates, settings: dict[str, Any], statistic: str) -> tuple[_Axis, _Axis, np.ndarray]:
    """The measured bands, the theory's columns, and the window between them with the integral constraint."""
    pk = result.pk
    if not pk.k.size:
        raise PespiceError("this result has no bands of P(k); export xi with --statistic, or raise --rmax")
    if statistic == "pk_ell" and result.pk_ell:
        ells, values, window = result.pk_ell.ells.tolist(), result.pk_ell.pk, multipole_window(result, True)
    else:
        ells, values, window = [0], pk.pk, pk.window + pk.integral_constraint
    # lsstypes weighs bands by their modes when it merges them.
    volume = np.prod(settings.get("box", 2 * np.pi / np.diff(pk.edges).min() * np.ones(3)))
    modes = np.maximum(np.rint(volume * np.diff(pk.edges**3) / (6 * np.pi**2)), 1).astype(np.int64)
    noise = settings.get("shot_noise", 0.0) * np.equal(ells, 0)[:, None]
    columns = {"value": values, "num_shotnoise": noise, "norm": 1.0, "nmodes": modes}
    blank = {"value": 0.0, "num_shotnoise": 0.0, "norm": 1.0, "nmodes": 1}
    steps = 2 * pk.window_k[0] * np.arange(len(pk.window_k) + 1)
    kind = "mesh2_spectrum_pole"
    return _Axis(kind, ells, "k", pk.k, pk.edges, columns), _Axis(kind, ells, "k", pk.window_k, steps, blank), window


def _correlation(result: Estimates, settings: dict[str, Any], statistic: str) -> tuple[_Axis, _Axis, np.ndarray]:
    """The measured bins, finer ones for the theory, and the window that averages those by volume."""
    xi = result.xi
    ells, values = (
        (result.xi_ell.ells.tolist(), result.xi_ell.xi) if statistic == "xi_ell" and result.xi_ell else ([0], xi.xi)
    )
    steps = np.append(np.linspace(xi.edges[:-1], xi.edges[1:], XI_STEPS, endpoint=False).T, xi.edges[-1])
    means = np.repeat(np.diag(1 / np.diff(xi.edges**3)), XI_STEPS, axis=1) * np.diff(steps**3)
    pairs = np.where(np.isfinite(xi.rr), xi.rr, np.diff(xi.edges**3))  # A table's pairs are not known.
    kind = "count2_correlation_pole"
    return (
        _Axis(kind, ells, "s", xi.r, xi.edges, {"value": values, "RR0": pairs, "norm": 1.0}),
        _Axis(kind, ells, "s", band_centres(steps, 3), steps, {"value": 0.0, "RR0": np.diff(steps**3), "norm": 1.0}),
        np.kron(np.eye(len(ells)), means),
    )


def _covariance(covariance: np.ndarray | None, kept: np.ndarray, statistic: str) -> np.ndarray:
    if covariance is None:
        warn(
            f"{statistic} has no errors, so the covariance is written as NaN; measure with --jackknife, or put yours in"
        )
        return np.full((kept.sum(),) * 2, np.nan)
    covariance = covariance[np.ix_(kept, kept)]
    errors = np.sqrt(np.diag(covariance))
    if not np.all(errors > 0) or np.linalg.eigvalsh(covariance / np.outer(errors, errors))[0] < 1e-10:
        warn(
            f"the covariance of the {kept.sum()} values of {statistic} is singular; select fewer of them before "
            "inverting it, or measure with more regions than values"
        )
    return covariance


def _write_tree(group: h5py.Group, tree: Mapping[str, Any]) -> None:
    for name, item in tree.items():
        if name == "attrs":
            group.attrs.update(item)
        elif isinstance(item, dict):
            _write_tree(group.create_group(name), item)
        else:
            group.create_dataset(name, data=item, dtype=h5py.string_dtype() if isinstance(item, str | list) else None)
