"""Whole and half lags of interlaced grids against brute force, and --interlace with the other options."""

import interlaced_cases
import numpy as np
import pytest
from cases import measure, same
from clustered import clusters
from support import script

import pespice
from pespice.fields.boxed import BoxedCatalogue

POINTS = clusters(0, [40, 40, 40], 400)
RANDOMS = np.random.default_rng(1).random((20000, 3)) * 40
OPTIONS = {"box": 40, "grid": 16, "rmax": 18, "assignment": "tsc", "interlace": True}


@pytest.mark.parametrize("seed", range(16))
def test_lags_equal_brute_force(seed):
    interlaced_cases.lags(seed)


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_lags_and_a_saved_rr_on_several_ranks(ranks, tmp_path):
    np.savez(tmp_path / "points.npz", points=POINTS, randoms=RANDOMS)
    expected = measure(POINTS, randoms=RANDOMS, save_rr=tmp_path / "one.h5", **OPTIONS)
    code = f"""
        import sys, numpy as np, interlaced_cases
        from cases import measure, same
        for seed in (2, 5, 11, 12):
            interlaced_cases.lags(seed)
        held = np.load(sys.argv[1] + "/points.npz")
        for rr in (dict(rr=sys.argv[1] + "/one.h5"), dict(save_rr=sys.argv[1] + "/many.h5")):
            found = measure(held["points"], randoms=held["randoms"], **rr, **{OPTIONS})
            np.testing.assert_allclose(found.pk.pk, {expected.pk.pk.tolist()}, rtol=1e-9)
        print("done")
    """
    assert script(code, tmp_path, ranks=ranks).stdout.count("done") == ranks
    np.testing.assert_allclose(
        measure(POINTS, randoms=RANDOMS, rr=tmp_path / "many.h5", **OPTIONS).pk.pk, expected.pk.pk
    )
    with pytest.raises(pespice.PespiceError, match="differ in interlace"):
        measure(POINTS, randoms=RANDOMS, rr=tmp_path / "many.h5", **OPTIONS | {"interlace": False})


@pytest.mark.filterwarnings("ignore:.*covariance")
@pytest.mark.parametrize("errors", [{"subvolumes": 2, "rmax": 12}, {"jackknife": 3, "multipoles": [0, 2]}])
def test_errors_are_checkpointed_saved_and_rebinned(errors, tmp_path):
    options = OPTIONS | errors | {"checkpoint": tmp_path / "kept"}
    np.save(tmp_path / "points.npy", POINTS)
    first, resumed = (measure(tmp_path / "points.npy", **options) for _ in range(2))
    first.save(tmp_path / "result.h5")
    rebinned = pespice.load(tmp_path / "result.h5").rebin()
    assert first.pk.error.all()
    for other in (resumed, rebinned):
        same(other.pk.pieces, first.pk.pieces)


def test_pair_counts_take_over_where_the_interlaced_grid_ends():
    options = OPTIONS | {"k_edges": [0.4, 0.7, 1.1, 2]}
    grid, counted = measure(POINTS, **options), measure(POINTS, pairs_below=12, **options)
    same(counted.pk.pk[:2], grid.pk.pk[:2])
    assert counted.pk.supported.tolist() == [True, True, True]
    assert grid.pk.supported.tolist() == [True, True, False]


def test_left_out_lags_are_refused():
    with pytest.raises(pespice.PespiceError, match="half lags"):
        measure(POINTS, exclude=lambda dx, dy, dz: dx == 0, **OPTIONS)


@pytest.mark.parametrize("cross", [False, True])
def test_one_pass_over_a_box_serves_both_grids(monkeypatch, cross):
    passes, read = [], BoxedCatalogue.points
    monkeypatch.setattr(BoxedCatalogue, "points", lambda self: passes.append(self) or read(self))
    points = np.random.default_rng(0).random((2, 500, 3))
    pespice.measure(points[0], cross=points[1] if cross else None, box=1, grid=32, periodic=True, interlace=True)
    assert len(passes) == 1 + cross
