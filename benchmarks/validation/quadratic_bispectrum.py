"""Check that the mean bispectrum of quadratic fields under a harsh mask is the closed form, seen through the window.

    python benchmarks/validation/quadratic_bispectrum.py

The same runs without edge correction must fail that check. Gaussian fields and Poisson points must give zero.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from figure_files import OUT, kept, write
from matplotlib.figure import Figure
from scipy import stats
from window_figure import chi_squared

import pespice
from pespice.plot import style

sys.path.append(str(Path(__file__).parents[2] / "tests" / "helpers"))
import quadratic_fields as fields

CELLS, POINTS = 48, 20_000
OPTIONS = {"box": CELLS, "rmax": 15, "three_point": 2, "k_edges": np.linspace(0.45, 1.25, 5)}


def measure_fields(count: int) -> dict[str, np.ndarray]:
    rng, mask = np.random.default_rng(1), fields.harsh_mask(CELLS)
    with tempfile.TemporaryDirectory() as folder:

        def bispectra(name: str, sources: object, **options: object) -> list:
            path = Path(folder, name)
            runs = (
                pespice.measure(one, mask=mask, **{"rr" if path.exists() else "save_rr": path}, **OPTIONS, **options)
                for one in sources  # type: ignore[attr-defined]
            )
            return [result.bispectrum for result in runs]

        grid = {"field": "values", "mean_density": 0}
        quadratic = bispectra("grid", (fields.quadratic(fields.gaussian(CELLS, rng)) for _ in range(count)), **grid)
        gaussian = bispectra("grid", (fields.gaussian(CELLS, rng) for _ in range(count // 3)), **grid)
        poisson = bispectra("points", (rng.random((POINTS, 3)) * CELLS for _ in range(count // 3)))
    return {
        "k": quadratic[0].k,
        "windowed": fields.windowed(quadratic[0]),
        "corrected": np.array([one.b for one in quadratic]),
        "uncorrected": np.array([one.pseudo for one in quadratic]),
        "Gaussian fields": np.array([one.b for one in gaussian]),
        "Poisson points": np.array([one.b for one in poisson]),
    }


def distinct(values: np.ndarray) -> np.ndarray:
    """[..., ℓ, band, band] as [..., value], with each pair of bands once."""
    first, second = np.triu_indices(values.shape[-1])
    return values[..., first, second].reshape(*values.shape[:-3], -1)


def draw(data: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(9.2, 4.9), layout="constrained")
    panels = figure.subplot_mosaic([["b", "mask"], ["b", "offset"]], width_ratios=(1.1, 1))
    axes, offset, k, fine = panels["b"], panels["offset"], data["k"], np.linspace(0.45, 1.25, 60)
    for ell, truth in enumerate(fields.multipoles(fine, np.arange(3))):
        look: dict = {"fmt": "osD"[ell], "color": style.colour(ell), "markersize": 4, "elinewidth": 0.9}
        axes.plot(fine, fine**2 * np.diag(truth), color="0.6", linewidth=1, label=None if ell else "input")
        windowed = k**2 * np.diag(data["windowed"][ell])
        axes.plot(k, windowed, "_", color="black", markersize=13, label=None if ell else "through the window")
        for name, face in (("corrected", style.colour(ell)), ("uncorrected", "white")):
            samples = k**2 * np.diagonal(data[name][:, ell], axis1=1, axis2=2)
            label = rf"$\ell = {ell}$" if name == "corrected" else "uncorrected" if ell == 2 else None
            axes.errorbar(k, samples.mean(axis=0), stats.sem(samples), markerfacecolor=face, label=label, **look)
    axes.set(xlabel="$k$ [1 / cell]", ylabel=r"$k^2 B_\ell(k, k)$ [cell$^4$]")
    axes.set_title(f"the mean of {len(data['corrected'])} fields", fontsize=9)
    axes.legend(frameon=False, fontsize=9, ncols=2, loc="center", bbox_to_anchor=(0.6, 0.32))
    for name, marker, colour in (("corrected", "o", "black"), ("Gaussian fields", "+", style.colour(3)),
                                 ("Poisson points", "x", style.colour(4))):  # fmt: skip
        samples = distinct(data[name] - (name == "corrected") * data["windowed"])
        offset.plot(samples.mean(axis=0) / stats.sem(samples), marker, color=colour, markersize=4, label=name)
    offset.axhspan(-1, 1, color="0.9", zorder=0)
    offset.set_xticks([4.5, 14.5, 24.5], [rf"$\ell = {ell}$" for ell in range(3)])
    offset.set(xlabel="all pairs of bands", ylabel="offset / standard error", ylim=(-4, 5.5))
    offset.legend(frameon=False, fontsize=8, ncols=3, loc="upper center", columnspacing=0.6, handletextpad=0)
    for place in (axes, offset):
        style.dress(place)
    mask = fields.harsh_mask(CELLS)
    cuts = np.hstack([mask[:, :, CELLS // 4], np.zeros((CELLS, 4)), mask[CELLS // 2 + 2]])
    panels["mask"].imshow(cuts, cmap="gray_r", vmax=2, origin="lower")
    panels["mask"].set_title(f"two cuts through the mask, which keeps {mask.mean():.0%}", fontsize=9)
    panels["mask"].set_axis_off()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fields", type=int, default=240, help="how many (default: %(default)s)")
    parser.add_argument("--again", action="store_true", help="measure again, even if results were kept")
    parser.add_argument("-o", "--output", type=Path, default=OUT, help="the figure's folder (default: benchmarks/out)")
    given = parser.parse_args()
    if given.fields < 120:
        parser.error("the covariances need at least 120 fields")
    data = kept(OUT / f"quadratic-bispectrum-{given.fields}.npz", lambda: measure_fields(given.fields), given.again)
    truth = distinct(data["windowed"])
    for name in ("corrected", "uncorrected", "Gaussian fields", "Poisson points"):
        samples, expected = distinct(data[name]), truth * name.endswith("corrected")
        chi2, chance = chi_squared(samples, expected)
        worst = abs((samples.mean(axis=0) - expected) / stats.sem(samples)).max()
        print(f"{name}: χ² = {chi2:.1f} in {truth.size} values, p = {chance:.2g}; at worst {worst:.1f} standard errors")
    for name in ("corrected", "uncorrected"):
        amplitude = (data[name][:, 0] / data["windowed"][0]).mean(axis=(1, 2))
        print(f"{name} B₀ over the truth: {amplitude.mean():.3f} ± {stats.sem(amplitude):.3f}")
    write(draw(data), given.output, "bispectrum")


if __name__ == "__main__":
    main()
