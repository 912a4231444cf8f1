"""RR in a file, for many data sets with one footprint and for checkpoints. It suits any number of ranks."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, cast

import h5py
import numpy as np

from pespice.correlation.sample import Footprint
from pespice.errors import PespiceError
from pespice.fields.tracer import Tracer
from pespice.geometry.sums import Modes
from pespice.lags.layout import Layout
from pespice.lags.window import MeasuredWindow
from pespice.results.file import read_sums
from pespice.runtime import groups, parallel
from pespice.runtime.atomic import PathLike

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

FORMAT = "pespice RR 1"

SIGNS = "--average, or an option that needs the signs of the lags"


def signature(layout: Layout, tracers: Sequence[Tracer]) -> dict[str, Any]:
    """Collective. All that RR depends on, under the names by which a message tells of a difference."""
    mesh = layout.mesh
    return {
        "grid": mesh.grid,
        "box": mesh.box,
        "--periodic": mesh.periodic,
        "--assignment": mesh.scheme.order if mesh.scheme else 0,
        "--interlace": mesh.interlaced,
        "--precision": layout.real.itemsize,
        "--cross": layout.fields,
        SIGNS: layout.folded,
        "r_max or anisotropy": [layout.rmax, layout.radius],
        "footprint or weights": np.concatenate([tracer.fingerprint() for tracer in tracers]).tolist(),
    }


def save(
    footprint: Footprint, path: PathLike, overwrite: bool, signed: dict, settings: dict, layout: Layout, comm: Intracomm
) -> None:
    """Collective. Rank 0 writes the planes as they arrive, one at a time. `settings` are those of each further sum."""
    window = cast(MeasuredWindow, footprint.rr)
    planes = _gathered(window, layout, comm)
    with parallel.together(comm):
        try:
            if comm.rank == 0:
                with groups.new_file(path, overwrite) as file:
                    file.attrs.update(format=FORMAT, signature=json.dumps(signed), unit=window.scale)
                    file.attrs["settings"] = json.dumps(settings)
                    groups.write(file, "modes", window.modes)
                    groups.write(file, "sums", footprint.sums)
                    for name, plane in planes:
                        groups.write(file, name, plane)
        finally:
            for _ in planes:  # The other ranks send theirs here. After a failed write, rank 0 still takes them.
                pass


def load(path: PathLike, signed: dict[str, Any], settings: dict, layout: Layout, comm: Intracomm) -> Footprint:
    """Collective. Each rank reads its own planes, and those further sums that were made with the same `settings`."""
    with parallel.together(comm):
        try:
            with h5py.File(path, locking=False) as file:
                if file.attrs.get("format") != FORMAT:
                    raise KeyError("another kind of file")
                if name := difference({"--interlace": False} | json.loads(file.attrs["signature"]), signed):
                    raise PespiceError(
                        f"the RR in {path} does not fit this run: they differ in {name}; "
                        "use the randoms, mask and options that made it, or make another with --save-rr"
                    )
                own = [int(dx) for index, dx in enumerate(layout.lags[0]) if layout.owner(index) == comm.rank]
                planes = {dx: file[f"planes/{dx}"][()] for dx in own}
                half_planes = {dx: file[f"half_planes/{dx}"][()] for dx in own if layout.grids == 2}
                modes = groups.read_fields(file["modes"], Modes)
                window = MeasuredWindow(planes, half_planes, float(file.attrs["unit"]), modes)
                saved, wanted = json.loads(file.attrs.get("settings", "{}")), json.loads(json.dumps(settings))
                sums = read_sums(file["sums"]) if "sums" in file else {}
                fitting = {name: value for name, value in sums.items() if saved[name] == wanted.get(name)}
        except (OSError, KeyError, RuntimeError):
            raise PespiceError(f"{path} is missing, damaged or no saved RR; make one with --save-rr") from None
    return Footprint(window, fitting)


def difference(saved: dict[str, Any], signed: dict[str, Any]) -> str | None:
    """The first thing in which two signatures differ."""
    saved = {SIGNS if name.startswith("--average") else name: value for name, value in saved.items()}
    for name, value in signed.items():
        now, then = np.array(value, float), np.array(saved[name], float)
        if now.shape != then.shape or abs(now - then).max() > 1e-10 * abs(now).max():
            return name
    return None


def _gathered(window: MeasuredWindow, layout: Layout, comm: Intracomm) -> Iterator[tuple[str, np.ndarray]]:
    """Yields every plane and its name on rank 0. A gather, unlike a send, cannot meet the caller's own messages."""
    for group, held in (("planes", window.planes), ("half_planes", window.half_planes))[: layout.grids]:
        for index, dx in enumerate(layout.lags[0]):
            planes = comm.gather(held.get(int(dx)))
            if planes:
                yield f"{group}/{dx}", planes[layout.owner(index)]
