"""Writes the files of format 2 that stand beside this script. Run it with the commit that added it, in this folder."""

import runpy
import warnings
from pathlib import Path

import numpy as np

import pespice
from pespice.cli import main

FIRST = runpy.run_path(Path(__file__).with_name("write_format_1.py"))
SURVEY = FIRST["SURVEY"] | {"assignment": "tsc", "interlace": True, "multipoles": [0, 2], "los": "firstpoint"}


def shear_catalogue():
    rng = np.random.RandomState(3)
    return dict(zip(("x", "y", "g1", "g2"), (*rng.rand(2, 2000), *rng.normal(0, 0.2, (2, 2000))), strict=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data, randoms = FIRST["survey"]()
    pespice.measure(data, randoms=randoms, save_rr="format-2-rr.hdf5", output="format-2-survey.h5", **SURVEY)
    values, mask = FIRST["masked_map"]()
    pespice.measure(values, mask=mask, jackknife=4, output="format-2-map.h5", **FIRST["MAP"])
    flat = {"angular": True, "box": 1, "grid": 24, "rmax": 0.4}
    pespice.measure(shear_catalogue(), columns="x,y", shear="g1,g2", output="format-2-shear.h5", **flat)
    k = np.geomspace(1e-3, 10, 30)
    pespice.lognormal_mock((k, 300 / (1 + k**2)), box=100, grid=16, seed=1, density=1e-3, output="format-2-mock.hdf5")
    box = ["measure", "format-2-mock.hdf5", "-q", "--grid", "16", "--periodic", "--precision", "double"]
    main([*box, "--rmax", "40", "--covariance", "gaussian", "--fold", "2", "-o", "format-2-box.h5"])
    main([*box, "--three-point", "1", "--edges", "14,24,36", "-o", "format-2-three-point.h5"])
    main(["show", "format-2-box.h5", "--config", "-o", "format-2.toml"])
