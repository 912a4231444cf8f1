"""Compare the errors of each weighting of the jackknife with the scatter over many mocks.

    python benchmarks/validation/jackknife_errors.py

The mocks are those of error_mocks.py. All of them give the scatter, and some get a jackknife.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import error_mocks
import numpy as np
from figure_files import OUT, kept, write
from matplotlib.figure import Figure

import pespice
from pespice.plot import style

REGIONS = {"box": 27, "masked": 27, "survey": 27, "map": 16}
WEIGHTS = ("quarter", "match", "delete-one")
STRIDE = 9
"""Eight mocks in a row are cut from one field, so this takes each from another field and another corner."""


def jackknives(name: str, weight: str, count: int) -> dict[str, np.ndarray]:
    """The errors of `count` mocks as [mock, value], and the middles of the bins and bands."""
    results = []
    for index in range(count):
        source, options = error_mocks.mock(name, STRIDE * index)
        options |= {"multipoles": None, "jackknife": REGIONS[name], "jackknife_weight": weight}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the errors stand")
            results.append(pespice.measure(source, **options))
    errors = {group: np.array([getattr(result, group).error for result in results]) for group in ("xi", "pk")}
    return errors | {"r": results[0].xi.r, "k": results[0].pk.k}


def half_side(name: str) -> float:
    """Of a cube, or a square, with a region's share of the box."""
    side, dim = (error_mocks.PIXELS, 2) if name == "map" else (error_mocks.SIDE, 3)
    return side / REGIONS[name] ** (1 / dim) / 2


def ratios(values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rms error over the scatter, and the bootstrap uncertainty of that."""

    def ratio(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return np.sqrt(np.mean(errors**2, axis=0) / values.var(axis=0, ddof=1))

    rng = np.random.default_rng(0)
    resampled = [ratio(rng.choice(values, len(values)), rng.choice(errors, len(errors))) for _ in range(200)]
    return ratio(values, errors), np.std(resampled, axis=0)


def draw(scatter: dict[str, dict], errors: dict[tuple[str, str], dict]) -> Figure:
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    for column, name in zip(figure.subplots(2, len(REGIONS), sharey=True).T, REGIONS, strict=True):
        unit = "pixel" if name == "map" else "Mpc/$h$"
        labels = f"$r$ [{unit}]", f"$k$ [1 / {unit}]" if name == "map" else "$k$ [$h$/Mpc]"
        for axes, group, scale, label in zip(column, ("xi", "pk"), "rk", labels, strict=True):
            axes.axhspan(0.85, 1.15, color="0.92")
            axes.axhline(1, color="black", linewidth=0.8)
            for index, weight in enumerate(WEIGHTS):
                x = errors[name, weight][scale]
                axes.errorbar(
                    x + (index - 1) * np.ptp(x) / 70, *ratios(scatter[name][group], errors[name, weight][group]),
                    fmt="os^"[index] + "-", label=weight, color=style.colour(index), markersize=4, linewidth=0.8,
                )  # fmt: skip
            axes.set_xlabel(label)
            style.dress(axes)
        column[0].axvline(half_side(name), color="0.4", linestyle=":")
        column[0].set_title(f"{error_mocks.SETS[name].title}, {REGIONS[name]} regions", fontsize=10)
    for axes, name in zip(figure.axes[:: len(REGIONS)], (r"$\xi$", "$P$"), strict=True):
        axes.set_ylabel(f"error of {name} / scatter")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--mocks", type=int, default=1000, help="how many give the scatter (default: %(default)s)")
    parser.add_argument("--jackknives", type=int, default=20, help="how many get each weighting (default: %(default)s)")
    parser.add_argument("--again", action="store_true", help="make the jackknives again, even if they were kept")
    parser.add_argument("-o", "--output", type=Path, default=OUT, help="the figure's folder (default: benchmarks/out)")
    given = parser.parse_args()
    scatter, errors = {name: error_mocks.measured(name, given.mocks) for name in REGIONS}, {}
    print("| mocks | weight | ξ within half a region's side | ξ beyond | P(k) |\n|---|---|---|---|---|")
    for name in REGIONS:
        for weight in WEIGHTS:
            count = given.jackknives * (3 if name == "map" else 1)  # Its fewer regions give noisier errors.
            path = OUT / f"jackknife-{name}-{weight}-{count}.npz"
            found = errors[name, weight] = kept(path, partial(jackknives, name, weight, count), given.again)
            xi, pk = (ratios(scatter[name][group], found[group])[0] for group in ("xi", "pk"))
            near = found["r"] <= half_side(name)
            spans = " | ".join(f"{part.min():.2f}–{part.max():.2f}" for part in (xi[near], xi[~near], pk))
            print(f"| {error_mocks.SETS[name].title} | {weight} | {spans} |", flush=True)
    write(draw(scatter, errors), given.output, "errors")


if __name__ == "__main__":
    main()
