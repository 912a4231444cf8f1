"""pespice beside its peers, on the same two cores. Writes compare.md and compare.png to benchmarks/out.

Whole processes are timed, start-up, reading and planning included, with the compiled kernels cached.
It needs `pip install '.[peers]'`, 20 GiB of memory and about 18 minutes.
"""

from pathlib import Path

import harness
import numpy as np
from cases import Case, cases
from harness import OUT, Run


def race(case: Case, repeats: int) -> tuple[Run, Run, float]:
    """The fastest run of each side, taken in turn, and their largest relative difference."""
    harness.run(case.ours, 2)  # Fills the caches of kernels, plans and files.
    peer = case.theirs, case.their_ranks, case.their_commit
    if case.their_commit:
        harness.run(*peer)
    runs = [(harness.run(case.ours, 2), harness.run(*peer)) for _ in range(repeats)]
    ours, theirs = map(harness.fastest, zip(*runs, strict=True))
    expected = case.their_values()
    return ours, theirs, float(abs((case.our_values() - expected) / case.scale(expected)).max())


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
    given = harness.parser(__doc__, list(cases(Path(), Path())), survey=True).parse_args()
    results = []
    for name in given.only:
        case = cases(given.galaxies, harness.sdss_of(given))[name]()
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
