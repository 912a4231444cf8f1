"""Abacus's halos or particles as one table, from any number of slabs."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.read.arrays import ArrayTable, Field, batches, named_fields
from pespice.read.base import Metadata
from pespice.read.files import reading
from pespice.read.snapshots.abacus.asdf import Array, ArrayReader, read_tree
from pespice.read.snapshots.abacus.particles import unpack_pack9, unpack_rvint
from pespice.read.snapshots.expansion import FixedScale
from pespice.read.snapshots.pieces import overlaps

HALO_POSITIONS = ("x_L2com", "x_com")
"""Abacus recommends the centre of the largest subhalo over that of the whole halo."""
CONTENTS = (*HALO_POSITIONS, "rvint", "pack9")
IN_BOXES = re.compile(r"(x|r100)_(L2)?com|SO(_L2max)?_(central_particle|radius)")
IN_SHIFTS = re.compile(r"(v|sigmav3d|meanSpeed|vcirc_max)(_r50)?_(L2)?com")
"""The columns of halos that are stored in units of the box, and of the velocity that shifts by the whole box."""
SLAB = re.compile(r"(halo_info_|\w+_rv_[AB]_|slab)(\d{3})(\..*)")


@dataclass(frozen=True)
class Output:
    """What all the files of one output agree on."""

    simulation: str
    redshift: float
    box: float
    km_per_s: float
    """The velocity that shifts a point by the whole box."""
    unit: str
    hubble: float | None
    particle_mass: float


@dataclass(frozen=True)
class Slab:
    path: str
    output: Output
    arrays: dict[str, Array]
    content: str
    """The array that holds its positions."""

    @property
    def count(self) -> int:
        return self.arrays[self.content].shape[0]


def _read_slab(path: str) -> Slab | None:
    """None for one of Abacus's files that holds no positions, such as one of particle IDs."""
    header, arrays = read_tree(path)
    if "BoxSize" not in header or "VelZSpace_to_kms" not in header:
        raise PespiceError(f"{path}: this is an ASDF file, but none of Abacus; save its table as HDF5, FITS or Parquet")
    if header.get("OutputType") == "LightCone" or "pos_interp" in arrays:
        raise PespiceError(f"{path}: Abacus's light cones are not read; load it with abacusutils, and save it as HDF5")
    content = next((key for key in CONTENTS if key in arrays), None)
    with reading(path, "a file of Abacus"):
        output = Output(
            simulation=str(header.get("SimName", "")),
            redshift=float(header.get("Redshift", 0)),
            box=float(header["BoxSize"]),
            km_per_s=float(header["VelZSpace_to_kms"]),
            unit="Mpc/h" if int(header.get("hMpc", 1)) else "Mpc",
            hubble=float(header.get("H0", 0)) / 100 or None,
            particle_mass=float(header.get("ParticleMassHMsun", 0)),
        )
        if not (0 < output.box < np.inf and 0 < output.km_per_s < np.inf):
            raise ValueError("its BoxSize or VelZSpace_to_kms is no positive number")
        if content and arrays[content].shape[1:] != (9 if content == "pack9" else 3,):
            raise ValueError(f"{content} has the shape {arrays[content].shape}")
    return Slab(path, output, arrays, content) if content else None


class AbacusTable(ArrayTable):
    """Positions run from −box / 2 to box / 2, and velocities are peculiar, in km/s."""

    def __init__(self, name: str, slabs: Sequence[Slab]) -> None:
        _check_alike(name, slabs)
        self._slabs, output, content = slabs, slabs[0].output, slabs[0].content
        fields = _halo_fields(slabs) if content in HALO_POSITIONS else _axes("", "pos") | _axes("v", "vel")
        total = sum(slab.count for slab in slabs)
        super().__init__(name, "a file of Abacus", fields, {field.key: total for field in fields.values()})
        self.files = tuple(slab.path for slab in slabs)
        if any(slab.content == "pack9" for slab in slabs):
            self.length = None  # Its records count cells too.
        self.metadata = Metadata(
            length_unit=output.unit,
            box=(output.box,) * 3,
            origin=(-output.box / 2,) * 3,
            velocity_scale=FixedScale(output.box / output.km_per_s),
            hubble=output.hubble,
            notes=_notes(slabs),
        )

    def _read(self, keys: Sequence[str], rows: range, size: int) -> Iterator[Sequence[np.ndarray]]:
        for number, own in overlaps((slab.count for slab in self._slabs), rows):
            slab = self._slabs[number]
            with reading(slab.path, "a file of Abacus"), open(slab.path, "rb") as stream:
                reader, output = partial(ArrayReader, slab.path, stream), slab.output
                if slab.content == "pack9":
                    for found in unpack_pack9(reader(slab.arrays["pack9"]), own, size, output.box, output.km_per_s):
                        yield [found[key] for key in keys]
                elif slab.content == "rvint":
                    for words in map(reader(slab.arrays["rvint"]), batches(own, size)):
                        yield [unpack_rvint(words, key, output.box) for key in keys]
                else:
                    columns = [
                        (reader(slab.arrays["N" if key == "mass" else key]), _factor(key, output)) for key in keys
                    ]
                    for batch in batches(own, size):
                        yield [np.multiply(read(batch), factor, dtype=np.float64) for read, factor in columns]


def _slab_number(path: str) -> tuple[tuple[str, str, str], int] | None:
    """What a file's path shares with those of the other slabs of its kind, and its own number."""
    folder, name = os.path.split(path)
    match = SLAB.fullmatch(name)
    return ((folder, match[1], match[3]), int(match[2])) if match else None


def _missing_slabs(paths: Sequence[str]) -> list[str]:
    """The slabs that are not among `paths`, though they lie beside them or a later number shows that they exist."""
    series: dict[tuple[str, str, str], set[int]] = {}
    for key, number in filter(None, map(_slab_number, paths)):
        series.setdefault(key, set()).add(number)
    missing = []
    for (folder, start, end), numbers in series.items():
        beside = filter(None, (_slab_number(os.path.join(folder, name)) for name in os.listdir(folder or ".")))
        last = max(number for key, number in beside if key == (folder, start, end))
        missing += [os.path.join(folder, f"{start}{n:03d}{end}") for n in range(last + 1) if n not in numbers]
    return missing


def open_abacus(name: str, paths: Sequence[str], *, whole_folder: bool = False) -> AbacusTable:
    """The files at `paths` as one table. A folder must hold all its slabs. Of files that were named, a part will do."""
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise PespiceError(f"{name}: a file is given twice, so its rows would count twice; give each file once")
    slabs = [slab for slab in map(_read_slab, paths) if slab]
    if not slabs:
        raise PespiceError(f"{name}: it holds no positions; give Abacus's halo_info, rv or pack9 files")
    table = AbacusTable(name, slabs)
    if missing := _missing_slabs(table.files):
        more = f" and {len(missing) - 1} more slabs" if missing[1:] else ""
        if whole_folder:
            raise PespiceError(f"{name}: it lacks {missing[0]}{more}; put all the slabs in the folder")
        warn(f"{name} leaves out {missing[0]}{more}, so it fills only a part of the box; give the folder to read all")
    return table


def _check_alike(name: str, slabs: Sequence[Slab]) -> None:
    first = slabs[0]
    for slab in slabs:
        if slab.content != first.content:
            raise PespiceError(
                f"{name}: it holds both {first.path} and {slab.path}, which differ in kind; choose one kind with a "
                "pattern, such as 'halo_info_*.asdf'"
            )
        if slab.output != first.output:
            raise PespiceError(
                f"{slab.path}: its simulation, redshift or box differs from that of {first.path}; keep the files of "
                "different outputs apart"
            )


def _axes(prefix: str, key: str) -> dict[str, Field]:
    return {prefix + axis: Field(key, i) for i, axis in enumerate("xyz")}


def _halo_fields(slabs: Sequence[Slab]) -> dict[str, Field]:
    """The usual names first, and then each array that every slab has and that is not a packed ratio or angle."""
    shapes = {
        key: array.shape[1:]
        for key, array in slabs[0].arrays.items()
        if not key.endswith(("_i16", "_u16"))
        and all(key in slab.arrays and slab.arrays[key].shape == (slab.count, *array.shape[1:]) for slab in slabs)
    }
    position = slabs[0].content
    fields, velocity = _axes("", position), "v" + position[1:]
    fields |= _axes("v", velocity) if velocity in shapes else {}
    fields |= {"mass": Field("mass")} if "N" in shapes and slabs[0].output.particle_mass else {}
    return fields | named_fields(shapes.items())


def _factor(key: str, output: Output) -> float:
    if key == "mass":
        return output.particle_mass
    return output.box if IN_BOXES.fullmatch(key) else output.km_per_s if IN_SHIFTS.fullmatch(key) else 1


def _notes(slabs: Sequence[Slab]) -> tuple[str, ...]:
    if slabs[0].content in HALO_POSITIONS:
        return (f"x, y and z are {slabs[0].content}, and the halos are as CompaSO found them, before any cleaning",)
    names = [os.path.basename(slab.path) for slab in slabs]
    for words, where in (("field",), "outside"), (("halo", "L0"), "inside"):
        if all(any(word in name for word in words) for name in names):
            return (f"these are only the particles {where} halos; all matter takes the field and the halo files",)
    return ()
