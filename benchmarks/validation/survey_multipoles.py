"""Check that the mean P₀, P₂ and P₄ of mocks on a wide, holed footprint are what `predict` gives.

    python benchmarks/validation/survey_multipoles.py

The mocks are Gaussian clumps about Poisson centres, each flattened or stretched along its own line of sight. Their
P(k, μ) is known in closed form, and none of pespice's code makes them.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from figure_files import OUT, kept, write
from matplotlib.figure import Figure
from scipy import special, stats
from window_figure import chi_squared

import pespice
from pespice.plot import style

NEAR, FAR, OPENING = 350.0, 800.0, np.radians(60)
ELLS = (0, 2, 4)
RANDOMS = 500_000
OPTIONS = {"los": "firstpoint", "cell": 14, "assignment": "tsc", "rmax": 175, "k_edges": np.linspace(0.02, 0.11, 6)}

CLUMPS = ((3e-6, 50, 20.0, 10.0), (5e-6, 32, 5.0, 12.0))
"""Each kind's number density, mean number of points, and widths across and along the line of sight.

The clumps are rich, so that their power hides the noise of the randoms. That is the same in every mock.
"""

HOLES = np.random.default_rng(0).uniform([-1, -1, 0.03], [1, 1, 0.1], (40, 3))
"""Centres and radii, in the x and y of a unit vector."""


def true_pk(ell: int, k: np.ndarray) -> np.ndarray:
    mu, weight = np.polynomial.legendre.leggauss(48)
    density = sum(centres * size for centres, size, _, _ in CLUMPS)
    power = sum(
        centres * (size / density) ** 2 * np.exp(-np.outer(k**2, across**2 * (1 - mu**2) + along**2 * mu**2))
        for centres, size, across, along in CLUMPS
    )
    return (ell + 0.5) * power @ (weight * special.eval_legendre(ell, mu))


def on_footprint(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Whether the directions with these components, and a positive z, are observed."""
    seen = (x**2 + y**2 < np.sin(OPENING) ** 2) & ((abs(y - 0.2) > 0.04) | (x < -0.1))
    for hole_x, hole_y, radius in HOLES:
        seen &= (x - hole_x) ** 2 + (y - hole_y) ** 2 > radius**2
    return seen


def observed(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The points on the footprint, of which fewer are seen further away."""
    distance = np.linalg.norm(points, axis=1)
    seen = (points[:, 2] > 0) & (distance > NEAR) & (distance < FAR) & (rng.random(len(points)) < NEAR / distance)
    return points[seen][on_footprint(*(points[seen, :2].T / distance[seen]))]


def even(rng: np.random.Generator, density: float) -> np.ndarray:
    """Poisson points in a box that reaches well beyond the survey."""
    low, high = np.array([[-800, -800, 70], [800, 800, 900]])
    return rng.uniform(low, high, (rng.poisson(density * np.prod(high - low)), 3))


def mock(seed: int) -> np.ndarray:
    rng, kinds = np.random.default_rng(seed), []
    for density, size, across, along in CLUMPS:
        centres = even(rng, density)
        centres = centres.repeat(rng.poisson(size, len(centres)), axis=0)
        outward, steps = centres / np.linalg.norm(centres, axis=1)[:, None], rng.normal(size=centres.shape)
        kinds.append(centres + across * steps + (along - across) * outward * (steps * outward).sum(axis=1)[:, None])
    return observed(np.vstack(kinds), rng)


def measure_mocks(count: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    randoms = observed(even(rng, 3e-3), rng)[:RANDOMS]
    with tempfile.TemporaryDirectory() as folder:
        rr = Path(folder, "rr.h5")
        first = pespice.measure(mock(1), randoms=randoms, save_rr=rr, **OPTIONS)
        others = [pespice.measure(mock(n), randoms=randoms, rr=rr, **OPTIONS).pk_ell.pk for n in range(2, count + 1)]
    theory = {ell: partial(true_pk, ell) for ell in ELLS}
    return {
        "k": first.pk.k,
        "measured": np.array([first.pk_ell.pk, *others]),
        "predicted": first.predict(theory, integral_constraint=True),
        "unconstrained": first.predict(theory),
        "objects": np.array(first.settings["objects"]),
    }


def draw(data: dict[str, np.ndarray]) -> Figure:
    k, predicted, samples = data["k"], data["predicted"], data["measured"]
    figure = Figure(figsize=(9.2, 4.9), layout="constrained")
    panels = figure.subplot_mosaic([["pk", "sky"], ["pk", "offset"]], height_ratios=(1.15, 1), width_ratios=(1.25, 1))
    axes, offset, fine = panels["pk"], panels["offset"], np.linspace(0.02, 0.11, 200)
    for i, ell in enumerate(ELLS):
        mean, error = samples[:, i].mean(axis=0), stats.sem(samples[:, i])
        look: dict = {"fmt": "osD"[i], "color": style.colour(i), "markersize": 4, "elinewidth": 0.9}
        axes.plot(fine, fine * true_pk(ell, fine), color="0.6", linewidth=1, label=None if i else "input")
        axes.plot(k, k * predicted[i], "_", color="black", markersize=13, label=None if i else "predicted")
        chi2 = chi_squared(samples[:, i], predicted[i])[0]
        axes.errorbar(k, k * mean, k * error, label=rf"$\ell = {ell}$: $\chi^2$ = {chi2:.1f}", **look)
        offset.errorbar(k + 0.001 * (i - 1), *(100 * np.array([mean - predicted[i], error]) / predicted[0]), **look)
    axes.set(ylabel=r"$k\,P_\ell(k)$ [(Mpc/h)$^2$]")
    title = f"mean of {len(samples)} mocks, in {len(k)} bands"
    axes.legend(frameon=False, fontsize=9, title=title, alignment="left")
    offset.axhline(0, color="black", linewidth=0.8)
    offset.set_ylabel("measured less\npredicted [% of $P_0$]")
    for place in (axes, offset):
        place.set(xlabel="$k$ [h/Mpc]", xlim=fine[[0, -1]])
        style.dress(place)
    side = np.linspace(-1, 1, 400) * np.sin(OPENING)
    panels["sky"].imshow(on_footprint(*np.meshgrid(side, side)), cmap="gray_r", vmax=2, origin="lower")
    panels["sky"].set_title(f"the footprint, {2 * np.degrees(OPENING):.0f}° across", fontsize=9)
    panels["sky"].set_axis_off()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--mocks", type=int, default=300, help="how many (default: %(default)s)")
    parser.add_argument("--again", action="store_true", help="measure again, even if results were kept")
    parser.add_argument("-o", "--output", type=Path, default=OUT, help="the figure's folder (default: benchmarks/out)")
    given = parser.parse_args()
    if given.mocks < 30:
        parser.error("a covariance of the bands needs at least 30 mocks")
    data = kept(OUT / f"survey-multipoles-{given.mocks}.npz", lambda: measure_mocks(given.mocks), given.again)
    samples, monopole = data["measured"], data["predicted"][0]
    for name in ("predicted", "unconstrained"):
        chi2, chance = chi_squared(samples.reshape(len(samples), -1), data[name].ravel())
        print(f"{name}: χ² = {chi2:.1f} in {data[name].size} values, p = {chance:.2g}")
    for ell, off, error in zip(ELLS, samples.mean(axis=0) - data["predicted"], stats.sem(samples), strict=True):
        print(
            f"ℓ = {ell} is off by, % of P₀:",
            *(f"{a:+.2f} ± {b:.2f}" for a, b in zip(*100 * np.array([off, error]) / monopole, strict=True)),
        )
    write(draw(data), given.output, "survey_multipoles")


if __name__ == "__main__":
    main()
