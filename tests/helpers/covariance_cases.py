"""Small inputs for the Gaussian covariance. As a script, it saves their matrices: covariance_cases.py FILE."""

import sys
import warnings
from functools import cache

import numpy as np
from gaussian_fields import harsh_mask

import pespice

BOX = {"box": 100, "grid": 16, "edges": [12, 18, 25, 35], "k_edges": [0.1, 0.17, 0.25]}


def points(seed, count=3000):
    return np.random.default_rng(seed).random((count, 3)) * 100


def survey(seed, count):
    """A density that falls along x, with weights that rise."""
    rng = np.random.default_rng(seed)
    x, y, z = rng.random((3, count)) * 100
    seen = rng.random(count) < np.exp(-x / 50)
    return {"x": x[seen], "y": y[seen], "z": z[seen], "w": np.exp(x[seen] / 60)}


def cases():
    values = np.random.default_rng(0).normal(size=(40, 30))
    return {
        "masked": (points(0), BOX | {"mask": harsh_mask((16,) * 3), "multipoles": [0, 2]}),
        "survey": (survey(1, 5000), BOX | {"randoms": survey(2, 30000), "weight": "w"}),
        "map": (values, {"field": "values", "box": [40, 30], "weight_map": 1 + np.indices((40, 30))[0], "nbins": 5}),
    }


@cache
def matrices():
    with warnings.catch_warnings(action="ignore"):
        results = {name: pespice.measure(s, covariance="gaussian", **more) for name, (s, more) in cases().items()}
    return {name: result.joint.covariance for name, result in results.items()}


if __name__ == "__main__":
    from mpi4py import MPI

    made = matrices()
    if MPI.COMM_WORLD.rank == 0:
        np.savez(sys.argv[1], **made)
