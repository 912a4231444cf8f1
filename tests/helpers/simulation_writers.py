"""Writers of Abacus's, Tipsy's and bigfile's formats, made from their descriptions. Each returns the path to open."""

import struct
from pathlib import Path

import numpy as np
import pytest

ABACUS_HEADER = {
    "BoxSize": 50.0, "VelZSpace_to_kms": 4000.0, "H0": 67.0, "hMpc": 1, "Redshift": 0.5, "SimName": "Test",
    "ParticleMassHMsun": 2.0e9,
}  # fmt: skip


def write_asdf(path, arrays, *, frame=None, **header):
    """With `frame`, the arrays are compressed by Blosc, that many bytes at a time."""
    lines = ["#ASDF 1.0.0", "#ASDF_STANDARD 1.5.0", "%YAML 1.1", "%TAG ! tag:stsci.edu:asdf/", "--- !core/asdf-1.1.0"]
    lines += ["header:", *(f"  {key}: {value}" for key, value in (ABACUS_HEADER | header).items()), "data:"]
    blocks = b""
    for number, (key, array) in enumerate(arrays.items()):
        order = "big" if array.dtype.byteorder == ">" else "little"
        layout = f"source: {number}, datatype: {array.dtype.name}, byteorder: {order}, shape: {list(array.shape)}"
        lines.append(f"  {key}: !core/ndarray-1.0.0 {{{layout}}}")
        stored = content = array.tobytes()
        if frame:
            blosc = pytest.importorskip("blosc")
            frames = [blosc.compress(content[i : i + frame], 1, cname="zstd") for i in range(0, len(content), frame)]
            stored = b"".join(struct.pack(">I", len(packed)) + packed for packed in frames)
        sizes = len(stored), len(stored), len(content)
        blocks += b"\xd3BLK" + struct.pack(">HI4s3Q16x", 48, 0, b"blsc" if frame else b"", *sizes) + stored
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    Path(path).write_bytes("\n".join([*lines, "...", ""]).encode() + blocks)
    return Path(path)


def pack_rvint(pos, vel, box):
    return (np.rint(pos / box * 1e6).astype("i4") * 4096 + np.rint(vel / 6000 * 2048).astype("i4") + 2048).astype("i4")


def pack9(pos, vel, box, km_per_s, per_side):
    """The records of particles that are sorted by cell, with that of each cell before them."""

    def record(numbers):
        pairs = np.reshape(numbers, (3, 2)).astype(int)
        return [byte for one, two in pairs for byte in (one // 16, one % 16 + two // 256 * 16, two % 256)]

    place, shift = (pos / box + 0.5) * per_side, vel / km_per_s * per_side
    records, last = [], None
    for cell, within, velocity in zip(np.floor(place), place % 1 - 0.5, shift, strict=True):
        if tuple(cell) != last:
            last, speed = tuple(cell), np.ceil(abs(shift[(np.floor(place) == cell).all(axis=1)]).max())
            records.append(record([4095, *np.add([per_side, speed, *cell], 48)]))
        records.append(record(np.rint(np.concatenate([within, velocity / speed]) * 2000) + 2048))
    return np.array(records, "u1").view("i1")


def write_tipsy(path, particles, *, order=">", padded=True, time=1.0, precisions=("f4", "f4")):
    """`particles` maps 0, 1 and 4, for gas, dark matter and stars, to their "pos", "vel" and "mass"."""
    counts = [len(particles[kind]["pos"]) if kind in particles else 0 for kind in (0, 1, 4)]
    content = struct.pack(order + "d5i", time, sum(counts), 3, *counts) + bytes(4 * padded)
    for kind, fields in sorted(particles.items()):
        for mass, pos, vel in zip(fields["mass"], fields["pos"], fields["vel"], strict=True):
            others = [7.0] * {0: 5, 1: 2, 4: 4}[kind]
            for values, dtype in (mass, "f4"), (pos, precisions[0]), (vel, precisions[1]), (others, "f4"):
                content += np.array(values, order + dtype).tobytes()
    Path(path).write_bytes(content)
    return Path(path)


def write_bigfile(path, blocks, attributes):
    """`blocks` maps names to arrays, and `attributes` maps the names of those or other blocks to theirs."""
    bigfile = pytest.importorskip("bigfile")
    with bigfile.File(str(path), create=True) as file:
        for name, values in blocks.items():
            file.create_from_array(name, values, Nfile=2).close()
        for name, numbers in attributes.items():
            with file[name] if name in blocks else file.create(name) as block:
                for key, value in numbers.items():
                    block.attrs[key] = value
    return Path(path)
