"""RR in a file, for many data sets with one footprint and for checkpoints. It suits any number of ranks."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from pespice.errors import PespiceError
from pespice.fields.tracer import Tracer
from pespice.lags.layout import Layout
from pespice.lags.window import MeasuredWindow
from pespice.results import groups
from pespice.runtime import parallel
from pespice.runtime.atomic import PathLike
from pespice.sums import Modes

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

FORMAT = "pespice RR 1"


def signature(layout: Layout, tracers: Sequence[Tracer]) -> dict[str, Any]:
    """Collective. All that RR depends on, under the names by which a message tells of a difference."""
    mesh = layout.mesh
    return {
        "grid": mesh.grid,
        "box": mesh.box,
        "--periodic": mesh.periodic,
        "--assignment": mesh.scheme.order if mesh.scheme else 0,
        "--precision": layout.real.itemsize,
        "--cross": layout.fields,
        "--average or --vector": layout.folded,
        "r_max or anisotropy": [layout.rmax, layout.radius],
        "footprint or weights": np.concatenate([tracer.fingerprint() for tracer in tracers]).tolist(),
    }


def save(
    window: MeasuredWindow, path: PathLike, overwrite: bool, signed: dict, layout: Layout, comm: Intracomm
) -> None:
    """Collective. Rank 0 writes the planes as they arrive, one at a time."""
    planes = _gathered(window, layout, comm)
    with parallel.together(comm):
        try:
            if comm.rank == 0:
                with groups.new_file(path, overwrite) as file:
                    file.attrs.update(format=FORMAT, signature=json.dumps(signed), unit=window.scale)
                    groups.write(file, "modes", window.modes)
                    for dx, plane in planes:
                        groups.write(file, f"planes/{dx}", plane)
        finally:
            for _ in planes:  # The other ranks send theirs here. After a failed write, rank 0 still takes them.
                pass


def load(path: PathLike, signed: dict[str, Any], layout: Layout, comm: Intracomm) -> MeasuredWindow:
    """Collective. Each rank reads its own planes."""
    with parallel.together(comm):
        try:
            with h5py.File(path, locking=False) as file:
                if file.attrs.get("format") != FORMAT:
                    raise KeyError("another kind of file")
                _check_fit(path, json.loads(file.attrs["signature"]), signed)
                own = [int(dx) for index, dx in enumerate(layout.lags[0]) if layout.owner(index) == comm.rank]
                planes = {dx: file[f"planes/{dx}"][()] for dx in own}
                return MeasuredWindow(planes, float(file.attrs["unit"]), groups.read_fields(file["modes"], Modes))
        except (OSError, KeyError, RuntimeError):
            raise PespiceError(f"{path} is missing, damaged or no saved RR; make one with --save-rr") from None


def _check_fit(path: PathLike, saved: dict[str, Any], signed: dict[str, Any]) -> None:
    for name, value in signed.items():
        now, then = np.array(value, float), np.array(saved[name], float)
        if now.shape != then.shape or abs(now - then).max() > 1e-10 * abs(now).max():
            raise PespiceError(
                f"the RR in {path} does not fit this run: they differ in {name}; "
                "use the randoms, mask and options that made it, or make another with --save-rr"
            )


def _gathered(window: MeasuredWindow, layout: Layout, comm: Intracomm) -> Iterator[tuple[int, np.ndarray]]:
    """Yields every plane on rank 0. A gather, unlike a send, cannot meet the caller's own messages."""
    for index, dx in enumerate(layout.lags[0]):
        planes = comm.gather(window.planes.get(int(dx)))
        if planes:
            yield int(dx), planes[layout.owner(index)]
