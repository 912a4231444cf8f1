"""The command line, end to end, on files of every format."""

import numpy as np
import pytest
import writers
from cases import measure, same
from support import cli, script

import pespice
from pespice.options import TABLE, flag_of

POINTS = np.random.default_rng(0).random((3000, 3)) * 40
BINS = ("--edges", "0,2,5,10", "--precision", "double")


def test_measure_show_and_power(tmp_path):
    np.save(tmp_path / "points.npy", POINTS - 20)
    box = "--box", 40, "--origin", "-20,-20,-20", "--grid", 32
    run = cli("measure", "points.npy", *box, *BINS, "-o", "result.h5", ranks=2, cwd=tmp_path)
    assert not run.stderr
    assert run.stdout.count("time per stage") == 1
    expected = measure(POINTS, box=40, grid=32, edges=[0, 2, 5, 10])
    same(pespice.load(tmp_path / "result.h5").xi.xi, expected.xi.xi)

    assert f"{expected.xi.xi[1]:.5g}" in cli("show", "result.h5", cwd=tmp_path).stdout
    table = cli("show", "result.h5", "--table", "pk", cwd=tmp_path).stdout
    np.testing.assert_allclose(np.loadtxt(table.splitlines(), ndmin=2)[:, 3], expected.pk.pk, rtol=1e-6)

    cli("power", "result.h5", "--k-edges", "0.7,1", "--nbins", 2, "--taper", "none", "-o", "again.h5", cwd=tmp_path)
    rebinned = expected.rebin(k_edges=[0.7, 1], nbins=2, taper="none")
    np.testing.assert_allclose(pespice.load(tmp_path / "again.h5").pk.pk, rebinned.pk.pk, rtol=1e-6)


def test_power_inverts_a_table(tmp_path):
    r = np.geomspace(0.05, 9, 80)
    np.savetxt(tmp_path / "xi.txt", np.column_stack([r, np.exp(-(r**2) / 2)]))
    run = cli("power", "xi.txt", "--dim", 2, "--k-edges", "0.99,1.01", "-o", "pk.h5", cwd=tmp_path)
    assert "extrapolated" in run.stdout
    assert pespice.load(tmp_path / "pk.h5").pk.pk == pytest.approx([2 * np.pi * np.exp(-0.5)], rel=1e-3)


def test_mock_then_measure(tmp_path):
    k = np.geomspace(1e-3, 30, 50)
    np.savetxt(tmp_path / "pk.txt", np.column_stack([k, 20 / (1 + (k / 0.3) ** 2)]))
    cli(
        "mock",
        "pk.txt",
        "--box",
        200,
        "--grid",
        64,
        "--seed",
        1,
        "--density",
        0.05,
        "-o",
        "m.h5",
        ranks=2,
        cwd=tmp_path,
    )
    result = pespice.measure(tmp_path / "m.h5", box=200, grid=96, periodic=True, k_edges=[0.15, 0.3, 0.5])
    np.testing.assert_allclose(result.pk.pk, result.predict(tmp_path / "pk.txt"), rtol=0.15)


@pytest.mark.slow
def test_one_set_of_points_in_every_format(tmp_path):
    paths = [write(tmp_path / kind.replace(" ", "-"), POINTS, 40.0) for kind, write in writers.CATALOGUES.items()]
    code = """
        import sys, cases, numpy as np
        options = {"box": 40, "grid": 16, "edges": [0, 2, 5, 10]}
        expected = cases.measure(np.random.default_rng(0).random((3000, 3)) * 40, **options).xi.xi
        for path in sys.argv[1:]:
            cases.same(cases.measure(path, **options).xi.xi, expected)
            print("same")
    """
    assert script(code, *paths, ranks=3).stdout.count("same") == 3 * len(paths)


@pytest.mark.slow
def test_one_grid_in_every_format(tmp_path):
    rng = np.random.default_rng(1)
    values, mask = rng.random((12, 20)), (rng.random((12, 20)) < 0.8).astype(np.uint8)
    expected = measure(values, field="density", mask=mask, cell=0.25, edges=[0, 0.5, 1]).xi.xi
    values.astype(">f8").tofile(tmp_path / "raw")
    hdf5 = writers.write_hdf5(tmp_path / "maps.h5", {"density": values, "mask": mask})
    image = writers.write_fits_image(tmp_path / "map.fits", values, CDELT1=-0.25, CDELT2=0.25)
    sources = [
        (f"{hdf5}:/density", "--cell", 0.25),
        (image, "--angular"),
        (tmp_path / "raw", "--raw-shape", "12,20", "--raw-dtype", ">f8", "--box", "3,5"),
    ]
    common = "--field", "density", "--mask", f"{hdf5}:/mask", "--edges", "0,0.5,1", "--precision", "double"
    for source in sources:
        cli("measure", *source, *common, "-o", tmp_path / "result.h5", "--overwrite", ranks=2)
        same(pespice.load(tmp_path / "result.h5").xi.xi, expected)


def test_a_snapshot_brings_box_masses_and_velocities(tmp_path):
    velocities = np.random.default_rng(2).normal(0, 300, POINTS.shape)
    particles = {
        kind: {"pos": POINTS[rows], "vel": velocities[rows], "mass": mass}
        for kind, rows, mass in ((0, slice(1000), 0.2), (1, slice(1000, None), 1.0))
    }
    path = writers.write_gadget(tmp_path / "snap", particles, box=40.0, dtype="f8", redshift=1.0, omega_m=0.3)
    shifted = POINTS.copy()
    shifted[:, 1] += velocities[:, 1] * np.sqrt(0.5) * 2 / (100 * np.sqrt(0.3 * 8 + 0.7))
    table = dict(zip("xyz", shifted.T % 40, strict=True)) | {"w": np.repeat([0.2, 1], [1000, 2000])}
    options = {"grid": 16, "edges": [0, 2, 5, 10], "los": "y"}
    found = measure(path, redshift_space=True, length_unit="Mpc/h", **options)
    same(found.xi_smu.xi, measure(table, weight="w", box=40, **options).xi_smu.xi)
    same(measure(path, types=1, **options).xi.xi, measure(POINTS[1000:], box=40, **options).xi.xi)


@pytest.mark.parametrize("assignment", ["ngp", "cic", "tsc"])
@pytest.mark.parametrize("side", [0.1, 420.0])
def test_points_on_the_faces_are_ordinary(assignment, side):
    points = POINTS[:200] / 40 * side
    points[:8] = np.array(list(np.ndindex(2, 2, 2))) * side
    options = {"box": side, "grid": 7, "edges": np.array([0, 0.2, 0.4]) * side, "assignment": assignment}
    inside = measure(points.clip(1e-9 * side, (1 - 1e-9) * side), **options).xi.xi
    np.testing.assert_allclose(measure(points.astype(np.float32), **options).xi.xi, inside, atol=1e-6)
    hair = np.where(points == 0, -1e-20, points)
    wrapped = measure(np.where(points == 0, (1 - 1e-12) * side, points), periodic=True, **options).xi.xi
    np.testing.assert_allclose(measure(hair, periodic=True, **options).xi.xi, wrapped, atol=1e-9)


def test_rows_with_nan_can_be_dropped_and_are_counted():
    dirty = np.insert(POINTS, [5, 900], [[np.nan, 1, 1], [1, np.inf, 1]], axis=0)
    with pytest.warns(pespice.PespiceWarning, match="dropped 2 rows"):
        result = pespice.measure(dirty, box=40, grid=32, drop_nonfinite=True, precision="double")
    same(result.xi.xi, measure(POINTS, box=40, grid=32).xi.xi)
    assert (result.settings["dropped_rows"], result.settings["objects"]) == (2, 3000)


@pytest.mark.parametrize(("box", "periodic"), [(400, False), (4, True)])
def test_a_box_that_looks_wrong_draws_a_warning(box, periodic):
    with pytest.warns(pespice.PespiceWarning, match="check box="):
        pespice.measure(POINTS, box=box, grid=32, periodic=periodic)


@pytest.mark.slow
def test_ranks_may_bring_their_own_rows_but_must_say_so():
    code = """
        import cases, numpy as np, pespice, pytest
        from mpi4py.MPI import COMM_WORLD as comm
        points, options = np.random.default_rng(0).random((3000, 3)) * 40, {"box": 40, "grid": 16}
        own = points[comm.rank :: comm.size]
        cases.same(cases.measure(own, local=True, **options).xi.xi, cases.measure(points, **options).xi.xi)
        own = points if comm.rank == 1 else points[:0]
        cases.same(cases.measure(own, local=True, **options).xi.xi, cases.measure(points, **options).xi.xi)
        with pytest.raises(pespice.PespiceError, match="local=True"):
            cases.measure(points[comm.rank :: comm.size], **options)
        print("done")
    """
    assert script(code, ranks=3).stdout.count("done") == 3


def test_help_lists_every_option():
    text = cli("measure", "--help").stdout
    assert all(flag_of(name) in text for name in TABLE)
