"""Writes the files of format 1 that stand beside this script. Run it with commit 691e239, in this folder."""

import warnings

import numpy as np

import pespice
from pespice.cli import main


def survey():
    """Clumps in a wedge of sky, and randoms for it. `RandomState` gives the same numbers in every numpy."""
    rng = np.random.RandomState(1)
    low, size = np.array([150.0, 10.0, 0.05]), np.array([12.0, 12.0, 0.012])
    clumps = (rng.rand(100, 3).repeat(6, axis=0) + rng.normal(0, 0.04, (600, 3))) % 1
    return low + size * clumps, low + size * rng.rand(6000, 3)


def masked_map():
    rng = np.random.RandomState(2)
    return rng.normal(size=(24, 24)).cumsum(axis=0), rng.rand(24, 24) < 0.8


SURVEY = {"sky": True, "omega_m": 0.3, "cell": 3.0, "rmax": 15.0, "precision": "double"}
MAP = {"field": "values", "angular": True, "cell": 0.1, "rmax": 0.9, "pixel_window": True, "precision": "double"}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data, randoms = survey()
    pespice.measure(data, randoms=randoms, jackknife=3, los="z", output="format-1-survey.h5", **SURVEY)
    pespice.measure(data, randoms=randoms, save_rr="format-1-rr.hdf5", output="format-1-survey-of-rr.h5", **SURVEY)
    values, mask = masked_map()
    pespice.measure(values, mask=mask, output="format-1-map.h5", **MAP)
    k = np.geomspace(1e-3, 10, 30)
    pespice.lognormal_mock((k, 300 / (1 + k**2)), box=100, grid=16, seed=1, density=1e-3, output="format-1-mock.hdf5")
    flags = "--box 100 --grid 16 --periodic --rmax 40 --k-edges 0.1,0.17,0.25 --precision double"
    main(["measure", "format-1-mock.hdf5", *flags.split(), "-q", "-o", "mock.h5"])
    main(["show", "mock.h5", "--config", "-o", "format-1.toml"])
    main(["show", "mock.h5", "--table", "xi", "-o", "format-1-xi.txt"])
