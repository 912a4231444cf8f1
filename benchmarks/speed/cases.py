"""The races of compare.py: what each side runs, how their results are compared, and the targets."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import harness
import inputs
import numpy as np
import peers
from astropy.io import fits
from harness import HERE, OUT

import pespice
from pespice.options.binning import default_bands

OURS, THEIRS, THEIR_RESULT = OUT / "ours.h5", OUT / "theirs.npy", OUT / "theirs.h5"
FIRST_RELEASE = "691e239"


@dataclass(frozen=True)
class Case:
    title: str
    peer: str
    ours: list[object]
    theirs: list[object]
    our_values: Callable[[], np.ndarray]
    tolerance: float
    speed_up: float
    """The target."""
    memory: Callable[[float], float] | None = None
    """The target in GiB, given the peer's."""
    their_ranks: int | None = None
    their_values: Callable[[], np.ndarray] = lambda: np.load(THEIRS)
    their_commit: str | None = None
    scale: Callable[[np.ndarray], np.ndarray] = lambda theirs: theirs
    """What a difference is measured against."""


def peer(name: str, *arguments: object, output: Path = THEIRS, script: str = "peers.py") -> list[object]:
    return [HERE / script, name, output, *arguments]


def rebinned(edges: np.ndarray) -> Callable[[], np.ndarray]:
    return lambda: pespice.load(OURS).rebin(edges=edges).xi.xi


def commas(values: np.ndarray) -> str:
    return ",".join(map(str, values))


def beside_first_release(title: str, options: list[object], values: Callable, tolerance: float, target: float) -> Case:
    """Both sides run one command, and `values` takes the numbers to compare from a result."""
    return Case(
        title, f"pespice {FIRST_RELEASE}", harness.measure(*options, output=OURS),
        harness.measure(*options, output=THEIR_RESULT), lambda: values(pespice.load(OURS)), tolerance, target,
        their_ranks=2, their_values=lambda: values(pespice.load(THEIR_RESULT)), their_commit=FIRST_RELEASE,
    )  # fmt: skip


def direct_multipoles(points: Path, count: int) -> Case:
    """The points are uniform, so P is compared with its shot noise, without which it is about zero."""
    bands, shot_noise = peers.POLE_EDGES.clip(1) * 2 * np.pi / peers.BOX, peers.BOX**3 / count
    options = "--box", peers.BOX, "--grid", 512, "--periodic", "--assignment", "tsc", "--interlace", "--los", "z"
    return Case(
        "periodic P_ℓ of 10⁸ points, 512³", "abacusutils",
        harness.measure(points, *options, "--multipoles", "0,2,4", output=OURS), peer("abacus_poles", points, 512),
        lambda: pespice.load(OURS).rebin(k_edges=bands).pk_direct.pk_ell + shot_noise, 1e-2, 4,
        their_values=lambda: np.load(THEIRS) + shot_noise,
    )  # fmt: skip


def sdss_run(sdss: Path, *options: object) -> list[object]:
    survey = sdss / "galaxies.fits", "--randoms", sdss / "randoms.fits", "--sky", "--omega-m", peers.OMEGA_M
    return harness.measure(*survey, *options, output=OURS)


def local_multipoles(sdss: Path) -> Case:
    """Triumvirate makes no edge correction, so it is compared with our moments before theirs.

    Higher orders pass through zero, so their differences are measured against the monopole.
    """
    edges, cell, ells = np.array([12.0, 16, 20, 25, 30, 40]), peers.SURVEY_BOX / peers.SURVEY_CELLS, np.array([0, 2, 4])

    def moments() -> np.ndarray:
        with h5py.File(OURS) as file:
            raw = file["raw/whole"]
            lags = np.histogram(raw["shells/r"], edges, weights=raw["shells/lags"])[0]
            r, plain = raw["first_point/footprint/r"][:], raw["first_point/moments/plain"][:]
        sums = np.array([(2 * ell + 1) * np.histogram(r, edges, weights=plain[ell])[0] for ell in ells])
        return sums / (lags * cell**3) / fits.getval(sdss / "galaxies.fits", "NAXIS2", 1)

    return Case(
        "ξ₀, ξ₂, ξ₄ of the SDSS mock", "Triumvirate",
        sdss_run(sdss, "--cell", cell, "--edges", commas(edges), "--multipoles", commas(ells)),
        peer("triumvirate_multipoles", sdss / "galaxies.fits", sdss / "randoms.fits", commas(edges)), moments, 5e-2, 15,
        scale=lambda theirs: theirs[0],
    )  # fmt: skip


def survey_counts(sdss: Path) -> Case:
    """Corrfunc counts no (r_p, π) in this call, so ours are kept shallow."""
    edges, mu_bins = commas(np.arange(2, 41, 2)), 20
    files = sdss / "galaxies.fits", sdss / "randoms.fits"
    counted = "--edges", edges, "--pairs-below", 40, "--los", "midpoint", "--mu-bins", mu_bins, "--pi-edges", "0,1"
    return Case(
        "exact (s, μ) of the SDSS mock, to 40 Mpc/h", "Corrfunc", sdss_run(sdss, "--cell", 8, *counted),
        peer("corrfunc_smu", *files, peers.OMEGA_M, edges, mu_bins, script="pair_peers.py"),
        lambda: 1 + pespice.load(OURS).xi_smu.xi, 1e-3, 1,
    )  # fmt: skip


def cases(galaxies: Path, sdss: Path) -> dict[str, Callable[[], Case]]:
    """Each is made on demand, since some first write a large input."""

    def ours(*options: object, output: Path = OURS) -> list[object]:
        return harness.measure(galaxies, "--box", 420, *options, output=output)

    paper, check, near = ("--rmax", 284, "--grid"), rebinned(peers.CHECK_EDGES), np.geomspace(0.5, 40, 21)
    bands = "--k-edges", commas(default_bands(np.pi * 768 / 420 / 2, 284))
    # fmt: off
    return {
        "box": lambda: Case(
            "768³, edge-corrected", "padded scipy.fft", ours(*paper, 768), peer("scipy_box", galaxies, 768),
            check, 1e-4, 6, lambda _: 3.5),
        "survey": lambda: beside_first_release(
            "survey of 1.5 × 10⁶, with 3 × 10⁷ randoms",
            [inputs.survey(1_500_000, clumped=True), "--randoms", inputs.survey(30_000_000, clumped=False), "--sky",
             "--omega-m", 0.31, "--weight", "WEIGHT", "--fkp", 10000, "--nz", "NZ", "--assignment", "tsc", "--cell", 7,
             "--rmax", 200], lambda result: result.rebin(edges=[14, 21, 28, 35, 42]).xi.xi, 1e-3, 3),
        "map": lambda: beside_first_release(
            "masked map, 8192²",
            [inputs.gaussian_map(8192), "--field", "values", "--mask", inputs.map_mask(8192), "--cell", 1],
            lambda result: result.rebin(edges=[2, 4, 8, 16, 32, 64]).xi.xi, 1e-4, 5),
        "poles": lambda: direct_multipoles(inputs.uniform_points(10**8), 10**8),
        "observer": lambda: local_multipoles(sdss),
        "interlaced": lambda: Case(
            "k of 768³ by interlaced TSC on 427³", "pespice on 768³",
            ours(*paper, 427, "--assignment", "tsc", "--interlace", *bands),
            ours(*paper, 768, *bands, output=THEIR_RESULT), lambda: pespice.load(OURS).pk.pk, 5e-3, 2,
            lambda gib: gib / 2, their_ranks=2, their_values=lambda: pespice.load(THEIR_RESULT).pk.pk),
        "mask": lambda: Case(
            "768³, general mask", "padded scipy.fft, twice", ours(*paper, 768, "--mask", inputs.general_mask(768)),
            peer("scipy_masked", galaxies, inputs.general_mask(768)), check, 1e-4, 4, lambda _: 6),
        "pfft": lambda: Case(
            "384³, edge-corrected", "plain PFFT", ours(*paper, 384), peer("plain_pfft", galaxies, 384),
            check, 1e-4, 3, lambda gib: gib / 4, their_ranks=2),
        "periodic": lambda: Case(
            "768³, periodic", "Pylians MA and Xi", ours("--periodic", "--grid", 768), peer("pylians_xi", galaxies, 768),
            rebinned(peers.CELL_EDGES * 420 / 768), 1e-2, 4, lambda gib: gib / 2),
        "assign": lambda: Case(
            "CIC of 10⁸ points on 512³", "Pylians MA",
            peer("pespice_corner", inputs.uniform_points(10**8), 512, output=OUT / "ours.npy"),
            peer("pylians_corner", inputs.uniform_points(10**8), 512), lambda: np.load(OUT / "ours.npy"), 1e-4, 4),
        "xi": lambda: Case(
            "384³, ξ from 8 to 60 Mpc/h", "Corrfunc",
            ours("--periodic", "--grid", 384, "--edges", commas(peers.COUNT_EDGES)),
            peer("corrfunc", galaxies, commas(peers.COUNT_EDGES)), rebinned(peers.COUNT_EDGES), 2e-2, 5),
        "pairs": lambda: Case(
            "exact counts, 0.5 to 40 Mpc/h", "Corrfunc",
            ours("--periodic", "--grid", 64, "--edges", commas(near), "--pairs-below", 40),
            peer("corrfunc", galaxies, commas(near)), rebinned(near), 1e-4, 1),
        "survey-pairs": lambda: survey_counts(sdss),
        "ranks": lambda: Case(
            "768³, edge-corrected, two ranks", "pespice on one rank", ours(*paper, 768),
            ours(*paper, 768, output=THEIR_RESULT), check, 1e-5, 1.8, their_ranks=1,
            their_values=lambda: pespice.load(THEIR_RESULT).rebin(edges=peers.CHECK_EDGES).xi.xi),
    }
    # fmt: on
