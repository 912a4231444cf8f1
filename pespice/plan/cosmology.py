"""The cosmology that turns a survey's redshifts into distances."""

from dataclasses import asdict
from typing import Any

from pespice.geometry.sky import Cosmology
from pespice.options.inputs import Survey


def cosmology_of(survey: Survey) -> Any:
    """A Cosmology, one of astropy's, or None."""
    if isinstance(survey.cosmology, str):
        from astropy.cosmology import realizations

        return getattr(realizations, survey.cosmology)
    if survey.omega_m is None:
        return survey.cosmology
    given = {"omega_k": survey.omega_k, "w0": survey.w0, "wa": survey.wa}
    return Cosmology(survey.omega_m, **{name: value for name, value in given.items() if value is not None})


def cosmology_facts(survey: Survey) -> dict[str, Any]:
    """What a result records: the four parameters, and a description. Astropy's is complete, and comes with h."""
    cosmology = cosmology_of(survey)
    if cosmology is None:
        return {}
    if isinstance(cosmology, Cosmology):
        return asdict(cosmology) | {"cosmology": repr(cosmology)}
    today, earlier = float(cosmology.w(0.0)), float(cosmology.w(1e-6))
    nearest = Cosmology(float(cosmology.Om0), float(cosmology.Ok0), today, round((earlier - today) / 1e-6, 4))
    return asdict(nearest) | {"h": float(cosmology.h), "cosmology": repr(cosmology)}
