"""Formats that are not read, each named by its first bytes, with a way to convert it."""

import os
import re
import struct

_UNPACK = "unpack it first, or compress it with gzip"
_SAVE = "save its columns or its array as HDF5, FITS, Parquet or .npy"
_IMAGE = "save its pixels with numpy.save, and pass --field"
_NO_TABLE = "it is no table; check the path"
_PICKLE = "a Python pickle, which is never loaded since it can run code; save the data as .npy or HDF5"

# Each pattern is matched at the start of the file. None may match the first line of a table in text.
_SIGNATURES = {
    rb"PK(\x03\x04|\x05\x06)": "a zip archive, such as .npz or .xlsx; save one array as .npy, or a sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Office document; save the sheet as CSV",
    rb"\xfd7zXZ\x00": f"compressed with xz; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with zstd; {_UNPACK}",
    rb"BZh[1-9]1AY": f"compressed with bzip2; {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with lz4; {_UNPACK}",
    rb"\x1f\x9d": f"compressed with compress (.Z); {_UNPACK}",
    rb"\x1f\x8b\x08": "compressed with gzip twice; gunzip it first",
    rb"7z\xbc\xaf\x27\x1c": "a 7-Zip archive; unpack it first",
    rb"Rar!\x1a\x07": "a RAR archive; unpack it first",
    rb"(?s).{257}ustar(\x0000|  \x00)": "a tar archive; unpack it, and name a file in it",
    rb"ARROW1|FEA1": "an Arrow (Feather) file; save it as Parquet",
    rb"Obj\x01": "an Avro file; save it as Parquet",
    rb"ORC[\x00-\x08\x0b\x0e-\x1f]|ORC\n[\x00-\x1f]": "an ORC file; save it as Parquet",
    rb"SQLite format 3\x00": "an SQLite database; export the table as CSV",
    rb"(?s).{8}DUCK[\x00-\xff]\x00\x00": "a DuckDB database; export the table as Parquet",
    rb"#ASDF \d": f"an ASDF file, which is read only as a catalogue of Abacus, and not through gzip; {_SAVE}",
    rb"CDF[\x01\x02\x05]": "a netCDF file of the classic kind; convert it with `nccopy -k nc4`, which gives HDF5",
    rb"\x0e\x03\x13\x01": "an HDF4 file; convert it with h4toh5",
    rb"root\x00": f"a ROOT file; open it with uproot, and {_SAVE}",
    rb"MATLAB 5\.0": "a MATLAB file of version 5 to 7; save it with -v7.3, which gives HDF5",
    rb"SR\x00[\x04\x06]": f"an IDL save file; open it with scipy.io.readsav, and {_SAVE}",
    rb"RD[ABX][23]\n|X\n\x00\x00\x00[\x02\x03]": "an R data file; save the table as CSV or Parquet",
    rb"<stata_dta>": "a Stata file; save the table as CSV",
    rb"HACC01[LB]": f"a GenericIO file of HACC; open it with pygio, and {_SAVE}",
    rb"\xd0\xd0\xc0\xc0\xce\xda\xde\xfa": "one of Rockstar's binary files; give its out_N.list",
    rb"\x89PNG\r\n": f"a PNG image; {_IMAGE}",
    rb"\xff\xd8\xff": f"a JPEG image; {_IMAGE}",
    rb"GIF8[79]a": f"a GIF image; {_IMAGE}",
    rb"II[*+]\x00|MM\x00[*+]": f"a TIFF image; {_IMAGE}",
    rb"(?s)RIFF.{4}WEBP": f"a WebP image; {_IMAGE}",
    rb"(?s)BM.{4}\x00{4}": f"a BMP image; {_IMAGE}",
    rb"%PDF-": f"a PDF document; {_NO_TABLE}",
    rb"%!PS": f"a PostScript document; {_NO_TABLE}",
    rb"\x7fELF": f"a program; {_NO_TABLE}",
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run `git lfs pull`",
    rb"/annex/objects/": "a git-annex pointer, not the data; run `git annex get`",
    # Pickles of protocols 0 and 1 have no signature. These are how they begin for numpy arrays, dicts and lists.
    rb"\x80[\x02-\x05]|cnumpy\.|\([dl]p0\n": _PICKLE,
    rb"# vtk DataFile": f"a VTK file; {_SAVE}",
    rb"ply\r?\nformat ": f"a PLY file; {_SAVE}",
    rb"# Region file format": "a DS9 region file; turn it into a mask, or into randoms",
    rb" *\d+ polygons\s": "a file of mangle polygons; draw randoms from it with ransack, and give those",
    rb"%YAML |---\r?\n\w+:": "a YAML file; save the table as CSV",
}
_MARKUP = {
    r"(?is)(?:<\?xml[^>]*>\s*)?(?:<!--.*?-->\s*)?<(?:!doctype html|html|head|body|table)\b": (
        "an HTML page, perhaps from a download that failed; fetch the data again, or save the table as CSV"
    ),
    r"(?is)(?=<[?!a-z])(?!.*<(?:\w{1,20}:)?VOTABLE\b)(?:<\?xml|<\w+ xmlns)": (
        "an XML file, but no VOTable; save the table as VOTable or CSV"
    ),
    r'\{\s*"[^"\n]*"\s*:|\[\s*(?:\{\s*"|\[\s*[-\d"])': "a JSON file; save the table as CSV, or pass it from Python",
    r"(?s)(?:%[^\n]*\n\s*)*+\\(?:documentclass|begin\{)": "a LaTeX source; save the table as CSV",
}


def foreign_format(head: bytes, text: str) -> str | None:
    """What a file is, and what to do with it, if it is known not to be read. `text` is `head` decoded, if it can be."""
    for pattern, what in _SIGNATURES.items():
        if re.match(pattern, head):
            return what
    for markup, what in _MARKUP.items():
        if re.match(markup, text.lstrip("\ufeff \t\r\n")):
            return what
    if _is_tipsy(head):
        return "a Tipsy snapshot, which is read only as a catalogue (without --field), and not through gzip"
    if not text and _is_fortran(head):
        return f"a file of Fortran records, but no Gadget snapshot; open it with scipy.io.FortranFile, and {_SAVE}"
    return None


def foreign_folder(path: str) -> str | None:
    """The same for a folder that is one data set."""
    marks = {
        ("attr-v2", "Header/attr-v2", "Header/header"): "a bigfile; name its block or its group, as in FOLDER:/1",
        ("zarr.json", ".zarray", ".zgroup"): f"a Zarr store; {_SAVE}",
        ("table.dat",): "a CASA table or image; export it as FITS",
    }
    found = (what for names, what in marks.items() if any(os.path.isfile(os.path.join(path, n)) for n in names))
    return next(found, None)


def _is_tipsy(head: bytes) -> bool:
    """Its header is the time, the number of particles, the dimension, and the numbers of gas, dark and stars."""
    headers = (struct.unpack_from(f"{order}5i", head, 8) for order in "<>" if len(head) >= 28)
    return any(total == sum(kinds) > 0 and dim in (2, 3) and min(kinds) >= 0 for total, dim, *kinds in headers)


def _is_fortran(head: bytes) -> bool:
    """Each record has its length before and after it."""
    sizes = (int.from_bytes(head[:4], "little"), int.from_bytes(head[:4], "big"))
    return any(size >= 4 and head[4 + size : 8 + size] == head[:4] for size in sizes)
