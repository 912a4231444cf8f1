"""A snapshot's units and expansion rate, which turn its velocities into redshift-space shifts."""

import math
from dataclasses import dataclass

from pespice.errors import PespiceError
from pespice.read.base import Metadata

CM_PER_MPC = 3.0856775814913673e24
CM_PER_KM = 1e5
MPC_PER_UNIT = {"pc": 1e-6, "kpc": 1e-3, "Mpc": 1.0, "Gpc": 1e3}
UNIT_CHOICES = "kpc/h, Mpc/h, kpc or Mpc"


@dataclass(frozen=True)
class LengthUnit:
    mpc: float
    per_h: bool

    @classmethod
    def parse(cls, word: str) -> "LengthUnit":
        stem = word.replace(" ", "").lower()
        for name, mpc in MPC_PER_UNIT.items():
            if stem in (name.lower(), f"{name.lower()}/h"):
                return cls(mpc, per_h=stem.endswith("/h"))
        raise PespiceError(f"--length-unit {word} is not known; give {UNIT_CHOICES}")

    def __str__(self) -> str:
        # Parameter files give the parsec to anything from three digits up.
        known = MPC_PER_UNIT | {"cm": 1 / CM_PER_MPC, "km": CM_PER_KM / CM_PER_MPC}
        names = (name for name, mpc in known.items() if math.isclose(mpc, self.mpc, rel_tol=2e-3))
        return next(names, f"{self.mpc:.6g} Mpc") + ("/h" if self.per_h else "")


@dataclass(frozen=True)
class Expansion:
    a: float
    rate: float
    """E(a) = H(a) / H₀."""
    h: float
    """0 where the header does not tell."""
    peculiar: float
    """The peculiar velocity in km/s that a stored velocity of 1 stands for."""

    def shift(self, unit: LengthUnit) -> float:
        """s − x = v_pec / (a H), in `unit`, for a stored velocity of 1."""
        mpc_over_h = self.peculiar / (self.a * 100 * self.rate)
        return mpc_over_h / unit.mpc / (1 if unit.per_h else self.h)


@dataclass(frozen=True)
class VelocityScale:
    """A header's `Metadata.velocity_scale`."""

    name: str
    unit: LengthUnit | None
    expansion: Expansion

    def __call__(self, column: str, length_unit: str | None) -> float:
        unit = self.unit
        if length_unit is not None and str(asked := LengthUnit.parse(length_unit)) != str(unit):
            unit = asked
        if unit is None:
            raise PespiceError(
                f"{self.name}: the header does not give the unit of length, which is needed to turn "
                f"velocities into shifts; pass --length-unit {UNIT_CHOICES}"
            )
        if not unit.per_h and not self.expansion.h > 0:
            raise PespiceError(
                f"{self.name}: the header does not give h, which lengths in {unit} need; check "
                f"--length-unit, as most snapshots are in {unit}/h"
            )
        return self.expansion.shift(unit)


@dataclass(frozen=True)
class FixedScale:
    """The `Metadata.velocity_scale` of a header that gives the shift in the file's own unit, whatever that is."""

    shift: float

    def __call__(self, column: str, length_unit: str | None) -> float:
        return self.shift


def simulation_metadata(
    name: str, box: tuple[float, ...], unit: LengthUnit | None, expansion: Expansion | None
) -> Metadata:
    """What every simulation's header gives. A side of 0 means that there is no box."""
    # Codes that keep h in their units are often run with h = 1, which then says nothing.
    h = expansion.h if expansion and 0 < expansion.h < 10 and not math.isclose(expansion.h, 1, rel_tol=2e-3) else None
    return Metadata(
        box=box if all(0 < side < math.inf for side in box) else None,
        length_unit=str(unit) if unit else None,
        velocity_scale=VelocityScale(name, unit, expansion) if expansion else None,
        hubble=h,
    )


def expansion_rate(a: float, matter: float, dark_energy: float, w0: float = -1, wa: float = 0) -> float:
    """E(a), with curvature making up the rest and w = w0 + wa (1 − a). It is 0 for an impossible model."""
    growth = a ** (-3 * (1 + w0 + wa)) * math.exp(-3 * wa * (1 - a))
    return math.sqrt(max(0, matter / a**3 + (1 - matter - dark_energy) / a**2 + dark_energy * growth))


def gadget_expansion(
    *, time: float, redshift: float, matter: float, dark_energy: float, h: float, km_per_s: float = 1
) -> Expansion | None:
    """For Gadget and Arepo, which store v_pec / √a. None unless the header is that of a cosmological run."""
    # Other runs write a redshift of 0 beside a time that is no scale factor.
    if not (matter > 0 and -1 < redshift < 1e6) or (redshift == 0 and not math.isclose(time, 1, rel_tol=1e-4)):
        return None
    a = 1 / (1 + redshift)
    rate = expansion_rate(a, matter, dark_energy)
    return Expansion(a, rate, h, km_per_s * math.sqrt(a)) if 0 < rate < math.inf else None
