"""How time and memory grow, and how well `pespice plan` foresees them. Writes scaling-*.md to benchmarks/out.

grids:    edge-corrected boxes from 256³ to 1024³, with lags to two thirds of the box
surveys:  the same galaxies with randoms, and under a mask
largest:  1536³ periodic, which has more than 2³¹ cells, checked against 768³; it needs 18 GiB
rows:     10⁷ to 10⁸ points on one grid
clusters: what the model projects for 2048³ to 8192³; nothing is run
"""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import harness
import inputs
import numpy as np
from harness import OUT
from planned import COLUMNS, RESULT, job_of, timed

import pespice
from pespice.plan import size as sizing
from pespice.runtime.limits import PROCESS_BYTES, size

Rows = Iterator[list[str]]


def grids(galaxies: Path, repeats: int) -> Rows:
    yield ["grid", *COLUMNS, "ns ÷ (N log₂N)", "bytes ÷ N"]
    sides = np.array([256, 384, 512, 640, 768, 1024])
    runs = [timed(galaxies, {"box": 420, "grid": int(side), "rmax": 280}, repeats) for side in sides]
    seconds, gib = np.array([(run.seconds, run.gib) for run, _ in runs]).T
    start = np.polyfit(sides**3 * np.log2(sides), seconds, 1, w=1 / seconds)[1]
    process = np.polyfit(np.power(sides, 3), gib, 1, w=1 / gib)[1]
    for side, (run, columns) in zip(sides, runs, strict=True):
        per_cell = 1e9 * (run.seconds - start) / (side**3 * math.log2(side**3)), 2**30 * (run.gib - process) / side**3
        yield [f"{side}³", *columns, f"{per_cell[0]:.2f}", f"{per_cell[1]:.1f}"]
    print(f"the last columns leave out a fixed {start:.1f} s and {process:.2f} GiB")


def surveys(galaxies: Path, repeats: int) -> Rows:
    yield ["grid", "footprint", *COLUMNS]
    for side in (384, 768, 1024):
        for name, path in {"randoms": inputs.uniform_points(10**7), "mask": inputs.general_mask(side)}.items():
            yield [f"{side}³", name, *timed(galaxies, {"box": 420, "grid": side, "rmax": 280, name: path}, repeats)[1]]


def largest(galaxies: Path, repeats: int) -> Rows:
    yield ["periodic grid", *COLUMNS, "ξ differs from 768³ by"]
    edges, xi = "8,12,16,20,25,30,40,50,60,210", []
    for side in (384, 768, 1536):
        _, columns = timed(galaxies, {"box": 420, "grid": side, "periodic": True, "edges": edges}, repeats)
        xi.append(pespice.load(RESULT).xi.xi[:-1])
        difference = abs(xi[-1] / xi[-2] - 1).max() if side == 1536 else 0
        if difference > 0.005:
            raise SystemExit(f"ξ at 1536³ differs from that at 768³ by {difference:.1%}")
        yield [f"{side}³", *columns, f"{difference:.2%}" if difference else ""]


def rows(galaxies: Path, repeats: int) -> Rows:
    yield ["rows", *COLUMNS]
    for count in (10**7, 3 * 10**7, 10**8):
        yield [
            f"{count:,}",
            *timed(inputs.uniform_points(count), {"box": 420, "grid": 256, "periodic": True}, repeats)[1],
        ]


def clusters(galaxies: Path, repeats: int) -> Rows:
    yield ["grid", "nodes × ranks × threads", "memory per node", "exchanged", "projected time"]
    for side, counts in {2048: (1, 4, 16, 32), 4096: (4, 16, 32, 64), 8192: (32, 64, 128, 256)}.items():
        for nodes in counts:
            need = sizing.size_of(job_of(galaxies, {"box": 420, "grid": side, "rmax": 280}, 16 * nodes, 4))
            memory = size(16 * (PROCESS_BYTES + sum(need.memory.values())))
            yield [f"{side}³", f"{nodes} × 16 × 4", memory, size(need.exchanged), f"{need.seconds(nodes, 4):.0f} s"]


STUDIES: dict[str, Callable[[Path, int], Rows]] = {f.__name__: f for f in (grids, surveys, largest, rows, clusters)}

if __name__ == "__main__":
    given = harness.parser(__doc__, list(STUDIES)).parse_args()
    for name in given.only:
        header, *lines = STUDIES[name](given.galaxies, given.repeats)
        table = harness.markdown(header, lines)
        (OUT / f"scaling-{name}.md").write_text(table)
        print(table, flush=True)
