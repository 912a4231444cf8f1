"""Snapshots in HDF5, from Gadget-2 to Gadget-4, Arepo and SWIFT: a Header group and one group per type."""

import math
from collections.abc import Iterator, Sequence

import h5py
import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import batches
from pespice.read.files import COPY_AGAIN, find_file, to_native
from pespice.read.hdf5.datasets import check_readable, open_hdf5
from pespice.read.snapshots.expansion import (
    CM_PER_KM,
    CM_PER_MPC,
    Expansion,
    LengthUnit,
    expansion_rate,
    gadget_expansion,
)
from pespice.read.snapshots.snapshot import Header, Piece

DATASETS = {
    "pos": ("Coordinates",),
    "vel": ("Velocities", "Velocity"),
    "mass": ("Masses", "Mass", "DynamicalMasses"),
}
SETTINGS = ("Header", "Parameters", "Units", "Cosmology")
"""The groups over which the codes spread the attributes that are wanted."""


def is_snapshot(path: str) -> bool:
    with open_hdf5(path) as file:
        return _has_header(file)


class Hdf5Piece(Piece):
    def __init__(self, path: str) -> None:
        self.path = find_file(path).path
        with open_hdf5(path) as file:
            if not _has_header(file):
                raise PespiceError(f"{path}: this piece of the snapshot has no Header; {COPY_AGAIN}")
            listed = _integers(file, "NumPart_ThisFile")
            self._places = [_datasets(file, kind, count) for kind, count in enumerate(listed)]
            # Arepo's tracers have a group, but no positions of their own.
            counts = tuple(
                0 if "pos" not in places and f"PartType{kind}" in file and len(file[f"PartType{kind}"]) else count
                for kind, (places, count) in enumerate(zip(self._places, listed, strict=True))
            )
            self.header = _read_header(file, counts)

    def blocks(self, kind: int) -> frozenset[str]:
        return frozenset(self._places[kind])

    def read(self, kind: int, blocks: Sequence[str], rows: range, size: int) -> Iterator[list[np.ndarray]]:
        with open_hdf5(self.path) as file:
            datasets = [file[self._places[kind][block]] for block in blocks]
            for batch in batches(rows, size):
                yield [to_native(dataset[batch.start : batch.stop]) for dataset in datasets]


def _has_header(file: h5py.File) -> bool:
    return "Header" in file and "NumPart_ThisFile" in file["Header"].attrs


def _datasets(file: h5py.File, kind: int, count: int) -> dict[str, str]:
    """The path of each block that is stored for a type."""
    found = {}
    for block, names in DATASETS.items():
        place = next((at for name in names if (at := f"PartType{kind}/{name}") in file), None)
        if place is None or not count:
            continue
        if file[place].shape != ((count,) if block == "mass" else (count, 3)):
            raise PespiceError(
                f"{file.filename}: {place} has the shape {file[place].shape}, but the header counts "
                f"{count:,} particles; mend the header, or read the group as {file.filename}:/PartType{kind}"
            )
        check_readable(file[place])
        found[block] = place
    return found


def _integers(file: h5py.File, name: str) -> list[int]:
    """Counts from the header. Some codes write them as signed 32-bit integers, which wrap at 2³¹."""
    values = [int(value) for value in np.ravel(file["Header"].attrs.get(name, ()))]
    return [value + 2**32 if value < 0 else value for value in values]


def _number(file: h5py.File, name: str, default: float = 0) -> float:
    for group in SETTINGS:
        if group in file and name in file[group].attrs:
            return float(np.ravel(file[group].attrs[name])[0])
    return default


def _read_header(file: h5py.File, counts: tuple[int, ...]) -> Header:
    attributes = file["Header"].attrs

    def per_type(values: list) -> tuple:
        return tuple(values + [0] * len(counts))[: len(counts)]

    low, high = (per_type(_integers(file, name)) for name in ("NumPart_Total", "NumPart_Total_HighWord"))
    swift = "SWIFT" in str(attributes.get("Code", "")) or bool(_number(file, "Unit length in cgs (U_L)"))
    unit, expansion = _swift_units(file) if swift else _gadget_units(file)
    return Header(
        counts=counts,
        totals=tuple(total | word << 32 for total, word in zip(low, high, strict=True)),
        masses=per_type(np.ravel(attributes.get("MassTable", ())).tolist()),
        files=1 if _number(file, "Virtual") else int(_number(file, "NumFilesPerSnapshot")),
        time=_number(file, "Time"),
        box=tuple(np.resize(attributes.get("BoxSize", 0), 3).astype(float).tolist()),
        unit=unit,
        expansion=expansion,
    )


def _gadget_units(file: h5py.File) -> tuple[LengthUnit | None, Expansion | None]:
    mpc = _number(file, "UnitLength_in_cm") / CM_PER_MPC
    km_per_s = _number(file, "UnitVelocity_in_cm_per_s", CM_PER_KM) / CM_PER_KM
    h, per_h = _number(file, "HubbleParam"), True
    comoving = bool(_number(file, "ComovingIntegrationOn", 1))
    if h == 1 and not comoving:
        per_h = False
    elif h == 1 and mpc and (hubble := _number(file, "Hubble")):
        # Gadget-4 takes H₀ in its own units. With HubbleParam = 1 that puts h there, and not in lengths.
        h = hubble * km_per_s / mpc / 100
        per_h = math.isclose(h, 1, rel_tol=2e-3)
    redshift = _number(file, "Redshift")
    expansion = gadget_expansion(
        time=_number(file, "Time", 1 / (1 + redshift)),
        redshift=redshift,
        matter=_number(file, "Omega0"),
        dark_energy=_number(file, "OmegaLambda"),
        h=h,
        km_per_s=km_per_s,
    )
    return LengthUnit(mpc, per_h) if mpc else None, expansion if comoving else None


def _swift_units(file: h5py.File) -> tuple[LengthUnit | None, Expansion | None]:
    """SWIFT's lengths have no h in them, and its velocities are peculiar velocities."""
    cm, seconds = _number(file, "Unit length in cgs (U_L)"), _number(file, "Unit time in cgs (U_t)")
    unit = LengthUnit(cm / CM_PER_MPC, per_h=False) if cm else None
    a = _number(file, "Scale-factor") or 1 / (1 + _number(file, "Redshift"))
    now, today = _number(file, "H [internal units]"), _number(file, "H0 [internal units]")
    matter = _number(file, "Omega_m") or _number(file, "Omega_cdm") + _number(file, "Omega_b")
    if not _number(file, "Cosmological run", 1) or not ((now and today) or matter):
        return unit, None
    # The code's own H(a) includes radiation and neutrinos.
    if now and today:
        rate = now / today
    else:
        dark_energy = _number(file, "Omega_lambda"), _number(file, "w_0", -1), _number(file, "w_a")
        rate = expansion_rate(a, matter, *dark_energy)
    km_per_s = cm / seconds / CM_PER_KM if cm and seconds else 1
    return unit, Expansion(a, rate, _number(file, "h"), km_per_s) if rate > 0 else None
