"""Writers of every input format, made from the formats' descriptions and sharing no code with the readers.

`columns` maps names to arrays. `particles` maps a particle type to {"pos": (N, 3), "vel": (N, 3), "mass": …},
where "vel" may be left out, and "mass" is a number for the header (1 by default) or an array for a block.
Each writer returns the path to open.
"""

import gzip
import struct
from pathlib import Path

import h5py
import numpy as np

from pespice.read import open_table

MPC = 3.085678e24


def read_all(source, columns=None, *, parts=1, rows=1000, **options):
    """The rows of all shares of a table, as an (N, C) array."""
    table = open_table(source, **options)
    columns = columns or table.columns
    chunks = [c for part in range(parts) for c in table.chunks(columns, part=part, parts=parts, rows=rows)]
    for chunk in chunks:
        assert all(c.ndim == 1 and c.dtype in (np.float32, np.float64) for c in chunk.columns)
        assert 0 < len(chunk.columns[0]) <= rows
    return np.concatenate([np.column_stack(chunk.columns) for chunk in chunks])


def structured(columns):
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    records = np.empty(len(next(iter(arrays.values()))), [(n, a.dtype, a.shape[1:]) for n, a in arrays.items()])
    for name, values in arrays.items():
        records[name] = values
    return records


def write_npy(path, array):
    with open(path, "wb") as file:
        np.save(file, array)
    return Path(path)


def write_hdf5(path, datasets, **options):
    """`datasets` maps paths in the file to arrays. `options` go to h5py's create_dataset."""
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file.create_dataset(name, data=values, **options)
    return Path(path)


def write_fits_table(path, columns):
    from astropy.io import fits

    fits.BinTableHDU(structured(columns), name="CATALOGUE").writeto(path, overwrite=True)
    return Path(path)


def write_fits_image(path, array, **cards):
    from astropy.io import fits

    fits.PrimaryHDU(array, fits.Header(list(cards.items()))).writeto(path, overwrite=True)
    return Path(path)


def write_parquet(path, columns, **options):
    """An (N, 3) array becomes a list column. `options` go to pyarrow's write_table."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrays = {name: list(values) if np.ndim(values) == 2 else values for name, values in columns.items()}
    pq.write_table(pa.table(arrays), path, **options)
    return Path(path)


def write_text(
    path, columns, *, delimiter=" ", header="# ", title=None, decimal=".", exponent=None, newline="\n",
    encoding="utf-8", compress=False,
):  # fmt: skip
    """`header` is what precedes the names, or None for no names. `exponent` is its letter, such as "D"."""

    def spell(value):
        if isinstance(value, str):
            return value
        text = f"{value:.17e}".replace("e", exponent) if exponent else repr(float(value))
        return text.replace(".", decimal)

    lines = [] if title is None else [title]
    lines += [] if header is None else [header + delimiter.join(columns)]
    lines += [delimiter.join(map(spell, row)) for row in zip(*columns.values(), strict=True)]
    content = "".join(line + newline for line in lines).encode(encoding)
    Path(path).write_bytes(gzip.compress(content) if compress else content)
    return Path(path)


def write_gadget(
    path, particles, *, box, files=1, format=1, order="<", dtype="f4", gadget4=False, redshift=0.0,
    omega_m=0.3, h=0.7, integers=False,
):  # fmt: skip
    """A binary snapshot: `path`, or `path`.0, … of which the first is returned.

    With `gadget4` the header is that code's, with no more types than are needed. With `integers` the positions are
    its integer coordinates, as wide as `dtype`.
    """
    kinds = max(particles) + 1 if gadget4 else 6
    totals, masses = _counts(particles, kinds), _mass_table(particles, kinds)
    paths, time = _piece_paths(path, files, ""), 1 / (1 + redshift)
    for piece_path, piece in zip(paths, _split(particles, files), strict=True):
        counts = _counts(piece, kinds)
        if gadget4:
            layout = f"{order}{2 * kinds}q{kinds}d3di4x2q"
            header = struct.pack(layout, *counts, *totals, *masses, time, redshift, box, files, 0, 0)
        else:
            header = gadget_header(counts, totals, masses, order, time, redshift, files, box, omega_m, h)
        positions = _block(piece, "pos", order + dtype)
        if integers:
            positions = as_integers(np.frombuffer(positions, order + dtype), box, f"{order}u{dtype[1]}").tobytes()
        blocks = {"HEAD": header, "IPOS" if integers else "POS ": positions}
        blocks["VEL "] = _block(piece, "vel", order + dtype)
        if any(np.ndim(fields.get("mass", 1)) for fields in particles.values()) and not blocks["VEL "]:
            blocks["VEL "] = bytes(len(positions))  # Format 1 has no way to leave a block out.
        if blocks["VEL "]:
            blocks["ID  "] = np.arange(sum(counts), dtype=order + "u4").tobytes()
        blocks["MASS"] = _block(piece, "mass", order + dtype)
        with open(piece_path, "wb") as file:
            for label, content in blocks.items():
                if content and format == 2:
                    file.write(record(label.encode() + struct.pack(order + "I", len(content) + 8), order))
                if content:
                    file.write(record(content, order))
    return paths[0]


def as_integers(positions, box, dtype):
    return (np.asarray(positions, float) / box * 2.0 ** (8 * np.dtype(dtype).itemsize)).astype(dtype)


def gadget_header(counts, totals, masses, order, time, redshift, files, box, omega_m, h):
    low, high = [total % 2**32 for total in totals], [total >> 32 for total in totals]
    return struct.pack(
        order + "6I6d2d2i6I2i4d2i6I64x",
        *counts, *masses, time, redshift, 0, 0, *low, 0, files, box, omega_m, 1 - omega_m, h, 0, 0, *high,
    )  # fmt: skip


def record(content, order):
    marker = struct.pack(order + "I", len(content))
    return marker + content + marker


def write_hdf5_snapshot(
    path, particles, *, box, files=1, code="arepo", dtype="f4", redshift=0.0, omega_m=0.3, h=0.7, unit_mpc=1.0
):
    """`path`.hdf5, or `path`.0.hdf5, … of which the first is returned.

    `code` is "gadget2" (which states no units), "arepo", "gadget4" or "swift".
    """
    kinds = {"gadget4": max(particles) + 1, "swift": 7}.get(code, 6)
    paths, a = _piece_paths(path, files, ".hdf5"), 1 / (1 + redshift)
    cosmology = {"Omega0": omega_m, "OmegaLambda": 1 - omega_m, "HubbleParam": h}
    units = {"UnitLength_in_cm": unit_mpc * MPC, "UnitVelocity_in_cm_per_s": 1e5}
    for piece_path, piece in zip(paths, _split(particles, files), strict=True):
        counter = "u8" if code == "gadget4" else "u4"
        groups = {"Header": {
            "NumPart_ThisFile": np.array(_counts(piece, kinds), counter),
            "NumPart_Total": np.array(_counts(particles, kinds), counter),
            "MassTable": np.array(_mass_table(particles, kinds)),
            "NumFilesPerSnapshot": files, "BoxSize": box, "Time": a, "Redshift": redshift,
        }}  # fmt: skip
        if code == "gadget4":
            groups["Parameters"] = cosmology | units | {"Hubble": 100 * unit_mpc, "ComovingIntegrationOn": 1}
        else:
            groups["Header"]["NumPart_Total_HighWord"] = np.zeros(kinds, "u4")
        if code in ("gadget2", "arepo"):
            groups["Header"] |= cosmology | (units if code == "arepo" else {})
        if code == "swift":
            groups = _as_swift(groups["Header"], a, omega_m, h, unit_mpc)
        with h5py.File(piece_path, "w") as file:
            for name, attributes in groups.items():
                file.create_group(name).attrs.update(attributes)
            for kind, fields in piece.items():
                if code == "swift":
                    fields = fields | {"mass": np.broadcast_to(fields.get("mass", 1.0), len(fields["pos"]))}
                for key, name in ("pos", "Coordinates"), ("vel", "Velocities"), ("mass", "Masses"):
                    if np.ndim(fields.get(key, 0)) and len(fields["pos"]):
                        file[f"PartType{kind}/{name}"] = np.asarray(fields[key], dtype)
    return paths[0]


def _as_swift(header, a, omega_m, h, unit_mpc):
    hubble, cm = 100 * h * unit_mpc, unit_mpc * MPC
    rate = np.sqrt(omega_m / a**3 + 1 - omega_m)
    header = header | {"BoxSize": np.resize(header["BoxSize"], 3), "MassTable": np.zeros(7), "Time": [0.0123]}
    return {
        "Header": header | {"Code": np.bytes_("SWIFT"), "Scale-factor": [a], "Virtual": [0]},
        "Units": {"Unit length in cgs (U_L)": [cm], "Unit time in cgs (U_t)": [cm / 1e5]},
        "Cosmology": {
            "Cosmological run": [1], "h": [h], "Omega_m": [omega_m], "Omega_lambda": [1 - omega_m],
            "H0 [internal units]": [hubble], "H [internal units]": [hubble * rate],
        },
    }  # fmt: skip


def write_virtual(path, datasets, *, fill=None):
    """`datasets` maps each place to (shape, [(index, file, place, shape of the source), …]), of float64."""
    with h5py.File(path, "a") as file:
        for place, (shape, sources) in datasets.items():
            layout = h5py.VirtualLayout(shape, "f8")
            for index, *source in sources:
                layout[index] = h5py.VirtualSource(*source)
            file.create_virtual_dataset(place, layout, fillvalue=fill)
    return Path(path)


def write_swift_index(path, pieces):
    """The virtual file that SWIFT writes beside the `pieces` of a snapshot."""
    sources = {}
    with h5py.File(path, "w") as index:
        for piece in pieces:
            with h5py.File(piece) as file:
                for name, group in file.items():
                    if not name.startswith("PartType"):
                        index.require_group(name).attrs.update(group.attrs)
                    for dataset in group.values():
                        sources.setdefault(dataset.name, []).append((piece.name, dataset.name, dataset.shape))
        index["Header"].attrs.update(Virtual=[1], NumPart_ThisFile=index["Header"].attrs["NumPart_Total"])
    for place, parts in sources.items():
        ends = np.cumsum([shape[0] for *_, shape in parts])
        placed = [(slice(end - part[2][0], end), *part) for end, part in zip(ends, parts, strict=True)]
        write_virtual(path, {place: ((ends[-1], *parts[0][2][1:]), placed)})
    return Path(path)


def write_subfind(path, tables, cuts, *, code, box, redshift=0.0, omega_m=0.3, h=0.7):
    """`path`.0.hdf5, … of `code` "arepo" or "gadget4", in kpc/h.

    `tables` maps "Group" and "Subhalo" to their datasets, and `cuts` maps them to the rows at which pieces begin.
    """
    files = len(next(iter(cuts.values()))) + 1
    stems = {"Group": "Ngroups", "Subhalo": "Nsubgroups" if code == "arepo" else "Nsubhalos"}
    cosmology = {"Omega0": omega_m, "OmegaLambda": 1 - omega_m, "HubbleParam": h}
    for number in range(files):
        with h5py.File(f"{path}.{number}.hdf5", "w") as file:
            header, parameters = (file.create_group(name).attrs for name in ("Header", "Parameters"))
            header.update(NumFiles=files, BoxSize=box, Time=1 / (1 + redshift), Redshift=redshift)
            parameters.update(UnitLength_in_cm=MPC / 1e3, UnitVelocity_in_cm_per_s=1e5, ComovingIntegrationOn=1)
            (header if code == "arepo" else parameters).update(cosmology)
            for group, datasets in tables.items():
                if code == "arepo":  # Gadget-4 leaves out a group that has no rows.
                    file.create_group(group)
                for name, values in datasets.items():
                    part = np.split(values, cuts[group])[number]
                    header.update({f"{stems[group]}_ThisFile": len(part), f"{stems[group]}_Total": len(values)})
                    if len(part):
                        file[f"{group}/{name}"] = part
    return Path(f"{path}.0.hdf5")


def _piece_paths(path, files, ending):
    return [Path(f"{path}{ending}")] if files == 1 else [Path(f"{path}.{i}{ending}") for i in range(files)]


def _split(particles, files):
    for i in range(files):
        yield {
            kind: {key: np.array_split(v, files)[i] if np.ndim(v) else v for key, v in particles[kind].items()}
            for kind in sorted(particles)
        }


def _counts(particles, kinds):
    return [len(particles[kind]["pos"]) if kind in particles else 0 for kind in range(kinds)]


def _mass_table(particles, kinds):
    masses = [particles[kind].get("mass", 1.0) if kind in particles else 0.0 for kind in range(kinds)]
    return [0.0 if np.ndim(mass) else float(mass) for mass in masses]


def _block(particles, key, dtype):
    stored = [fields[key] for fields in particles.values() if np.ndim(fields.get(key, 0))]
    return b"".join(np.asarray(values, dtype).tobytes() for values in stored)


def _xyz(points):
    return dict(zip("xyz", points.T, strict=False))


CATALOGUES = {
    "npy": lambda path, points, box: write_npy(path, points),
    "npy-fortran": lambda path, points, box: write_npy(path, np.asfortranarray(points, ">f8")),
    "npy-structured": lambda path, points, box: write_npy(path, structured(_xyz(points))),
    "hdf5-columns": lambda path, points, box: write_hdf5(path, _xyz(points)),
    "hdf5-vector": lambda path, points, box: write_hdf5(path, {"halos/pos": points}, compression="gzip"),
    "hdf5-array": lambda path, points, box: write_hdf5(path, {"data": points.astype(">f8")}),
    "hdf5-compound": lambda path, points, box: write_hdf5(path, {"table": structured(_xyz(points))}),
    "fits": lambda path, points, box: write_fits_table(path, _xyz(points)),
    "fits-vector": lambda path, points, box: write_fits_table(path, {"POSITION": points}),
    "parquet": lambda path, points, box: write_parquet(path, _xyz(points), row_group_size=len(points) // 3 + 1),
    "parquet-list": lambda path, points, box: write_parquet(path, {"pos": points}),
    "text": lambda path, points, box: write_text(path, _xyz(points)),
    "csv": lambda path, points, box: write_text(path, _xyz(points), delimiter=",", header=""),
    "text-gzip": lambda path, points, box: write_text(path, _xyz(points), header=None, compress=True),
    "gadget1": lambda path, points, box: write_gadget(path, {1: {"pos": points}}, box=box, dtype="f8"),
    "gadget2": lambda path, points, box: write_gadget(
        path, {1: {"pos": points}}, box=box, dtype="f8", format=2, order=">", files=3
    ),
    "gadget4-hdf5": lambda path, points, box: write_hdf5_snapshot(
        path, {1: {"pos": points}}, box=box, dtype="f8", code="gadget4", files=2
    ),
    "swift": lambda path, points, box: write_hdf5_snapshot(
        path, {1: {"pos": points}}, box=box, dtype="f8", code="swift"
    ),
}
"""Each writes (N, 3) points without loss, in a form whose positions are found unasked."""
