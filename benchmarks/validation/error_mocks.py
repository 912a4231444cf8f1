"""The sets of mocks that errors are judged against, and their measurements, which are kept on disk.

    python benchmarks/validation/error_mocks.py [--count 1000] [SET ...]

A mock is a lognormal field, so weak that it is near Gaussian, and a Poisson sample of it. Unless it is periodic it is
cut from a larger field, so that it feels modes longer than itself. Each measurement takes its mean from its own data.
PESPICE_MOCK_CACHE names the folder of the measurements; the default is benchmarks/out/error-mocks.
"""

import argparse
import os
import tempfile
import time
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from figure_files import OUT, kept
from scipy import fft, ndimage

import pespice
from pespice.statistics.gaussian.joint import VALUES

CACHE = Path(os.environ.get("PESPICE_MOCK_CACHE", OUT / "error-mocks"))
BATCH = 100
"""Mocks in each file of the cache."""

SIDE, GRID, PIXELS = 640.0, 32, 96
MAPS = {"map": PIXELS, "wide-map": 256}
SCALES = {"edges": [40, 60, 80, 100, 125, 150, 175, 200], "k_edges": [0.018, 0.033, 0.048, 0.063, 0.078]}
MAP_SCALES = {"edges": [1, 2, 3, 5, 8, 12, 16, 22, 30], "k_edges": [0.15, 0.3, 0.5, 0.75, 1.0, 1.25, 1.55]}


@dataclass(frozen=True)
class Mocks:
    title: str
    amplitude: float = 1.0
    beta: float = 0.0
    """Kaiser's distortion along z."""
    density: float = 1.5e-4


SETS = {
    "box": Mocks("periodic box", beta=0.5),
    "masked": Mocks("masked box", beta=0.5),
    "survey": Mocks("survey with a falling n(z)", density=4e-4),
    "map": Mocks("small masked map"),
    "wide-map": Mocks("masked map"),
    "local": Mocks("the survey, about a local line of sight", density=4e-4),
    "lognormal": Mocks("masked box, strongly clustered", amplitude=10.0),
}


def power(k: np.ndarray) -> np.ndarray:
    """Of the Gaussian field, at an amplitude of 1: it peaks at 6,000, and gives a cell a variance of 0.12."""
    return 1.4e4 * (k / 0.025) / (1 + (k / 0.025) ** 2) ** 1.3


def map_power(k: np.ndarray) -> np.ndarray:
    """Of the map, in pixels, with its white noise."""
    return 30 / (1 + (k / 0.2) ** 2) ** 1.25 + 0.3


@cache
def mask(dim: int, cells: int = GRID) -> np.ndarray:
    """A cut corner, and holes a few cells wide that take a third of the rest."""
    blotches = ndimage.gaussian_filter(np.random.default_rng(dim).normal(size=(cells,) * dim), 1.2)
    return (blotches > np.quantile(blotches, 1 / 3)) & (np.indices(blotches.shape)[:2].sum(axis=0) > 0.4 * cells)


def selection(points: np.ndarray) -> np.ndarray:
    """The share that an observer at the origin sees: an octant of sky, with a density that falls to a tenth."""
    depth = np.linalg.norm(points, axis=1) / SIDE
    return (depth > 0.15) * (depth < 1) * np.exp(-2.3 * depth**2)


def surveyed(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Those that are seen, with an FKP weight as the fourth column."""
    share = selection(points)
    seen = rng.random(len(points)) < share
    return np.column_stack([points[seen], 1 / (1 + 4000 * SETS["survey"].density * share[seen])])


@cache
def randoms() -> dict[str, np.ndarray]:
    """Fifteen for each object."""
    rng = np.random.default_rng(0)
    return _table(surveyed(rng.uniform(0, SIDE, (int(15 * SETS["survey"].density * SIDE**3), 3)), rng))


def mock(name: str, index: int) -> tuple[Any, dict[str, Any]]:
    """One mock of a set, and the options of `pespice.measure` for it."""
    rng = np.random.default_rng([index, 1])
    if pixels := MAPS.get(name):
        field = _gaussian(_amplitudes(name), rng)[:pixels, :pixels]
        return field, {"field": "values", "mask": mask(2, pixels), "box": pixels, **MAP_SCALES}
    corner = (0, 0, 0) if name == "box" else GRID * np.array(np.unravel_index(index % 8, (2, 2, 2)))
    density = _density(name, index if name == "box" else index // 8)[tuple(slice(c, c + GRID) for c in corner)]
    counts = rng.poisson(density * SETS[name].density * (SIDE / GRID) ** 3).ravel()
    cells = np.repeat(np.indices(density.shape).reshape(3, -1).T, counts, axis=0)
    points = (cells + rng.random(cells.shape)) * (SIDE / GRID)
    options: dict[str, Any] = {"box": SIDE, "grid": GRID, **SCALES}
    if name == "box":
        return points, options | {"periodic": True, "multipoles": [0, 2, 4]}
    if name in ("masked", "lognormal"):
        return points, options | {"mask": mask(3)} | ({"multipoles": [0, 2, 4]} if name == "masked" else {})
    options |= {"multipoles": [0, 2, 4], "los": "firstpoint"} if name == "local" else {}
    return _table(surveyed(points, rng)), options | {"randoms": randoms(), "weight": "w"}


def values_of(result: Any) -> dict[str, np.ndarray]:
    """Each statistic of VALUES that a result holds, flattened."""
    held = {name: getattr(getattr(result, group), field, None) for name, (group, field) in VALUES.items()}
    return {name: values.ravel() for name, values in held.items() if values is not None}


def measured(name: str, count: int) -> dict[str, np.ndarray]:
    """The statistics of the first `count` mocks of a set, as [mock, value]."""
    firsts = range(0, count, BATCH)
    batches = [kept(CACHE / f"{name}-{first}.npz", partial(_measure_batch, name, first)) for first in firsts]
    return {key: np.concatenate([batch[key] for batch in batches])[:count] for key in batches[0]}


def _measure_batch(name: str, first: int) -> dict[str, np.ndarray]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for index in range(first, first + BATCH):
            source, options = mock(name, index)
            if name == "local":
                options["rr" if rows else "save_rr"] = Path(folder) / "rr.h5"
            rows.append(values_of(pespice.measure(source, **options)))
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def _table(rows: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip("xyzw", np.ascontiguousarray(rows.T), strict=True))


@cache
def _amplitudes(name: str) -> np.ndarray:
    """What turns the modes of white noise into those of a set's Gaussian field."""
    if pixels := MAPS.get(name):
        waves = 2 * np.pi * fft.fftfreq(2 * pixels)
        return np.sqrt(map_power(np.hypot(waves[:, None], waves[: pixels + 1])))
    cells, cell = GRID if name == "box" else 2 * GRID, SIDE / GRID
    waves = 2 * np.pi * fft.fftfreq(cells, cell)
    x, y, z = np.ix_(waves, waves, waves[: cells // 2 + 1])
    k = np.sqrt(x**2 + y**2 + z**2)
    return np.sqrt(SETS[name].amplitude * power(k) / cell**3) * (1 + SETS[name].beta * (z / k.clip(1e-9)) ** 2)


def _gaussian(amplitudes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return fft.irfftn(fft.rfftn(rng.normal(size=(len(amplitudes),) * amplitudes.ndim)) * amplitudes)


@lru_cache(1)
def _density(name: str, seed: int) -> np.ndarray:
    density = np.exp(_gaussian(_amplitudes(name), np.random.default_rng([seed, 2])))
    return density / density.mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sets", nargs="*", default=list(SETS), help=f"of {', '.join(SETS)} (default: all)")
    parser.add_argument("--count", type=int, default=1000)
    arguments = parser.parse_args()
    for chosen in arguments.sets:
        start = time.process_time()
        measured(chosen, arguments.count)
        print(f"{chosen}: {time.process_time() - start:.0f} s of CPU", flush=True)
