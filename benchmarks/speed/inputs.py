"""The large inputs of the benchmarks. Each is seeded, and written once to benchmarks/out."""

from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
from harness import OUT


def _made_once(name: str, write: Callable[[Path], None]) -> Path:
    path = OUT / name
    if not path.exists():
        unfinished = path.with_stem(f"{path.stem}-unfinished")
        write(unfinished)
        unfinished.rename(path)
    return path


def uniform_points(count: int) -> Path:
    """Points in random order in a box of 420."""

    def write(path: Path) -> None:
        with h5py.File(path, "w") as file:
            for axis, name in enumerate("xyz"):
                file[name] = np.random.default_rng(axis).random(count, np.float32) * np.float32(419.999)

    return _made_once(f"uniform-{count}.h5", write)


def general_mask(cells: int) -> Path:
    """A mask without symmetry: a tilted ellipsoid with drilled holes."""

    def write(path: Path) -> None:
        x, y, z = np.ix_(*[np.linspace(-1, 1, cells, dtype=np.float32)] * 3)
        holes = np.sin(17 * y + 3 * z) * np.sin(23 * z) > 0.8
        np.save(path, [(plane**2 + (y + 0.3 * plane) ** 2 + 0.8 * z**2 < 1.3)[0] & ~holes[0] for plane in x])

    return _made_once(f"mask-{cells}.npy", write)


def survey(rows: int, clumped: bool) -> Path:
    """A FITS table in random order, with the columns and about the volume of BOSS CMASS South: 2,400 deg²."""

    def write(path: Path) -> None:
        from astropy.table import Table

        random = np.random.default_rng(rows)
        low, high = np.array([[140.0, 0.0, 0.43], [210.0, 0.6, 0.7]])
        u = random.random((3, rows))
        if clumped:  # Groups of four, a few cells across.
            u = (u[:, random.permutation(rows) // 4] + random.normal(0, [[0.006], [0.01], [0.01]], u.shape)) % 1
        ra, sine, z = low[:, None] + (high - low)[:, None] * u
        columns = {"RA": ra, "DEC": np.degrees(np.arcsin(sine)), "Z": np.float32(z)}
        columns["NZ"] = np.float32(1e-3 * (0.55 / z) ** 2)
        columns["WEIGHT"] = random.uniform(0.8, 1.2, rows).astype(np.float32)
        Table(columns).write(path, overwrite=True)

    return _made_once(f"survey-{rows}.fits", write)


def gaussian_map(pixels: int) -> Path:
    """A square Gaussian map whose spectrum falls as 1 / k."""

    def write(path: Path) -> None:
        from scipy import fft

        modes = fft.rfft2(np.random.default_rng(0).standard_normal((pixels, pixels), np.float32))
        modes /= np.sqrt(np.hypot(fft.fftfreq(pixels)[:, None], fft.rfftfreq(pixels)) + 0.003, dtype=np.float32)
        np.save(path, fft.irfft2(modes))

    return _made_once(f"map-{pixels}.npy", write)


def map_mask(pixels: int) -> Path:
    """A disc with a ragged rim, and holes."""

    def write(path: Path) -> None:
        x, y = np.ix_(*[np.linspace(-1, 1, pixels, dtype=np.float32)] * 2)
        np.save(path, (x**2 + y**2 < 1.2 + 0.1 * np.sin(31 * x)) & (np.sin(97 * x + 5 * y) * np.sin(113 * y) < 0.8))

    return _made_once(f"map-mask-{pixels}.npy", write)
