"""Compare the errors that one measurement gives with the scatter over many mocks.

    python benchmarks/validation/jackknife_errors.py

Each mock is an octant of a lognormal box, so that it feels modes longer than itself. Every measurement takes its
mean density from its own data.
"""

import argparse
from collections.abc import Iterator
from itertools import islice, product
from pathlib import Path

import numpy as np
import virgo
from figure_files import OUT, kept, write
from matplotlib.figure import Figure

import pespice
from pespice.plot import style
from pespice.plot.units import Units
from pespice.statistics.monopole.panels import PK, XI

SIDE, GRID, DENSITY = 600.0, 48, 3e-4
SCALES: dict = {"edges": [20, 30, 45, 65, 90, 120, 150], "k_edges": [0.04, 0.06, 0.08, 0.10, 0.125]}
REGIONS = 27
CASES = {
    "masked": f"masked box, jackknife of {REGIONS}",
    "survey": f"survey with randoms, jackknife of {REGIONS}",
    "subvolumes": "plain box, 8 sub-volumes",
}


def mocks() -> Iterator[np.ndarray]:
    linear = virgo.spectra()["linear"]
    for seed in range(2**31):
        points = pespice.lognormal_mock(linear, box=2 * SIDE, grid=128, seed=seed, density=DENSITY)
        octant = points // SIDE
        for corner in product((0, 1), repeat=3):
            yield points[np.all(octant == corner, axis=1)] % SIDE


def holed_mask() -> np.ndarray:
    rng = np.random.default_rng(0)
    x, y = np.ogrid[:GRID, :GRID]
    seen = np.all(
        [np.hypot(x - a, y - b) > radius for a, b, radius in rng.uniform((0, 0, 1), (GRID, GRID, 4), (45, 3))], 0
    )
    return np.repeat(seen[:, :, None], GRID, axis=2)


def surveyed(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What an observer at the origin sees: an octant of sky, with a density that falls to a third."""
    depth = np.linalg.norm(points, axis=1) / SIDE
    return points[(depth > 0.15) & (depth < 1) & (rng.random(len(points)) < np.exp(-1.1 * depth**2))]


def measure_mocks(count: int, with_errors: int) -> dict[str, np.ndarray]:
    """Per case, ξ and P side by side: the values of all mocks, and the errors of as many as have them."""
    rng, mask = np.random.default_rng(1), holed_mask()
    randoms = surveyed(rng.uniform(0, SIDE, (int(10 * DENSITY * SIDE**3), 3)), rng)
    rows: dict[str, list[np.ndarray]] = {f"{case}{suffix}": [] for case in CASES for suffix in ("", "_error")}
    for index, points in enumerate(islice(mocks(), count)):
        jackknife = REGIONS if index % (count // with_errors) == 0 else None
        whole = {"box": SIDE, "grid": GRID, "jackknife": jackknife, **SCALES}
        results = {
            "masked": pespice.measure(points, mask=mask, **whole),
            "survey": pespice.measure(surveyed(points, rng), randoms=randoms, **whole),
            "subvolumes": pespice.measure(points, box=SIDE, grid=GRID // 2, subvolumes=2, **SCALES),
        }
        for case, result in results.items():
            rows[case].append(np.r_[result.xi.xi, result.pk.pk])
            if result.xi.error is not None:
                rows[f"{case}_error"].append(np.r_[result.xi.error, result.pk.error])
    return {name: np.array(values) for name, values in rows.items()} | {"r": result.xi.r, "k": result.pk.k}


def ratios(values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rms error over the scatter, and the bootstrap uncertainty of that."""

    def ratio(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return np.sqrt(np.mean(errors**2, axis=0) / values.var(axis=0, ddof=1))

    rng = np.random.default_rng(0)
    resampled = [ratio(rng.choice(values, len(values)), rng.choice(errors, len(errors))) for _ in range(500)]
    return ratio(values, errors), np.std(resampled, axis=0)


def draw(data: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(9.2, 3.5), layout="constrained")
    bins = len(data["r"])
    parts = (("xi", data["r"], slice(bins)), ("pk", data["k"], slice(bins, None)))
    for axes, (panel, x, part) in zip(figure.subplots(1, 2, sharey=True), parts, strict=True):
        for index, (case, label) in enumerate(CASES.items()):
            ratio, error = ratios(data[case], data[f"{case}_error"])
            axes.errorbar(
                x + (index - 1) * np.ptp(x) / 70, ratio[part], error[part], fmt="os^"[index] + "-", label=label,
                color=style.colour(index), markersize=4, linewidth=0.8,
            )  # fmt: skip
        x_label, name = {"xi": XI, "pk": PK}[panel].labels(Units("Mpc/h", 3))
        axes.axhline(1, color="black", linewidth=0.8)
        axes.set(xlabel=x_label, title=name.split(" ")[0])
        style.dress(axes)
    figure.axes[0].set_ylabel(f"rms error / scatter of {len(data['masked'])} mocks")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--mocks", type=int, default=240, help="how many give the scatter (default: %(default)s)")
    parser.add_argument("--jackknives", type=int, default=16, help="how many also get one (default: %(default)s)")
    parser.add_argument("--again", action="store_true", help="measure again, even if results were kept")
    parser.add_argument("-o", "--output", type=Path, default=OUT, help="the figure's folder (default: benchmarks/out)")
    given = parser.parse_args()
    if not 2 <= given.jackknives <= given.mocks:
        parser.error("--jackknives is from 2 to --mocks")
    path = OUT / f"errors-{given.mocks}-{given.jackknives}.npz"
    data = kept(path, lambda: measure_mocks(given.mocks, given.jackknives), given.again)
    columns = [ratios(data[case], data[f"{case}_error"]) for case in CASES]
    scales = [f"ξ, r = {r:.0f}" for r in data["r"]] + [f"P, k = {k:.2f}" for k in data["k"]]
    print("| |", " | ".join(CASES.values()), "|\n|---|---|---|---|")
    for row, scale in enumerate(scales):
        print(f"| {scale} |", " | ".join(f"{ratio[row]:.2f} ± {error[row]:.2f}" for ratio, error in columns), "|")
    write(draw(data), given.output, "errors")


if __name__ == "__main__":
    main()
