"""Telling formats apart by their first bytes."""

import codecs
from typing import Literal

from pespice.errors import PespiceError
from pespice.read.files import File, reading
from pespice.read.text.foreign import foreign_format

Format = Literal["HDF5", ".npy", "FITS", "Parquet", "Gadget", "text", "unknown"]

HEAD_BYTES = 8192
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def detect(file: File) -> Format:
    with reading(file.path, "a file"):
        head = file.head(HEAD_BYTES)
    found = _signed_format(head)
    if file.gzipped and found in ("HDF5", "Parquet", "Gadget"):
        raise PespiceError(f"{file.path}: a gzipped {found} file cannot be read in parts; gunzip it first")
    if found:
        return found
    return "text" if text_encoding(head) and not _refusal(head) else "unknown"


def unknown_format(file: File, remedy: str) -> PespiceError:
    """The error for a file that no reader takes."""
    with reading(file.path, "a file"):
        refusal = _refusal(file.head(HEAD_BYTES))
    if refusal:
        return PespiceError(f"{file.path}: this is {refusal}")
    return PespiceError(f"{file.path}: the format is not recognised; {remedy}")


def text_encoding(head: bytes) -> str | None:
    """The codec of a text that starts with these bytes, or None if they are not text."""
    encoding = "utf-8"
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) >= 0.4 * len(head):
        # Without a byte-order mark, UTF-16 shows as a zero beside nearly every character.
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        if sum(byte > 127 for byte in head) > 0.05 * len(head):
            return None
    text = head.decode(encoding, errors="replace")
    controls = sum(letter < " " and letter not in "\t\n\v\f\r\x1a\x1b" for letter in text)
    # A tenth of random bytes are control codes. A few in a text are damage, which is reported by its line.
    return encoding if controls <= len(text) // 50 else None


def _signed_format(head: bytes) -> Format | None:
    # An HDF5 file may start with a user block, as MATLAB's do.
    if any(head.startswith(HDF5_SIGNATURE, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return "HDF5"
    if head.startswith(b"\x93NUMPY"):
        return ".npy"
    if head.startswith(b"SIMPLE  ="):
        return "FITS"
    if head.startswith(b"PAR1") and head[4:5] not in (b"\t", b" ", b",", b";"):  # Not a column called PAR1.
        return "Parquet"
    return "Gadget" if _is_gadget(head) else None


def _is_gadget(head: bytes) -> bool:
    """Whether the first Fortran record is labelled HEAD, or has the size of a Gadget header."""
    for size in (int.from_bytes(head[:4], "little"), int.from_bytes(head[:4], "big")):
        if size == 8 and head[4:8] == b"HEAD":
            return True
        if 64 <= size <= 512 and size % 4 == 0 and head[4 + size : 8 + size] == head[:4]:
            return True
        if size == 256 and len(head) < 264:
            return True
    return False


def _refusal(head: bytes) -> str | None:
    encoding = text_encoding(head)
    return foreign_format(head, head.decode(encoding, errors="replace") if encoding else "")
