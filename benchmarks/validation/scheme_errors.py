"""The error of P(k) against k for each assignment, with and without interlacing: periodic and edge-corrected.

    python benchmarks/validation/scheme_errors.py GALAXIES [--figures FOLDER]

GALAXIES is the Mr19 box of 420 Mpc/h. The truth is the same measurement with interlaced PCS, on cells a third as long.
"""

import argparse
import itertools
import warnings
from pathlib import Path

import h5py
import numpy as np
from figure_files import OUT, kept, write
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import pespice
from pespice.geometry.mesh import SCHEMES
from pespice.power.smoothing import MOST_ALIASED, supported_reach

CELL = 3.5
EDGES = np.linspace(0.1, 1, 19)
"""In units of the Nyquist wavenumber."""

CUT = np.array([280, 280, 105])
TITLES = {"periodic": "periodic box of 420 Mpc/h", "cut": "edge-corrected cut of 280 × 280 × 105"}
COLOURS = {"ngp": "#999999", "cic": "#E69F00", "tsc": "#0072B2", "pcs": "#009E73"}


def measured(galaxies: Path) -> dict[str, np.ndarray]:
    """The relative errors of the bands, by geometry, assignment and interlacing."""
    with h5py.File(galaxies) as file:
        points = np.column_stack([values[()] for values in file.values()]).astype(float)
    inside = points[((points >= 20) & (points < 20 + CUT)).all(axis=1)] - 20
    geometries = {"periodic": (points, {"box": 420, "periodic": True}), "cut": (inside, {"box": CUT, "rmax": 60})}
    errors = {}
    for name, (source, options) in geometries.items():
        options |= {"k_edges": EDGES * np.pi / CELL}
        truth = pespice.measure(source, cell=CELL / 3, assignment="pcs", interlace=True, **options).pk.pk
        for assignment, interlace in itertools.product(SCHEMES, (False, True)):
            result = pespice.measure(source, cell=CELL, assignment=assignment, interlace=interlace, **options)
            errors[f"{name} {assignment} {interlace}"] = result.pk.pk / truth - 1
    return errors


def draw(errors: dict[str, np.ndarray]) -> Figure:
    figure = Figure((10, 4.2), layout="constrained")
    panels, k = figure.subplots(1, 2, sharey=True), (EDGES[1:] + EDGES[:-1]) / 2
    for axes, (name, title) in zip(panels, TITLES.items(), strict=True):
        axes.axhline(100 * MOST_ALIASED, color="black", linewidth=0.6)
        for assignment, interlace in itertools.product(SCHEMES, (False, True)):
            worst = 100 * np.maximum.accumulate(abs(errors[f"{name} {assignment} {interlace}"]))
            last = np.searchsorted(k, supported_reach(SCHEMES[assignment].order, interlace)) - 1
            style = "o-" if interlace else "o--"
            axes.semilogy(EDGES[1:], worst, style, color=COLOURS[assignment], markevery=[int(last)])
        axes.set(title=title, xlabel="k / Nyquist wavenumber", xlim=(0.15, 1), ylim=(1e-3, 30))
        axes.yaxis.set_major_formatter("{x:g}%")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("largest error of P up to k")
    keys = {name.upper(): Line2D([], [], color=colour) for name, colour in COLOURS.items()}
    keys |= {"one grid": Line2D([], [], color="black", linestyle="--"), "interlaced": Line2D([], [], color="black")}
    keys |= {"end of range": Line2D([], [], color="black", marker="o", linestyle="")}
    figure.legend(keys.values(), keys, loc="outside right center", frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("galaxies", type=Path, metavar="GALAXIES")
    parser.add_argument("--figures", type=Path, default=OUT, metavar="FOLDER")
    parser.add_argument("--again", action="store_true", help="measure again, even if the last results are kept")
    given = parser.parse_args()
    warnings.filterwarnings("ignore", ".*outside the supported range")  # Those bands are the point.
    errors = kept(OUT / "scheme_errors.npz", lambda: measured(given.galaxies), given.again)
    write(draw(errors), given.figures, "scheme_errors")


if __name__ == "__main__":
    main()
