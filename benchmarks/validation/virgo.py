"""The z = 0 spectra of the Virgo simulation's cosmology, from camb."""

import numpy as np
from figure_files import OUT, kept

OMEGA_M, HUBBLE, SIGMA_8 = 0.3, 0.7, 0.9

OMEGA_B = 0.002
"""Next to no baryons, so that the shape parameter Γ is Ω_m h = 0.21 to 1%."""


def spectra() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """k in h/Mpc and P in (Mpc/h)³: "linear", and "halofit" as Smith et al. (2003) first gave it."""
    columns = kept(OUT / "virgo_spectra.npz", _from_camb)
    return {name: (columns["k"], columns[name]) for name in ("linear", "halofit")}


def _from_camb() -> dict[str, np.ndarray]:
    try:
        import camb  # type: ignore[import-untyped]
    except ImportError:
        raise SystemExit("this needs camb; run `pip install camb`") from None

    parameters = camb.set_params(
        H0=100 * HUBBLE, ombh2=OMEGA_B * HUBBLE**2, omch2=(OMEGA_M - OMEGA_B) * HUBBLE**2, mnu=0, YHe=0.24,
        ns=1, redshifts=[0], kmax=20, WantCls=False, halofit_version="original",
    )  # fmt: skip
    results = camb.get_results(parameters)
    results.Params.InitPower.As *= (SIGMA_8 / results.get_sigma8_0()) ** 2
    results.Params.NonLinear = camb.model.NonLinear_pk
    results.calc_power_spectra()
    k = np.geomspace(2e-4, 40, 600)
    return {"k": k} | {
        name: results.get_matter_power_interpolator(nonlinear=name == "halofit", extrap_kmax=k[-1]).P(0, k)
        for name in ("linear", "halofit")
    }
