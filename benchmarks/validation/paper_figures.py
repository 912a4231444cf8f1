"""Redo the two figures of Szapudi, Pan, Prunet & Budavári (2005).

    mpirun -n 2 python benchmarks/validation/paper_figures.py
    mpirun -n 2 python benchmarks/validation/paper_figures.py --catalogue galaxies.h5 --box 420 --grid 384

The paper measured the Virgo consortium's Very Large Simulation. In its place stands a lognormal mock of the same
size and cosmology, or any periodic box of your own. Measurements are kept, so a second run only draws.
"""

import argparse
from pathlib import Path

import numpy as np
import virgo
from figure_files import OUT, write
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from paper_measurements import PAPER_BOX, PAPER_GRID, Measurements, measure_all

import pespice
from pespice.cli.failures import reported
from pespice.plot import points as marks
from pespice.plot import style
from pespice.plot.curves import CurvePanel
from pespice.plot.points import Points
from pespice.plot.units import Units
from pespice.runtime import parallel
from pespice.statistics.monopole.panels import PK, XI

MOCK_DENSITY = 0.02
FFT, COUNTS, PERIODIC = "#D55E00", "#000000", "#0072B2"


def main() -> None:
    given = _arguments()
    comm = parallel.world()
    spectra = parallel.on_root(comm, virgo.spectra)
    name = given.catalogue.stem if given.catalogue else f"mock{given.mock_grid}-seed{given.seed}"
    folder = OUT / f"paper-{name}-grid{given.grid}{f'-box{given.box:g}' * (given.box != PAPER_BOX)}"
    folder.mkdir(parents=True, exist_ok=True)

    def catalogue() -> Path:
        if given.catalogue:
            return given.catalogue
        pespice.lognormal_mock(
            spectra["halofit"], box=given.box, grid=given.mock_grid, seed=given.seed, density=MOCK_DENSITY,
            output=folder / "mock.h5", overwrite=True,
        )  # fmt: skip
        return folder / "mock.h5"

    measured = measure_all(catalogue, given.box, given.grid, folder, given.again)
    if comm.rank == 0:
        mock_cell = None if given.catalogue else given.box / given.mock_grid
        what = given.title or (name if given.catalogue else "Lognormal mock of the Virgo box")
        title = f"{what}: {given.box:g} Mpc/h, in eight cubes of {given.grid}³ cells"
        write(xi_figure(measured, mock_cell, title), given.output, f"{given.name}_xi")
        write(pk_figure(measured, spectra, mock_cell, title), given.output, f"{given.name}_pk")
        report(measured, spectra["halofit"])


def xi_figure(measured: Measurements, mock_cell: float | None, title: str) -> Figure:
    fft, counts = XI.points(measured.fft), XI.points(measured.counts)
    periodic = _mean(measured, XI)
    figure, axes, below = _frame(XI, title, "ratio to FFT")
    marks.draw(axes, counts, COUNTS, "", marker="s", markersize=3)
    marks.draw(axes, fft, FFT, "")
    (line,) = axes.plot(periodic.x, periodic.y, color=PERIODIC, linewidth=1.2, label="wrongly periodic")

    # A ratio means something only until ξ is lost in its error.
    assert fft.error is not None
    clear = np.logical_and.accumulate(fft.y > 2 * fft.error)
    spread = (fft.error / fft.y)[clear]
    below.fill_between(fft.x[clear], 1 - spread, 1 + spread, color=FFT, alpha=0.18, linewidth=0, label="error of FFT")
    below.plot(counts.x, counts.y / fft.at(counts), "s", color=COUNTS, markersize=3)
    within = periodic.x <= fft.x[clear][-1] * 1.01
    below.plot(periodic.x[within], (periodic.y / fft.at(periodic))[within], color=PERIODIC, linewidth=1.2)
    below.legend(frameon=False, loc="lower left", fontsize=9)

    style.signed_log_y(axes, [fft.y, counts.y, periodic.y], [fft.error, counts.error, None])
    axes.set_xlim(counts.edges[0], fft.edges[-1] * 1.1)
    style.log_x(axes)
    keys = [*_keys(), marks.key("FFT, within four cells", FFT, marks.SMOOTHED), line]
    axes.legend(handles=keys, frameon=False, loc="upper right", fontsize=9)
    if mock_cell:
        _shade(axes, below, (counts.edges[0], 2 * mock_cell), "within two of\nthe mock's cells")
    return figure


def pk_figure(measured: Measurements, spectra: dict, mock_cell: float | None, title: str) -> Figure:
    fft, counts = PK.points(measured.fft), PK.points(measured.counts)
    periodic = _mean(measured, PK)
    figure, axes, below = _frame(PK, title, "ratio to halofit")
    for points, result, colour, look in (
        (counts, measured.counts, COUNTS, {"marker": "s", "markersize": 3}),
        (fft, measured.fft, FFT, {}),
    ):
        marks.draw(axes, points, colour, "", **look)
        marks.draw(below, points.over(result.predict(spectra["halofit"])), colour, "", **look)
    lines = axes.plot(periodic.x, periodic.y, color=PERIODIC, linewidth=1.2, label="wrongly periodic")
    below.plot(periodic.x, periodic.y / measured.periodic[0].predict(spectra["halofit"]), color=PERIODIC, linewidth=1.2)
    lines += axes.plot(*spectra["halofit"], color="0.45", linewidth=1, label="halofit (Smith et al. 2003)")
    lines += axes.plot(*spectra["linear"], "--", color="#009E73", linewidth=1.2, label="linear theory")
    axes.set(xlim=(fft.edges[0] / 1.2, counts.edges[-1]), yscale="log", ylim=(1, 2.5 * np.nanmax(fft.y)))
    style.log_x(axes)
    axes.legend(handles=[*_keys(), *lines], frameon=False, loc="lower left", fontsize=9)
    if mock_cell:
        _shade(axes, below, (np.pi / mock_cell / 2, counts.edges[-1]), "beyond half\nthe mock's\nNyquist limit")
    return figure


def report(measured: Measurements, halofit: tuple[np.ndarray, np.ndarray]) -> None:
    """The numbers behind the figures."""
    for panel, scale in ((XI, "r"), (PK, "k")):
        fft, counts = (panel.points(result) for result in (measured.fft, measured.counts))
        assert fft.error is not None
        columns = {scale: fft.x, panel.name: fft.y, "error": fft.error}
        columns |= {"counts/FFT": counts.at(fft) / fft.y, "periodic/FFT": _mean(measured, panel).at(fft) / fft.y}
        if panel is PK:
            columns["FFT/halofit"] = fft.y / measured.fft.predict(halofit)
        print("\n" + "".join(f"{name:>14}" for name in columns))
        for row in zip(*columns.values(), strict=True):
            print("".join(f"{value:14.4g}" for value in row))


def _mean(measured: Measurements, panel: CurvePanel) -> Points:
    """Over the octants that were measured as periodic."""
    each = [panel.points(result) for result in measured.periodic]
    return Points(each[0].edges, each[0].x, np.mean([points.y for points in each], axis=0), None)


def _frame(panel: CurvePanel, title: str, ratio: str) -> tuple[Figure, Axes, Axes]:
    figure = Figure(figsize=(5.8, 5.4), layout="constrained")
    axes, below = figure.subplots(2, sharex=True, height_ratios=(3, 1.1))
    x_label, y_label = panel.labels(Units("Mpc/h", 3))
    axes.set_ylabel(y_label)
    axes.set_title(title, fontsize=8.5)
    below.set(xlabel=x_label, ylabel=ratio)
    below.margins(y=0.1)
    below.axhline(1, color="0.45", linewidth=0.8)
    style.dress(axes)
    style.dress(below)
    return figure, axes, below


def _keys() -> list:
    return [marks.key("pair counts", COUNTS, marks.COUNTED), marks.key("FFT, edge-corrected", FFT)]


def _shade(axes: Axes, below: Axes, span: tuple[float, float], words: str) -> None:
    """Where the mock itself stops following its input."""
    for place in (axes, below):
        place.axvspan(*span, color="#F0E442", alpha=0.18, linewidth=0, zorder=0)
    where = axes.get_xaxis_transform()
    axes.text(np.sqrt(np.prod(span)), 0.66, words, ha="center", fontsize=8, color="0.3", transform=where)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--catalogue", type=Path, help="a periodic box in Mpc/h, in place of the mock; needs --box")
    parser.add_argument("--box", type=float, help=f"its side (default for the mock: {PAPER_BOX:g})")
    parser.add_argument("--grid", type=int, default=PAPER_GRID, help="cells across each cube (default: %(default)s)")
    parser.add_argument("--mock-grid", type=int, help="cells across the whole mock (default: --grid)")
    parser.add_argument("--seed", type=int, default=1, help="of the mock (default: %(default)s)")
    parser.add_argument("--again", action="store_true", help="measure again, even if results were kept")
    parser.add_argument("--title", help="what the figures call the catalogue")
    parser.add_argument("--name", default="paper", help="start of the figures' file names (default: %(default)s)")
    parser.add_argument("-o", "--output", type=Path, default=OUT, help="their folder (default: benchmarks/out)")
    given = parser.parse_args()
    if given.catalogue and not given.box:
        parser.error("--catalogue needs --box")
    given.box, given.mock_grid = given.box or PAPER_BOX, given.mock_grid or given.grid
    return given


if __name__ == "__main__":
    raise SystemExit(reported(main))
