"""A stamp of all the source that can end up in a kernel's machine code.

That code holds the kernels and intrinsics that it calls and the constants that it names, from whichever file. numba's
cache notices a change in the kernel's own file alone.
"""

import hashlib
import os
import re
import time
from functools import cache

from pespice.version import IMPORTED_AT

_ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
_FOR_TYPES = re.compile(r"\nif TYPE_CHECKING:\n(?:    .*\n|\n)*")
_IMPORT = re.compile(r"from (pespice[\w.]*) import (\([^)]*\)|.*)")


@cache
def source_stamp(path: str) -> str | None:
    """A hash of the file at `path`, and of the files of pespice that it imports, directly or not.

    None if one cannot be read, or has changed under this process, which may then hold other code than the file does.
    """
    files, digests = [path], []
    for file in files:
        digest, imported = _read(file)
        if digest is None:
            return None
        digests.append(digest)
        files += [other for other in imported if other not in files]
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def imported_files(text: str) -> list[str]:
    """The files of pespice that a source imports when it runs. The package imports by `from pespice… import` alone."""
    files = []
    for module, names in _IMPORT.findall(_FOR_TYPES.sub("\n", text)):
        place = os.path.join(_ROOT, *module.split("."))
        if not os.path.isdir(place):
            files.append(f"{place}.py")
            continue
        files.append(f"{place}/__init__.py")
        for name in re.findall(r"\w+", names):
            files += filter(os.path.exists, (f"{place}/{name}.py", f"{place}/{name}/__init__.py"))
    return list(dict.fromkeys(files))


@cache
def _read(path: str) -> tuple[bytes | None, list[str]]:
    try:
        with open(path, "rb") as file:
            source, status = file.read(), os.fstat(file.fileno())
    except OSError:
        return None, []
    if IMPORTED_AT < status.st_ctime < time.time():
        return None, []
    return hashlib.sha256(source).digest(), imported_files(source.decode().replace("\r", ""))
