"""Tiny measurements of each common kind, which leave the kernels of a real one in the cache.

A kernel is compiled for the types of its arguments. So these differ in the precision of the grids, and in that and
the layout of their files.
"""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from pespice.errors import PespiceWarning
from pespice.fields import records
from pespice.fields.assign import DIRECT_POINTS
from pespice.geometry.mesh import SCHEMES
from pespice.measure import measure
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

SIDE, ROWS = 16, 400


def fill_caches(comm: Intracomm) -> None:
    """Collective. The ranks of each node share the runs, since a node may have a cache or a processor of its own."""
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    place, ranks = node.rank, node.size
    node.Free()
    with parallel.together(comm), tempfile.TemporaryDirectory(prefix="pespice-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", PespiceWarning)  # So few points draw some.
        _write_inputs(Path(folder))
        runs = [(precision, *run) for precision in ("single", "double") for run in _runs(Path(folder))]
        for precision, source, options in runs[slice(*parallel.split(len(runs), ranks)[place : place + 2])]:
            measure(source, comm=MPI.COMM_SELF, **{"rmax": 5, "precision": precision, **options})
        if place == 0:
            _route_nothing()


def _route_nothing() -> None:
    """One rank sends no points to another, and yet the doctor on one rank must prepare a job on many."""
    for word in (np.uint32, np.int64):
        none = np.empty((0, 4), word)
        records.route(none, 0, np.empty((0, 1), np.int32), np.zeros(1, np.int64), none)


def _write_inputs(folder: Path) -> None:
    random = np.random.default_rng(0)
    for kind in ("f4", "f8"):
        for name, rows in (("objects", ROWS), ("randoms", 5 * ROWS)):
            u = random.uniform(0.01, 0.99, (6, rows))
            columns = dict(zip("xyz", SIDE * u, strict=False)) | {"w": 0.5 + u[3], "g1": u[4] - 0.5, "g2": u[5] - 0.5}
            columns |= {"ra": 10 * u[0], "dec": 10 * u[1], "redshift": 0.1 + 0.02 * u[2], "nz": 1e-3 * u[3]}
            table = np.array(list(zip(*columns.values(), strict=True)), [(column, kind) for column in columns])
            np.save(folder / f"{name}-{kind}.npy", table)
            with h5py.File(folder / f"{name}-{kind}.h5", "w") as file:
                file.update({column: table[column] for column in columns})
        np.save(folder / f"map-{kind}.npy", random.random((SIDE, SIDE)).astype(kind))
    np.save(folder / "many.npy", random.random((DIRECT_POINTS + ROWS, 3), np.float32))
    np.save(folder / "mask.npy", random.random((SIDE,) * 3) < 0.9)


def _runs(folder: Path) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each input with its options. Runs that share kernels are neighbours, so that few ranks compile the same."""
    box = {"columns": "x,y,z", "box": SIDE, "grid": SIDE}
    flat = box | {"columns": "x,y"}
    sky = {"columns": "ra,dec,redshift", "sky": True, "omega_m": 0.3, "cell": 5, "rmax": 20}
    for name in ("f4.npy", "f4.h5", "f8.npy", "f8.h5"):
        objects, survey = folder / f"objects-{name}", sky | {"randoms": folder / f"randoms-{name}"}
        yield from ((objects, options) for options in (box, box | {"weight": "w"}, flat, survey))
        yield objects, survey | {"weight": "w", "fkp": 1e4, "nz": "nz"}
    yield folder / "many.npy", {"box": 1, "grid": 64, "rmax": 0.1}  # So many points wait in queues.
    for assignment in SCHEMES:
        yield objects, box | {"assignment": assignment, "periodic": True, "interlace": True, "multipoles": (0, 2, 4)}
        yield objects, box | {"assignment": assignment, "mask": folder / "mask.npy"}
        yield objects, flat | {"assignment": assignment}
        yield objects, survey | {"assignment": assignment, "multipoles": (0, 2, 4)}
    for periodic in (False, True):
        yield objects, box | {"periodic": periodic, "pairs_below": 3}
        yield objects, box | {"periodic": periodic, "pairs_below": 3, "multipoles": (0, 2, 4), "weight": "w"}
        yield objects, box | {"periodic": periodic, "three_point": 2}
    yield objects, box | {"mask": folder / "mask.npy", "pairs_below": 3}
    yield objects, box | {"jackknife": 2}
    yield objects, box | {"cross": folder / "randoms-f8.h5"}
    yield objects, flat | {"shear": "g1,g2", "weight": "w"}
    yield objects, {"columns": "ra,dec", "angular": True, "grid": SIDE, "rmax": 3, "shear": "g1,g2"}
    yield objects, flat | {"pairs_below": 3}
    yield objects, survey | {"fkp": 1e4, "jackknife": 2}
    yield objects, survey | {"pairs_below": 10}
    yield objects, survey | {"pairs_below": 10, "multipoles": (0, 2, 4)}
    yield objects, survey | {"three_point": 2}
    for grid in (folder / "map-f4.npy", folder / "map-f8.npy"):
        yield grid, {"field": "values", "cell": 1}
        yield grid, {"field": "values", "cell": 1, "weight_map": grid}
