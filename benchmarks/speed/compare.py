"""pespice beside its peers, on the same two cores. Writes compare.md and compare.png to benchmarks/out.

Whole processes are timed, start-up, reading and planning included, with the compiled kernels cached.
It needs `pip install '.[peers]'`, 20 GiB of memory and about 15 minutes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import harness
import inputs
import numpy as np
import peers
from harness import HERE, OUT, Run

import pespice
from pespice.options.binning import default_bands

OURS, THEIRS = OUT / "ours.h5", OUT / "theirs.npy"


@dataclass(frozen=True)
class Case:
    title: str
    peer: str
    ours: list[object]
    theirs: list[object]
    our_values: Callable[[], np.ndarray]
    tolerance: float
    speed_up: float
    """The target."""
    memory: Callable[[float], float] | None = None
    """The target in GiB, given the peer's."""
    their_ranks: int | None = None
    their_values: Callable[[], np.ndarray] = lambda: np.load(THEIRS)


def peer(name: str, *arguments: object, output: Path = THEIRS) -> list[object]:
    return [HERE / "peers.py", name, output, *arguments]


def rebinned(edges: np.ndarray) -> Callable[[], np.ndarray]:
    return lambda: pespice.load(OURS).rebin(edges=edges).xi.xi


def commas(values: np.ndarray) -> str:
    return ",".join(map(str, values))


def cases(galaxies: Path) -> dict[str, Callable[[], Case]]:
    """Each is made on demand, since some first write a large input."""

    def ours(*options: object, output: Path = OURS) -> list[object]:
        return harness.measure(galaxies, "--box", 420, *options, output=output)

    paper, check, near = ("--rmax", 284, "--grid"), rebinned(peers.CHECK_EDGES), np.geomspace(0.3, 8, 9)
    bands = "--k-edges", commas(default_bands(np.pi * 768 / 420 / 2, 284))
    # fmt: off
    return {
        "box": lambda: Case(
            "768³, edge-corrected", "padded scipy.fft", ours(*paper, 768), peer("scipy_box", galaxies, 768),
            check, 1e-4, 4, lambda _: 5),
        "interlaced": lambda: Case(
            "k of 768³ by interlaced TSC on 427³", "pespice on 768³",
            ours(*paper, 427, "--assignment", "tsc", "--interlace", *bands),
            ours(*paper, 768, *bands, output=OUT / "theirs.h5"), lambda: pespice.load(OURS).pk.pk, 5e-3, 2,
            lambda gib: gib / 2, their_ranks=2, their_values=lambda: pespice.load(OUT / "theirs.h5").pk.pk),
        "mask": lambda: Case(
            "768³, general mask", "padded scipy.fft, twice", ours(*paper, 768, "--mask", inputs.general_mask(768)),
            peer("scipy_masked", galaxies, inputs.general_mask(768)), check, 1e-4, 4, lambda _: 6),
        "pfft": lambda: Case(
            "384³, edge-corrected", "plain PFFT", ours(*paper, 384), peer("plain_pfft", galaxies, 384),
            check, 1e-4, 3, lambda gib: gib / 4, their_ranks=2),
        "periodic": lambda: Case(
            "768³, periodic", "Pylians MA and Xi", ours("--periodic", "--grid", 768), peer("pylians_xi", galaxies, 768),
            rebinned(peers.CELL_EDGES * 420 / 768), 1e-2, 4, lambda gib: gib / 2),
        "assign": lambda: Case(
            "CIC of 10⁸ points on 512³", "Pylians MA",
            peer("pespice_corner", inputs.uniform_points(10**8), 512, output=OUT / "ours.npy"),
            peer("pylians_corner", inputs.uniform_points(10**8), 512), lambda: np.load(OUT / "ours.npy"), 1e-4, 4),
        "xi": lambda: Case(
            "384³, ξ from 8 to 60 Mpc/h", "Corrfunc",
            ours("--periodic", "--grid", 384, "--edges", commas(peers.COUNT_EDGES)),
            peer("corrfunc", galaxies, commas(peers.COUNT_EDGES)), rebinned(peers.COUNT_EDGES), 2e-2, 5),
        "pairs": lambda: Case(
            "exact counts to 8 Mpc/h", "Corrfunc",
            ours("--periodic", "--grid", 64, "--edges", commas(near), "--pairs-below", 8),
            peer("corrfunc", galaxies, commas(near)), rebinned(near), 1e-4, 1 / 3),
        "ranks": lambda: Case(
            "768³, edge-corrected, two ranks", "pespice on one rank", ours(*paper, 768),
            ours(*paper, 768, output=OUT / "theirs.h5"), check, 1e-5, 1.8, their_ranks=1,
            their_values=lambda: pespice.load(OUT / "theirs.h5").rebin(edges=peers.CHECK_EDGES).xi.xi),
    }
    # fmt: on


def race(case: Case, repeats: int) -> tuple[Run, Run, float]:
    """The fastest run of each side, taken in turn, and their largest relative difference."""
    harness.run(case.ours, 2)  # Fills the caches of kernels, plans and files.
    runs = [(harness.run(case.ours, 2), harness.run(case.theirs, case.their_ranks)) for _ in range(repeats)]
    ours, theirs = map(harness.fastest, zip(*runs, strict=True))
    return ours, theirs, float(abs(case.our_values() / case.their_values() - 1).max())


def row(case: Case, ours: Run, theirs: Run, difference: float) -> list[str]:
    ratio = theirs.seconds / ours.seconds
    target = f"{case.speed_up:.2g}×{'' if ratio >= case.speed_up else ' (missed)'}"
    if case.memory:
        limit = case.memory(theirs.gib)
        target += f", {limit:.2g} GiB{'' if ours.gib <= limit else ' (missed)'}"
    sides = [f"{run.seconds:.1f} s, {run.gib:.2f} GiB" for run in (ours, theirs)]
    return [case.title, sides[0], case.peer, sides[1], f"{ratio:.2f}×", target, f"{difference:.0e}"]


def draw(results: list[tuple[Case, Run, Run, float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((10, 1.2 + 0.55 * len(results)), layout="constrained")
    panels, y = figure.subplots(1, 2, sharey=True), np.arange(len(results))
    for axes, name, label in zip(panels, ("seconds", "gib"), ("wall time [s]", "peak memory [GiB]"), strict=True):
        for side, (who, colour) in enumerate({"pespice": "#0072B2", "peer": "#BBBBBB"}.items()):
            values = [getattr(result[1 + side], name) for result in results]
            axes.bar_label(
                axes.barh(y + 0.4 * side - 0.2, values, 0.38, color=colour, label=who), fmt="%.1f", padding=2
            )
        axes.set_xlabel(label)
        axes.margins(x=0.1)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(y, [f"{case.title}\nbeside {case.peer}" for case, *_ in results])
    panels[0].invert_yaxis()
    panels[1].legend(frameon=False, loc="lower right")
    figure.savefig(OUT / "compare.png", dpi=110)


def main() -> None:
    given = harness.parser(__doc__, list(cases(Path()))).parse_args()
    results = []
    for name in given.only:
        case = cases(given.galaxies)[name]()
        ours, theirs, difference = race(case, given.repeats)
        results.append((case, ours, theirs, difference))
        print(" | ".join(row(*results[-1])), flush=True)
        (OUT / f"compare-{name}.log").write_text(ours.stdout)
    header = ["case", "pespice", "beside", "the peer", "speed-up", "target", "difference"]
    (OUT / "compare.md").write_text(f"{harness.markdown(header, [row(*r) for r in results])}\n{harness.hardware()}\n")
    draw(results)
    if differing := [case.title for case, *_, difference in results if not difference <= case.tolerance]:
        raise SystemExit(f"the results disagree in: {'; '.join(differing)}")


if __name__ == "__main__":
    main()
