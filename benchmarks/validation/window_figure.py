"""Check that the mean P(k) of Gaussian fields under a harsh mask is the windowed input.

    python benchmarks/validation/window_figure.py

The fields are drawn by numpy's FFT, on a periodic grid larger than the part that is measured.
"""

import argparse
from pathlib import Path

import numpy as np
from figure_files import OUT, kept, write
from matplotlib.figure import Figure
from scipy import fft, ndimage, stats

import pespice
from pespice.plot import style
from pespice.plot.units import Units
from pespice.statistics.monopole.panels import PK

CELLS, DRAWN_CELLS, CELL = 64, 96, 4.0
RMAX = 128.0


def true_pk(k: np.ndarray) -> np.ndarray:
    """A turnover, a narrow bump that the window blurs, and a cut-off before the Nyquist wavenumber."""
    bump = 1 + np.exp(-(((k - 0.2) / 0.02) ** 2))
    return 2e4 * (0.2 + (k / 0.04) ** 2) / (1 + (k / 0.05) ** 2) ** 2 * bump * np.exp(-((k / 0.45) ** 4))


def harsh_mask() -> np.ndarray:
    """Blotches over half of the cells, and stripes."""
    noise = np.random.default_rng(0).normal(size=(CELLS,) * 3)
    return (ndimage.gaussian_filter(noise, 2.0) > 0) & (np.arange(CELLS) % 8 >= 2)[:, None, None]


def measure_fields(count: int) -> dict[str, np.ndarray]:
    axes = np.ix_(*[np.fft.fftfreq(DRAWN_CELLS, CELL)] * 2, np.fft.rfftfreq(DRAWN_CELLS, CELL))
    amplitude = np.sqrt(true_pk(2 * np.pi * np.sqrt(sum(axis**2 for axis in axes))) / CELL**3)
    mask, measured, pseudo = harsh_mask(), [], []
    for seed in range(1, count + 1):
        noise = np.random.default_rng(seed).standard_normal((DRAWN_CELLS,) * 3)
        field = fft.irfftn(fft.rfftn(noise) * amplitude)[:CELLS, :CELLS, :CELLS]
        result = pespice.measure(field, field="values", mean_density=0, mask=mask, cell=CELL, rmax=RMAX)
        measured.append(result.pk.pk)
        pseudo.append(result.pk.pseudo)
    return {
        "k": result.pk.k,
        "windowed": result.predict(true_pk),
        "measured": np.array(measured),
        "pseudo": np.array(pseudo),
    }


def chi_squared(samples: np.ndarray, expected: np.ndarray) -> tuple[float, float]:
    """Of the mean, with the samples' own covariance; and the chance of a larger one, by Hotelling's test."""
    count, bands = samples.shape
    offset = samples.mean(axis=0) - expected
    chi2 = count * offset @ np.linalg.solve(np.cov(samples.T), offset)
    return chi2, stats.f.sf(chi2 * (count - bands) / (bands * (count - 1)), bands, count - bands)


def draw(data: dict[str, np.ndarray]) -> Figure:
    k, windowed, mask = data["k"], data["windowed"], harsh_mask()
    figure = Figure(figsize=(9.2, 4.9), layout="constrained")
    panels = figure.subplot_mosaic([["pk", "mask"], ["pk", "ratio"]], height_ratios=(1.15, 1), width_ratios=(1.25, 1))
    axes, ratio = panels["pk"], panels["ratio"]
    fine = np.geomspace(k[0] / 1.2, k[-1] * 1.15, 400)
    axes.plot(fine, true_pk(fine), color="0.6", linewidth=1, label="input")
    axes.plot(k, windowed, "_", color="black", markersize=13, label="windowed input")
    for index, (name, label) in enumerate((("measured", "edge-corrected"), ("pseudo", "pseudo-spectrum"))):
        samples = data[name]
        mean, error = samples.mean(axis=0), stats.sem(samples)
        chi2 = chi_squared(samples, windowed)[0]
        look: dict = {"fmt": "o^"[index], "color": style.colour(index), "markersize": 4, "elinewidth": 0.9}
        axes.errorbar(k, mean, error, label=rf"{label}: $\chi^2$ = {chi2:,.{int(chi2 < 100)}f}", **look)
        if name == "measured":
            ratio.errorbar(k, 100 * (mean / windowed - 1), 100 * error / windowed, **look)
    x_label, y_label = PK.labels(Units("Mpc/h", 3))
    axes.set(yscale="log", ylabel=y_label)
    axes.legend(frameon=False, fontsize=9, title=f"mean of {len(samples)} fields, in {len(k)} bands", alignment="left")
    ratio.axhline(0, color="black", linewidth=0.8)
    ratio.set_ylabel("edge-corrected less\nwindowed input [%]")
    for place in (axes, ratio):
        place.set(xlabel=x_label, xlim=fine[[0, -1]])
        style.log_x(place)
        style.dress(place)
    side = CELLS * CELL
    panels["mask"].imshow(mask[:, :, CELLS // 2].T, cmap="gray", vmin=-0.4, origin="lower", extent=(0, side, 0, side))
    panels["mask"].set(xlabel="$x$ [Mpc/h]", ylabel="$y$ [Mpc/h]")
    panels["mask"].set_title(f"a slice of the mask, which hides {1 - mask.mean():.0%}", fontsize=9)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fields", type=int, default=400, help="how many (default: %(default)s)")
    parser.add_argument("--again", action="store_true", help="measure again, even if results were kept")
    parser.add_argument("-o", "--output", type=Path, default=OUT, help="the figure's folder (default: benchmarks/out)")
    given = parser.parse_args()
    if given.fields < 30:
        parser.error("a covariance of the bands needs at least 30 fields")
    data = kept(OUT / f"window-{given.fields}.npz", lambda: measure_fields(given.fields), given.again)
    for name in ("measured", "pseudo"):
        chi2, chance = chi_squared(data[name], data["windowed"])
        print(f"{name}: χ² = {chi2:.1f} in {len(data['k'])} bands, p = {chance:.2g}")
        print("  off by, %:", *(f"{value:+6.2f}" for value in 100 * (data[name].mean(axis=0) / data["windowed"] - 1)))
        print("  error, %: ", *(f"{value:6.2f}" for value in 100 * stats.sem(data[name]) / data["windowed"]))
    write(draw(data), given.output, "window")


if __name__ == "__main__":
    main()
