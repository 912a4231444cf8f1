"""The sums and the estimate of a shear."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pespice.errors import PespiceError
from pespice.statistics.estimate import Estimate

Values = np.ndarray | None

IN_BINS = ("xi_plus", "xi_minus", "xi_cross", "gamma_t", "gamma_x")
IN_BANDS = ("cl_ee", "cl_bb", "cl_eb", "cl_ge", "cl_gb")
COSEBIS = ("cosebis_e", "cosebis_b")


@dataclass(frozen=True)
class ShearShells:
    """Sums over the lags of each length `r`. With φ the lag's angle and ⋆ a correlation that conjugates nothing,
    Z is e^(−4iφ) G₁⋆G₂ for two shears, and −e^(−2iφ) G⋆F for a shear and a scalar."""

    r: np.ndarray
    rr: np.ndarray
    real: np.ndarray
    """Re Z, which gives ξ₋ or γ_t."""
    imaginary: np.ndarray
    """Im Z, which gives ξ_× or γ_×."""
    flipped: np.ndarray
    """What Re Z would be if g₂ had the other sign."""
    plus: Values = None
    """Re G₁*⋆G₂, of two shears."""

    @property
    def products(self) -> np.ndarray:
        """[sum, shell]: `real`, `imaginary`, `flipped` and, of two shears, `plus`."""
        return np.array([self.real, self.imaginary, self.flipped, *([] if self.plus is None else [self.plus])])


@dataclass(frozen=True, kw_only=True, repr=False)
class ShearEstimate(Estimate):
    """Two shears have ξ±, their spectra and perhaps COSEBIs. A shear and a scalar have γ_t, γ_× and theirs.

    What was not measured is None, and so are the errors of a run without any.
    """

    edges: np.ndarray
    theta: np.ndarray
    """The mean separation in each bin of ξ."""
    xi_plus: Values = None
    xi_minus: Values = None
    xi_cross: Values = None
    """The parity test: ⟨γ_t γ_×⟩ + ⟨γ_× γ_t⟩, which a mirror would reverse, and so is zero on average."""
    gamma_t: Values = None
    gamma_x: Values = None

    ell_edges: np.ndarray
    ell: np.ndarray
    """The middle of each band: ℓ for angular input, and otherwise k."""
    cl_ee: Values = None
    cl_bb: Values = None
    cl_eb: Values = None
    """Of two samples, the mean of E₁B₂ and B₁E₂."""
    cl_ge: Values = None
    """Of the scalar with E."""
    cl_gb: Values = None
    window_ell: np.ndarray
    window: np.ndarray
    """[band, column]: each spectrum's expected bands are `window @ C(window_ell)`, of that spectrum alone."""
    shape_noise: float
    """The white power that was taken off `cl_ee` and off `cl_bb`, in their unit."""

    cosebis_range: Values = None
    cosebis_e: Values = None
    """Eₙ from n = 1. For angular input they are in steradians."""
    cosebis_b: Values = None

    xi_plus_error: Values = None
    xi_minus_error: Values = None
    xi_cross_error: Values = None
    gamma_t_error: Values = None
    gamma_x_error: Values = None
    cl_ee_error: Values = None
    cl_bb_error: Values = None
    cl_eb_error: Values = None
    cl_ge_error: Values = None
    cl_gb_error: Values = None
    cosebis_e_error: Values = None
    cosebis_b_error: Values = None
    joint_covariance: Values = None
    """Between all the values above."""
    joint_names: Values = None
    """For each of its rows, the array that it belongs to, such as "xi_plus"."""

    def with_values(self, names: np.ndarray, values: np.ndarray, covariance: Values) -> Self:
        """The same with these values and their errors. `names` has the array that each belongs to."""
        arrays: dict[str, Any] = {"joint_covariance": covariance, "joint_names": None if covariance is None else names}
        for name in set(names.tolist()):
            arrays[name] = values[names == name]
            arrays[f"{name}_error"] = None if covariance is None else np.sqrt(np.diag(covariance)[names == name])
        return replace(self, **arrays)

    def combined(self, parts: Sequence[Self], weights: Mapping[str, np.ndarray], how: str) -> Self:
        """A mean has the errors of one mock. In a sum, each bin counts as in `xi`, and all else as `pk` does."""
        held = [name for name in (*IN_BINS, *IN_BANDS, *COSEBIS) if getattr(self, name) is not None]
        names = np.repeat(held, [len(getattr(self, name)) for name in held])
        values = np.array([np.concatenate([getattr(part, name) for name in held]) for part in parts])
        shares = weights["pk"][:, :1] if self.ell.size else weights["xi"].mean(axis=1, keepdims=True)
        each = np.hstack([weights["xi"] if n in IN_BINS else shares.repeat(len(getattr(self, n)), 1) for n in held])

        def total(weight: np.ndarray, arrays: Any) -> np.ndarray:
            return np.where(weight == 0, 0, weight * np.array(arrays)).sum(axis=0)

        covariances, covariance = [part.joint_covariance for part in parts], None
        if how == "mean":
            covariance = np.cov(values.T)
        elif all(matrix is not None for matrix in covariances):
            covariance = total(each[:, :, None] * each[:, None], covariances)
        return replace(
            self.with_values(names, total(each, values), covariance),
            theta=total(weights["xi"], [part.theta for part in parts]),
            window=total(shares[..., None], [part.window for part in parts]),
            shape_noise=float(shares[:, 0] @ [part.shape_noise for part in parts]),
        )

    def covariance_of(self, *names: str) -> np.ndarray:
        """The covariance of the named arrays, laid end to end: `covariance_of("xi_plus", "xi_minus")`."""
        if self.joint_covariance is None or self.joint_names is None:
            raise PespiceError("this result has no errors; measure it with --jackknife or --covariance gaussian")
        if lacking := [name for name in names if name not in self.joint_names]:
            held = ", ".join(dict.fromkeys(self.joint_names.tolist()))
            raise PespiceError(f"this result has no {lacking[0]}; choose among {held}")
        rows = np.concatenate([np.flatnonzero(self.joint_names == name) for name in names])
        return self.joint_covariance[np.ix_(rows, rows)]
