"""Pure E and pure B fields under a real mask: each mean spectrum against the windowed input."""

import argparse
import warnings
from pathlib import Path

import figure_files
import numpy as np
from astropy.io import fits
from matplotlib.figure import Figure
from scipy import fft

import pespice

RMAX = 1.0
BANDS = [360, 720, 1100, 1600, 2300, 3300, 4700, 6600, 9400, 13000]


def spectrum(ell: np.ndarray) -> np.ndarray:
    """Much like the convergence of sources at z = 1."""
    return 1e-8 * (1 + (ell / 100) ** 2) ** -0.6


def patches(seed: int, cells: int, side: float) -> list[np.ndarray]:
    """The four quarters of a periodic field of pure E, as g₁ + i g₂. A quarter has modes that are longer than it."""
    pixel = np.radians(side / cells)
    kx, ky = np.ix_(*[2 * np.pi * np.fft.fftfreq(2 * cells, pixel).astype(np.float32)] * 2)
    k = np.hypot(kx, ky).clip(1)
    white = np.random.default_rng(seed).standard_normal(k.shape, np.float32)
    shear = fft.ifft2(fft.fft2(white) * np.sqrt(spectrum(k - 0.5)) / np.float32(pixel) * ((kx + 1j * ky) / k) ** 2)
    return [quarter for half in np.split(shear, 2) for quarter in np.split(half, 2, axis=1)]


def measure(mask_file: Path, fields: int) -> dict[str, np.ndarray]:
    """`bands` are [E or B field, realisation, EE BB EB, band] over the windowed input. B is E turned by 45°."""
    mask, side = fits.getdata(mask_file).astype(np.uint8), fits.getval(mask_file, "ANGLE")
    bands: list[list[np.ndarray]] = [[], []]
    for seed in range(fields // 4):
        for number, shear in enumerate(patches(seed, len(mask), side)):
            turned = shear * (1, 1j)[seed % 2]
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "B far exceeds E" if seed % 2 else "^$")
                result = pespice.measure(
                    (turned.real, turned.imag),
                    shear=(0, 1),
                    mask=mask,
                    angular=True,
                    box=side,
                    rmax=RMAX,
                    k_edges=BANDS,
                )
            if not (seed or number):
                expected = result.predict(spectrum)
            bands[seed % 2].append([result.shear.cl_ee, result.shear.cl_bb, result.shear.cl_eb] / expected)
    return {"ell": result.shear.ell, "bands": np.array(bands)}


def report(ell: np.ndarray, bands: np.ndarray) -> Figure:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    own, other = figure.subplots(1, 2)
    for i, name in enumerate("EB"):
        mean, error = 100 * bands[i].mean(axis=0), 100 * bands[i].std(axis=0, ddof=1) / np.sqrt(len(bands[i]))
        for axes, row, level in ((own, i, 100), (other, 1 - i, 0)):
            values = mean[row] - level
            axes.errorbar(ell * 1.04 ** (2 * i - 1), values, error[row], fmt="os"[i], ms=4, label=f"pure {name}")
            print(
                f"pure {name}, {('EE', 'BB')[row]} in %:",
                *(f"{a:+.2f}±{b:.2f}" for a, b in zip(values, error[row], strict=True)),
            )
            print(f"  χ² = {np.sum((values / error[row]) ** 2):.1f} for {len(ell)} bands")
    other.axhspan(-0.5, 0.5, color="0.92", zorder=0)
    for axes, label in ((own, "own mode / windowed input − 1 [%]"), (other, "other mode / windowed input [%]")):
        axes.axhline(0, color="0.3", linewidth=0.7)
        axes.set(xscale="log", xlabel=r"$\ell$", ylabel=label)
    own.legend(frameon=False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mask", type=Path, help="a square FITS image, with its side in degrees as ANGLE")
    parser.add_argument("--fields", type=int, default=640, help="half E and half B; a multiple of 8 (default: 640)")
    parser.add_argument("--again", action="store_true", help="measure again, in place of using what was kept")
    parser.add_argument("--figures", type=Path, default=figure_files.OUT, help="the folder for shear.png")
    given = parser.parse_args()
    path = figure_files.OUT / f"shear-modes-{given.fields}.npz"
    kept = figure_files.kept(path, lambda: measure(given.mask, given.fields // 8 * 8), given.again)
    figure_files.write(report(**kept), given.figures, "shear")
