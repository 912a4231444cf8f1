"""Finding, opening and reading files, so that every failure is a PespiceError."""

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedIOBase

import numpy as np

from pespice.errors import PespiceError
from pespice.read.text.foreign import foreign_folder

COPY_AGAIN = "copy or write it again"


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Blame the file for what a library raises. Damaged files provoke exceptions of every type."""
    try:
        yield
    except PespiceError:
        raise
    except MemoryError as error:
        raise PespiceError(f"{name}: ran out of memory while reading it as {kind}") from error
    except PermissionError as error:
        raise PespiceError(f"{name}: no permission to read it; change its permissions") from error
    except FileNotFoundError as error:
        raise PespiceError(f"{name}: no such file; check the path") from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise PespiceError(f"{name}: the file is truncated or damaged ({error}); {COPY_AGAIN}") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise PespiceError(
            f"{name}: cannot be read as {kind} ({cause}); if it is truncated or damaged, {COPY_AGAIN}"
        ) from error


@dataclass(frozen=True)
class File:
    """A file on disk, seen through gzip if it is compressed."""

    path: str
    gzipped: bool = False

    def open(self) -> BufferedIOBase:
        return gzip.open(self.path) if self.gzipped else open(self.path, "rb")

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def require(self, size: int) -> None:
        """Refuse a file of fewer than `size` bytes. A gzip stream tells its length only once it is read."""
        if not self.gzipped and (found := os.path.getsize(self.path)) < size:
            raise PespiceError(
                f"{self.path}: the file is truncated: it has {found:,} bytes where its header calls for "
                f"{size:,}; {COPY_AGAIN}"
            )


def find_file(path: str) -> File:
    """The file at `path`, which must exist and hold something."""
    if os.path.isdir(path):
        raise PespiceError(f"{path}: this is {foreign_folder(path) or 'a folder; name a file in it'}")
    if os.path.exists(path) and not os.path.isfile(path):
        raise PespiceError(f"{path}: a pipe or device cannot be read more than once; save it to a file")
    with reading(path, "a file"):
        file = File(path, gzipped=File(path).head(3) == b"\x1f\x8b\x08")
        if not file.head(1):
            raise PespiceError(f"{path}: the file is empty; {COPY_AGAIN}")
    return file


def split_selector(source: str) -> tuple[str, str | None]:
    """Split FILE:PART. A colon that belongs to the name of an existing file or folder stays in it."""
    if not os.path.exists(source):
        for colon in reversed([i for i, letter in enumerate(source) if letter == ":"]):
            if os.path.isfile(source[:colon]):
                return source[:colon], source[colon + 1 :] or None
    return source, None


def read_into(stream: BufferedIOBase, offset: int, out: np.ndarray) -> np.ndarray:
    """Fill a contiguous array from `offset` on. A memory map would count towards the resident size."""
    stream.seek(offset)
    if stream.readinto(out.reshape(-1).view(np.uint8).data) != out.nbytes:
        raise EOFError("it ends before its data do")
    return out


def to_native(values: np.ndarray) -> np.ndarray:
    """Put an array that the caller owns into native byte order, in place."""
    if values.dtype.isnative:
        return values
    return values.byteswap(inplace=True).view(values.dtype.newbyteorder("="))
