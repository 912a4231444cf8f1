"""Small jobs for the tests of launchers, failures and restarts."""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from support import HELPERS, run

import pespice

OPTIONS = {"box": 64, "grid": 32, "rmax": 20, "precision": "double"}


def flags(**changes):
    given = {name: value for name, value in (OPTIONS | changes).items() if value is not None}
    return [word for name, value in given.items() for word in ("--" + name.replace("_", "-"), str(value))]


def points(seed=0, count=3000):
    rng = np.random.default_rng(seed)
    centres = rng.random((count // 10, 3)) * 64
    return (centres.repeat(10, axis=0) + rng.normal(0, 3, (count, 3))) % 64


def write_inputs(folder):
    """points.npy, randoms.npy and mask.npy; returns the first."""
    rng = np.random.default_rng(1)
    np.save(folder / "points.npy", points())
    np.save(folder / "randoms.npy", rng.random((9000, 3)) * 64)
    np.save(folder / "mask.npy", (rng.random((32, 32, 32)) < 0.8).astype(np.uint8))
    return folder / "points.npy"


def measure(source, **changes):
    with warnings.catch_warnings(action="ignore", category=pespice.PespiceWarning):
        return pespice.measure(source, **OPTIONS | changes)


def assert_same(found, expected):
    """Two results, or their paths, agree to rounding."""
    found, expected = (r if isinstance(r, pespice.Result) else pespice.load(r) for r in (found, expected))
    assert np.isfinite(expected.xi.xi).any()
    assert np.isfinite(expected.pk.pk).any()
    for statistic in ("xi", "pk"):
        for name in ("edges", statistic, "error"):
            one, other = (getattr(getattr(result, statistic), name) for result in (found, expected))
            if other is None:
                assert one is None
            else:
                assert_allclose(one, other, rtol=0, atol=1e-10 * np.nanmax(abs(other)), err_msg=f"{statistic}/{name}")


def the_error(done):
    """The one message of a command that failed."""
    errors = [line for line in done.stderr.splitlines() if "pespice: error" in line]
    assert done.returncode != 0
    assert len(errors) == 1, done.stderr
    assert "Traceback" not in done.stderr
    return errors[0]


def run_faulty(interface, fault, rank, stage, source, output, *, ranks=2, **options):
    """Run faulty.py, and require that the job fails within ten seconds of the fault."""
    arguments = [interface, fault, rank, stage, source, output, json.dumps(options, default=str)]
    done = run([sys.executable, HELPERS / "faulty.py", *arguments], ranks=ranks, check=False)
    struck = Path(f"{output}.struck")
    assert struck.exists(), done.stdout + done.stderr
    assert time.time() - float(struck.read_text()) < 10
    assert done.returncode != 0
    struck.unlink()
    return done
