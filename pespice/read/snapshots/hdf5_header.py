"""The box, units and cosmology in the attributes that Gadget, Arepo and SWIFT write to HDF5."""

import math

import h5py
import numpy as np

from pespice.read.snapshots.expansion import (
    CM_PER_KM,
    CM_PER_MPC,
    Expansion,
    LengthUnit,
    expansion_rate,
    gadget_expansion,
)

SETTINGS = ("Header", "Parameters", "Units", "Cosmology")
"""The groups over which the codes spread the attributes that are wanted."""


class Attributes:
    """Those of an open file, whichever group holds them."""

    def __init__(self, file: h5py.File) -> None:
        self._groups = [file[group].attrs for group in SETTINGS if group in file]
        self._config = file["Config"].attrs if "Config" in file else {}

    def __contains__(self, name: str) -> bool:
        return any(name in group for group in self._groups)

    def values(self, name: str) -> list:
        return next((np.ravel(group[name]).tolist() for group in self._groups if name in group), [])

    def number(self, name: str, default: float = 0) -> float:
        return float(next(iter(self.values(name)), default))

    def counts(self, name: str) -> list[int]:
        """Some codes write them as signed 32-bit integers, which wrap at 2³¹."""
        return [value + 2**32 if value < 0 else value for value in map(int, self.values(name))]

    def box(self) -> tuple[float, ...]:
        """The sides. Arepo multiplies BoxSize by its LONG_X, and Gadget-4 halves it LONG_X_BITS times."""
        sides = self.values("BoxSize") or [0]
        if len(sides) > 1:
            return tuple(np.resize(sides, 3).astype(float).tolist())
        return tuple(
            float(sides[0]) * self._option(f"LONG_{axis}", 1) / 2 ** self._option(f"LONG_{axis}_BITS", 0)
            for axis in "XYZ"
        )

    def units(self) -> tuple[LengthUnit | None, Expansion | None]:
        """The unit of length, and the expansion that goes with the velocities of particles."""
        swift = "SWIFT" in str(self.values("Code")) or self.number("Unit length in cgs (U_L)")
        return _swift_units(self) if swift else _gadget_units(self)

    def _option(self, name: str, default: float) -> float:
        """The value of an option with which the code was compiled."""
        return float(np.ravel(self._config.get(name, default))[0])


def _gadget_units(header: Attributes) -> tuple[LengthUnit | None, Expansion | None]:
    mpc = header.number("UnitLength_in_cm") / CM_PER_MPC
    km_per_s = header.number("UnitVelocity_in_cm_per_s", CM_PER_KM) / CM_PER_KM
    h, per_h = header.number("HubbleParam"), True
    comoving = bool(header.number("ComovingIntegrationOn", 1))
    if h == 1 and not comoving:
        per_h = False
    elif h == 1 and mpc and (hubble := header.number("Hubble")):
        # Gadget-4 takes H₀ in its own units. With HubbleParam = 1 that puts h there, and not in lengths.
        h = hubble * km_per_s / mpc / 100
        per_h = math.isclose(h, 1, rel_tol=2e-3)
    redshift = header.number("Redshift")
    expansion = gadget_expansion(
        time=header.number("Time", 1 / (1 + redshift)),
        redshift=redshift,
        matter=header.number("Omega0"),
        dark_energy=header.number("OmegaLambda"),
        h=h,
        km_per_s=km_per_s,
    )
    return LengthUnit(mpc, per_h) if mpc else None, expansion if comoving else None


def _swift_units(header: Attributes) -> tuple[LengthUnit | None, Expansion | None]:
    """SWIFT's lengths have no h in them, and its velocities are peculiar velocities."""
    cm, seconds = header.number("Unit length in cgs (U_L)"), header.number("Unit time in cgs (U_t)")
    unit = LengthUnit(cm / CM_PER_MPC, per_h=False) if cm else None
    a = header.number("Scale-factor") or 1 / (1 + header.number("Redshift"))
    now, today = header.number("H [internal units]"), header.number("H0 [internal units]")
    matter = header.number("Omega_m") or header.number("Omega_cdm") + header.number("Omega_b")
    if not header.number("Cosmological run", 1) or not ((now and today) or matter):
        return unit, None
    # The code's own H(a) includes radiation and neutrinos.
    if now and today:
        rate = now / today
    else:
        dark_energy = header.number("Omega_lambda"), header.number("w_0", -1), header.number("w_a")
        rate = expansion_rate(a, matter, *dark_energy)
    km_per_s = cm / seconds / CM_PER_KM if cm and seconds else 1
    return unit, Expansion(a, rate, header.number("h"), km_per_s) if rate > 0 else None
