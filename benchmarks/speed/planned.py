"""How well `pespice plan` foresees a run of each statistic on two ranks. Writes planned.md to benchmarks/out.

The targets are 30% in time and 15% in memory. Each run's stage times, to which the model's constants are fitted, go to
planned-CASE.log.
"""

from collections.abc import Callable
from pathlib import Path

import harness
import inputs
import numpy as np
import shear
from harness import OUT, Run

from pespice.options import flag_of, parse
from pespice.plan.inputs import open_inputs
from pespice.plan.plan import Plan, make_plan
from pespice.plan.size import size_of
from pespice.runtime import parallel
from pespice.runtime.limits import PROCESS_BYTES

Options = dict[str, object]
RESULT = OUT / "planned.h5"
COLUMNS = ["time", "plan ÷ measured", "memory", "plan ÷ measured"]
TIME_TARGET, MEMORY_TARGET = 0.3, 0.15


def cases(galaxies: Path, sdss: Path) -> dict[str, Callable[[], tuple[Path, Options]]]:
    """Each is made on demand, since some first write a large input."""

    def box(grid: int, **options: object) -> tuple[Path, Options]:
        return galaxies, {"box": 420, "grid": grid} | options

    def mock(**options: object) -> tuple[Path, Options]:
        return sdss / "galaxies.fits", {"randoms": sdss / "randoms.fits", "sky": True, "omega_m": 0.25} | options

    def listed(values: np.ndarray) -> str:
        return ",".join(map(str, values))

    sharp = {"assignment": "tsc", "interlace": True}
    weighted = {"sky": True, "omega_m": 0.31, "weight": "WEIGHT", "fkp": 10000, "nz": "NZ", "assignment": "tsc"}
    # fmt: off
    return {
        "box": lambda: box(640, rmax=280),
        "double": lambda: box(512, rmax=140, precision="double"),
        "periodic": lambda: box(1024, periodic=True),
        "interlaced": lambda: box(427, rmax=280, **sharp),
        "mask": lambda: box(512, rmax=200, mask=inputs.general_mask(512)),
        "cross": lambda: box(512, rmax=140, cross=inputs.uniform_points(10**7)),
        "vector": lambda: box(512, rmax=140, vector=20),
        "multipoles": lambda: box(512, rmax=200, los="z", multipoles="0,2,4"),
        "points": lambda: (inputs.uniform_points(10**8), {"box": 420, "grid": 512, "periodic": True} | sharp),
        "folded": lambda: box(512, periodic=True, fold="4,16"),
        "subvolumes": lambda: box(256, rmax=50, subvolumes=3),
        "jackknife": lambda: mock(cell=1, rmax=30, jackknife=64),
        "gaussian": lambda: mock(cell=0.7, rmax=60, covariance="gaussian"),
        "observer": lambda: mock(cell=1.25, rmax=40, multipoles="0,2,4"),
        "pairs": lambda: box(64, periodic=True, edges=listed(np.geomspace(0.5, 40, 21)), pairs_below=40),
        "survey-pairs": lambda: mock(cell=4, edges=listed(np.arange(2, 31, 2)), multipoles="0,2,4", pairs_below=30),
        "survey": lambda: (inputs.survey(1_500_000, clumped=True),
                           {"randoms": inputs.survey(30_000_000, clumped=False), "cell": 7, "rmax": 200} | weighted),
        "map": lambda: (inputs.gaussian_map(8192), {"field": "values", "mask": inputs.map_mask(8192), "cell": 1}),
        "shear": lambda: (shear.catalogue(10**7), {"angular": True, "shear": "g1,g2", "cell": 0.0025, "rmax": 3}),
        "three-point": lambda: box(160, periodic=True, edges=listed(np.linspace(5, 55, 11)), three_point=4),
    }
    # fmt: on


def job_of(source: Path, options: Options, ranks: int, threads: int = 1) -> Plan:
    parsed = parse(options)
    return make_plan(open_inputs(source, parsed, parallel.ALONE), parsed, parallel.ALONE, ranks=ranks, threads=threads)


def timed(source: Path, options: Options, repeats: int) -> tuple[Run, list[str]]:
    """A run on two ranks, and its `COLUMNS`."""
    flags = [word for name, value in options.items() for word in (flag_of(name), value) if word is not True]
    command = harness.measure(source, *flags, output=RESULT)
    run = harness.fastest([harness.run(command, 2) for _ in range(repeats)])
    need = size_of(job_of(source, options, 2))
    time, memory = need.seconds(1, 1) / run.seconds, 2 * (PROCESS_BYTES + sum(need.memory.values())) / 2**30 / run.gib
    return run, [f"{run.seconds:.1f} s", _ratio(time, TIME_TARGET), f"{run.gib:.2f} GiB", _ratio(memory, MEMORY_TARGET)]


def _ratio(ratio: float, target: float) -> str:
    return f"{ratio:.2f}{'' if abs(ratio - 1) <= target else ' (missed)'}"


def main() -> None:
    given = harness.parser(__doc__, list(cases(Path(), Path())), survey=True).parse_args()
    rows = []
    for name in given.only:
        run, columns = timed(*cases(given.galaxies, harness.sdss_of(given))[name](), given.repeats)
        rows.append([name, *columns])
        print(" | ".join(rows[-1]), flush=True)
        (OUT / f"planned-{name}.log").write_text(run.stdout)
    (OUT / "planned.md").write_text(f"{harness.markdown(['case', *COLUMNS], rows)}\n{harness.hardware()}\n")


if __name__ == "__main__":
    main()
