"""The three measurements behind the figures of Szapudi et al. (2005), on the eight octants of a periodic box."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import pespice
from pespice.read import find_positions, open_table
from pespice.runtime import parallel

PAPER_BOX, PAPER_GRID = 479.0, 768
PAPER_GRID_RANGE, PAPER_COUNT_RANGE = (0.3, 162.0), (0.1, 38.0)


@dataclass(frozen=True)
class Measurements:
    fft: pespice.Result
    counts: pespice.Result
    periodic: list[pespice.Result]
    """One for each octant, measured as if it wrapped around."""


def measure_all(catalogue: Callable[[], Path], box: float, grid: int, folder: Path, again: bool) -> Measurements:
    """Collective. Results that `folder` already holds are loaded, and `catalogue` is called only if some are not.

    The paper's separations are scaled to the box, and the grid's smallest also to the cell.
    """
    comm = parallel.world()
    source = cache(catalogue)

    def measured(name: str, make: Callable[..., pespice.Result]) -> pespice.Result:
        path = folder / f"{name}.h5"
        if again or not parallel.on_root(comm, path.exists):
            if comm.rank == 0:
                print(f"measuring {path}", flush=True)
            return make(output=path, overwrite=True, length_unit="Mpc/h")
        return pespice.load(path)

    def scales(rmin: float, rmax: float, bins: int, kmax: float) -> dict[str, Any]:
        """The bins, and bands from 2π / r_max on, as in the paper."""
        k_edges = [2 * np.pi / rmax]
        while (following := max(k_edges[-1] + np.pi / rmax, 1.3 * k_edges[-1])) < 0.9 * kmax:
            k_edges.append(following)
        return {"edges": np.geomspace(rmin, rmax, bins + 1), "k_edges": np.array([*k_edges, kmax])}

    rmin, rmax = np.multiply(PAPER_GRID_RANGE, box / PAPER_BOX) * (PAPER_GRID / grid, 1)
    on_grid = scales(rmin, rmax, int(np.log(rmax / rmin) / np.log(1.27)), 1 / rmin)
    fft = measured("fft", lambda **how: pespice.measure(source(), box=box, subvolumes=2, grid=grid, **on_grid, **how))

    # Every bin is counted. The grid is so coarse that no band of P(k) is taken from it either.
    low, high = np.multiply(PAPER_COUNT_RANGE, box / PAPER_BOX)
    counted = {"grid": 16, "pairs_below": high, **scales(low, high, 20, 250 / high)}
    counts = measured("counts", lambda **how: pespice.measure(source(), box=box, subvolumes=2, **counted, **how))

    side = box / 2
    wrapped = {name: edges[edges <= side / 2] if name == "edges" else edges[1:] for name, edges in on_grid.items()}
    rows = cache(lambda: np.concatenate(list(_own_rows(source()))) % box)

    def octant(corner: tuple[int, ...], **how: object) -> pespice.Result:
        points = rows()[np.all(rows() // side == corner, axis=1)] % side
        density = float(parallel.total(comm, len(rows()))) / box**3
        options: dict = {"box": side, "grid": grid, "periodic": True, "mean_density": density, **wrapped, **how}
        return pespice.measure(points, local=True, **options)

    corners = product((0, 1), repeat=3)
    periodic = [measured(f"periodic-{n}", partial(octant, corner)) for n, corner in enumerate(corners, 1)]
    return Measurements(fft, counts, periodic)


def _own_rows(path: Path) -> Iterator[np.ndarray]:
    """This rank's positions. Rows are dealt in turn, so that each octant of a sorted file is shared too."""
    comm, table = parallel.world(), open_table(path)
    columns, _ = find_positions(table, requested=None, sky=False, angular=False, dim=3)
    for chunk in table.chunks(columns, part=0, parts=1, rows=2**20):
        yield np.column_stack([column[comm.rank :: comm.size] for column in chunk.columns]).astype(float)
