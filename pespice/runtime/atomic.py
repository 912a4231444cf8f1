"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pespice.errors import PespiceError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, overwrite: bool) -> None:
    """Refuse now what `replacing` would refuse after the work."""
    target = Path(path)
    try:
        _check_free(target, overwrite)
        trial = _temporary(target)
        try:
            trial.write_bytes(b"\0")
        finally:
            trial.unlink(missing_ok=True)
    except FileNotFoundError:
        raise PespiceError(
            f"cannot write {target}: there is no folder {target.parent}; make it, or choose another path"
        ) from None
    except OSError as error:
        raise _unwritable(target, error) from None


def check_not_input(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Not even --overwrite replaces a file that the run uses."""
    if Path(path).resolve() in {Path(used).resolve() for used in inputs}:
        raise PespiceError(f"{path} is also another file of this run; choose another name for the output")


@contextmanager
def replacing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path to write to. If the block ends well, that file takes the name `path`."""
    target = Path(path)
    check_writable(target, overwrite)
    temporary = _temporary(target)
    try:
        yield temporary
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        _check_free(target, overwrite)
        temporary.replace(target.resolve())
    except OSError as error:
        raise _unwritable(target, error) from None
    finally:
        temporary.unlink(missing_ok=True)


def _check_free(target: Path, overwrite: bool) -> None:
    if target.exists() and not target.is_file():
        raise PespiceError(f"cannot write {target}: it is a folder or a device; give the name of a file")
    if target.exists() and not overwrite:
        raise PespiceError(f"{target} exists; choose another name, or pass --overwrite to replace it")


def _temporary(target: Path) -> Path:
    """Beside the target, so that it can be renamed; and within the 255 bytes of a name, in any script."""
    return target.resolve().with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.partial")


def _unwritable(target: Path, error: OSError) -> PespiceError:
    cause = os.strerror(error.errno) if error.errno else str(error).splitlines()[0]
    return PespiceError(f"cannot write {target}: {cause}; choose a writable folder with free space")
