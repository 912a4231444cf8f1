"""Compare the errors of --covariance gaussian with the scatter over many mocks.

    python benchmarks/validation/gaussian_errors.py [--again]

The mocks are those of error_mocks.py. Some of them are measured with --covariance gaussian, each from its own power.
The figure has the mean of their errors over the scatter of all. The χ² is that of all mocks about their mean, under
each of those matrices in turn.
"""

import argparse
import textwrap
from functools import partial
from pathlib import Path

import error_mocks
import numpy as np
from error_mocks import CACHE, SETS
from figure_files import OUT, kept, write
from matplotlib.figure import Figure

import pespice

COUNTS = {
    "box": (1000, 30),
    "masked": (1000, 40),
    "survey": (1000, 120),
    "wide-map": (1000, 40),
    "local": (500, 24),
    "map": (1000, 120),
    "lognormal": (500, 40),
}
"""Per set: the mocks that give the scatter, and those whose Gaussian errors are taken."""

TOLERANCE = 0.08
NAMES = {"xi": "ξ", "pk": "P", "xi_ell": "ξ_ℓ", "pk_ell": "P_ℓ", "pk_direct": "direct P", "pk_direct_ell": "direct P_ℓ"}


def covariances(name: str) -> dict[str, np.ndarray]:
    """Per statistic: [mock, value, value]."""
    count, used = COUNTS[name]
    blocks: dict[str, list[np.ndarray]] = {}
    for index in np.linspace(0, count - 1, used).astype(int).tolist():
        source, options = error_mocks.mock(name, index)
        joint = pespice.measure(source, covariance="gaussian", **options).joint
        assert joint is not None
        for group, size, end in zip(joint.groups.tolist(), joint.sizes, np.cumsum(joint.sizes), strict=True):
            blocks.setdefault(group, []).append(joint.covariance[end - size : end, end - size : end])
    return {group: np.array(matrices) for group, matrices in blocks.items()}


def compared(values: np.ndarray, matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Per value, the mean error over the scatter, and the same of its spread among mocks; and χ² per value."""
    scatter, errors = np.cov(values.T), np.sqrt(np.einsum("mii->mi", matrices))
    chi2 = np.einsum("mii->", np.linalg.solve(matrices, scatter)) / errors.size
    return errors.mean(axis=0) / np.sqrt(np.diag(scatter)), errors.std(axis=0) / errors.mean(axis=0), chi2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--again", action="store_true", help="compute the Gaussian errors anew")
    parser.add_argument("--figures", type=Path, default=OUT, help="the folder for the figure")
    arguments = parser.parse_args()
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    top, bottom = figure.subplots(2, len(COUNTS), sharey="row")
    print("| mocks | statistic | error / scatter | χ² per value | spread of one mock's errors |\n|---|---|---|---|---|")
    for column, (name, (count, _)) in enumerate(COUNTS.items()):
        values = error_mocks.measured(name, count)
        matrices = kept(CACHE / f"gaussian-{name}.npz", partial(covariances, name), arguments.again)
        ratios = {}
        for group in matrices:
            ratios[group], spread, chi2 = compared(values[group], matrices[group])
            span = f"{ratios[group].min():.2f}–{ratios[group].max():.2f}"
            print(f"| {count} × {SETS[name].title} | {NAMES[group]} | {span} | {chi2:.2f} | {spread.max():.0%} |")
        scales = error_mocks.mock(name, 0)[1]
        for axes, group, edges, label in ((top[column], "xi", "edges", "r"), (bottom[column], "pk", "k_edges", "k")):
            centres = np.convolve(scales[edges], [0.5, 0.5], "valid")
            axes.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color="0.9")
            axes.errorbar(centres, ratios[group], ratios[group] / np.sqrt(2 * count), fmt="o-", ms=3, label="ℓ = 0")
            for ell, row in zip(
                (2, 4), ratios.get(f"{group}_ell", np.empty(0)).reshape(-1, len(centres))[1:], strict=False
            ):
                axes.plot(centres, row, ".--", lw=1, label=f"ℓ = {ell}")
            axes.set_xlabel(f"{label} ({'pixels' if 'map' in name else 'Mpc/h'}){'⁻¹' * (label == 'k')}")
        top[column].set_title("\n".join(textwrap.wrap(SETS[name].title, 20)), fontsize=9)
    top[0].set_ylabel("Gaussian error of ξ / scatter")
    bottom[0].set_ylabel("Gaussian error of P / scatter")
    top[0].legend(fontsize=8, frameon=False, loc="lower left")
    write(figure, arguments.figures, "gaussian_errors")


if __name__ == "__main__":
    main()
