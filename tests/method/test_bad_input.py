"""Bad input gets one clear message, a non-zero exit, and no result file."""

import numpy as np
import pytest
from support import cli

import pespice


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("bad"), np.random.default_rng(0)

    def table(name, header, rows, row=None, column=None, value=None):
        rows = rows.copy()
        if row is not None:
            rows[row, column] = value
        np.savetxt(folder / name, rows, delimiter=",", header=header, comments="")

    rows = rng.random((900, 4)) * 10
    table("good.csv", "x,y,z,w", rows)
    table("nan.csv", "x,y,z,w", rows, 810, 1, np.nan)
    table("outside.csv", "x,y,z,w", rows, 810, 2, 10.5)
    table("negative.csv", "x,y,z,w", rows, 810, 3, -10000)
    table("zero.csv", "x,y,z,w", rows, slice(None), 3, 0)
    table("sky.csv", "ra,dec,z", rows[:, :3] * [1, 1, 0.01])
    table("cz.csv", "ra,dec,z", rows[:, :3] * [1, 1, 3000])
    table("pole.csv", "ra,dec,z", rows[:, :3] * [1, 1, 0.01], 810, 1, 95)
    grid = rng.random((8, 8, 8))
    arrays = {"grid": grid, "delta": grid - grid.mean(), "empty": 0 * grid, "small": grid[:7], "points": rows[:, :3]}
    arrays["holes"] = np.where(np.arange(512).reshape(8, 8, 8) == 500, np.nan, grid)
    for name, array in arrays.items():
        np.save(folder / name, array)
    (folder / "cut.npy").write_bytes((folder / "points.npy").read_bytes()[:5000])
    (folder / "nothing.csv").touch()
    return folder


CASES = {
    "missing.csv --box 10": "missing.csv",
    "nothing.csv --box 10": "empty",
    "cut.npy --box 10": "truncated",
    "good.csv --box 10 --weight mass": "x, y, z, w",
    "nan.csv --box 10 --grid 8": "812: y = nan",
    "outside.csv --box 10 --grid 8": "812: z = 10.5 lies outside the box [0, 10]",
    "negative.csv --box 10 --weight w": "no positive sum",
    "zero.csv --box 10 --weight w": "every weight is zero",
    "cz.csv --randoms sky.csv --sky --omega-m 0.3": "km/s",
    "pole.csv --randoms sky.csv --sky --omega-m 0.3": "812: dec = 95",
    "good.csv --box 10 --mask empty.npy": "empty.npy is empty",
    "grid.npy --field density --box 10 --mask empty.npy": "empty.npy is empty",
    "grid.npy --field density --box 10 --mask small.npy": "small.npy has the shape (7, 8, 8)",
    "good.csv --box 10 --grid 16 --mask grid.npy": "--grid asks for (16, 16, 16)",
    "holes.npy --field density --box 10": "cell [7, 6, 4]",
    "good.csv --box 10 --weight-map delta.npy": "negative or not finite",
    "delta.npy --field density --box 10": "--field values",
    "grid.npy --box 10": "--field",
    "good.csv": "--box",
    "good.csv --box 10 --periodic --rmax 6": "beyond half the periodic box",
    "good.csv --box 10 --edges 1,3,2": "edges that increase",
    "good.csv --box 10 --grid 8000": "memory",
    "good.csv --box 10 --cell 1e-6": "memory",
    "good.csv --box 10 --gird 8": "did you mean --grid?",
    "good.csv --box 10 -o nowhere/result.h5": "no folder nowhere",
    "good.csv --box 10 -o grid.npy": "--overwrite",
    "good.csv --box 10 -o good.csv --overwrite": "another name",
    "good.csv --box 10 --grid 8 --k-edges 1,1e6": "too far out",
}


@pytest.mark.parametrize(("index", "arguments"), list(enumerate(CASES)))
@pytest.mark.slow
def test_command_line(folder, index, arguments):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    run = cli(
        "measure", "-o", "result.h5", *arguments.split(), ranks=1 + index % 3, check=False, cwd=folder, timeout=60
    )
    assert run.returncode
    assert run.stderr.startswith("pespice: error: ")
    assert run.stderr.count("\n") == 1
    assert CASES[arguments] in run.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rmaks": 3}, "did you mean rmax"),
        ({"box": -1}, "above 0"),
        ({"box": float("nan")}, "above 0"),
        ({"box": [1, 2, 3, 4]}, "1 or 2 or 3 values"),
        ({"grid": 8.5}, "whole number"),
        ({"periodic": "no"}, "true or false"),
        ({"assignment": "sph"}, "ngp, cic, tsc, pcs"),
        ({"grid": 8, "cell": 1}, "do not go together"),
        ({"rmin": 5, "rmax": 2}, "not below"),
        ({"rmin": 0}, "log bins"),
        ({"multipoles": [1]}, "even orders"),
        ({"omega_m": 0.3}, "needs sky=True"),
        ({"mean_density": 0}, "above zero"),
        ({"angular": True, "columns": "1,2,3"}, "2D|two|2 "),
        ({"vector": 9}, "beyond r_max"),
        ({"pi_edges": [0, 9]}, "beyond r_max"),
        ({"redshift_space": True}, "vz"),
        ({"rr": "rr.h5"}, "closed form"),
        ({"rr": "no.h5", "mask": np.ones((8, 8, 8))}, "save_rr="),
        ({"mask": np.ones((8, 8))}, "3D"),
        ({"grid": 8, "exclude": lambda dx, dy, dz: dx}, "booleans"),
    ],
)
def test_options(options, cause):
    with pytest.raises(pespice.PespiceError, match=cause):
        pespice.measure(np.random.default_rng(0).random((50, 3)) * 10, **{"box": 10} | options)


@pytest.mark.parametrize("points", [np.empty((0, 3)), np.full((5, 3), np.nan)])
def test_an_array_without_points(points):
    with pytest.raises(pespice.PespiceError, match="no row"):
        pespice.measure(points, box=10, grid=8, drop_nonfinite=True)
