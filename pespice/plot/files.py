"""Writing a figure."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from pespice.errors import PespiceError
from pespice.runtime.atomic import PathLike, check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 170


def check_path(path: PathLike, overwrite: bool) -> None:
    if Path(path).suffix.lower() not in (".png", ".pdf"):
        raise PespiceError(f"{path}: a figure is written as PNG or PDF; end its name in .png or .pdf")
    check_writable(path, overwrite)


def save(figure: Figure, path: PathLike, overwrite: bool) -> None:
    from matplotlib import rc_context

    kind = Path(path).suffix[1:].lower()
    # Journals refuse matplotlib's default of Type 3 fonts. Without a date, the same figure is the same file.
    with replacing(path, overwrite) as temporary, rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, format=kind, dpi=DPI, metadata={"CreationDate": None} if kind == "pdf" else None)
