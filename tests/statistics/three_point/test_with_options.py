"""--three-point with the other options, and what a result of it can do."""

from unittest import mock

import numpy as np
import pytest

import pespice
from pespice.options import parse
from pespice.plan.inputs import open_inputs
from pespice.plan.plan import make_plan
from pespice.plan.size import size_of
from pespice.runtime.parallel import ALONE
from pespice.statistics.three_point.triangles import Triangles

pytestmark = pytest.mark.filterwarnings("ignore::pespice.PespiceWarning")

RNG = np.random.default_rng(5)
POINTS, RANDOMS = RNG.random((300, 3)) * 12, RNG.random((900, 3)) * 12
BOX = {"box": 12, "grid": 12, "edges": [0, 1.5, 3, 4.5], "three_point": 1, "precision": "double"}


def same(one, other):
    np.testing.assert_allclose(one.zeta.zeta, other.zeta.zeta, rtol=1e-7, atol=1e-12)


def test_it_is_saved_shown_exported_and_plotted(tmp_path):
    pespice.measure(POINTS, randoms=RANDOMS, jackknife=3, output=tmp_path / "a.h5", **BOX)
    result = pespice.load(tmp_path / "a.h5")
    assert result.zeta.zeta.shape == result.zeta.error.shape == (2, 3, 3)
    assert result.zeta.nnn.shape == result.zeta.rrr.shape == (3, 3, 3)
    assert result.settings["three_point_jackknife"] == "delete-one"
    assert "ζ_ℓ" in repr(result)
    assert "B_ℓ" in repr(result)
    result.export(tmp_path / "zeta.txt", "zeta")
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "zeta.txt")[1, :6], [0, 1.5, 1.5, 3, *result.zeta.zeta[:, 0, 1]], 1e-5
    )
    assert result.table("bispectrum")["b_1"][0] == result.bispectrum.b[1, 0, 0]
    k = result.bispectrum.k[0]
    pieces = result.bispectrum.pieces[:, :, 0, 0] @ [1, -0.5]
    assert result.bispectrum.triangle(k, k, k).error == pytest.approx(np.sqrt(2 * pieces.var()))
    assert len(result.plot(panels=["zeta", "zeta_0", "bispectrum", "reduced"]).axes) >= 4


def test_samples_are_measured_as_inputs_of_their_own():
    result = pespice.measure(POINTS, randoms=RANDOMS, jackknife=2, **BOX)
    low, high = np.transpose(result.settings["regions"][0])
    data, randoms = (rows[~((rows >= low) & (rows < high)).all(axis=1)] for rows in (POINTS, RANDOMS))
    np.testing.assert_allclose(result.zeta.pieces[0], pespice.measure(data, randoms=randoms, **BOX).zeta.zeta, 1e-7)
    small = BOX | {"grid": 6}
    last = pespice.measure(POINTS[(POINTS >= 6).all(axis=1)], origin=6, mean_density=300 / 12**3, **small | {"box": 6})
    np.testing.assert_allclose(pespice.measure(POINTS, subvolumes=2, **small).zeta.pieces[-1], last.zeta.zeta, 1e-7)


def test_bins_can_be_merged_and_dropped_but_not_moved():
    result = pespice.measure(POINTS, **BOX)
    same(result.rebin(edges=[1.5, 4.5]), pespice.measure(POINTS, **BOX | {"edges": [1.5, 4.5]}))
    shorter = pespice.measure(POINTS, **BOX | {"edges": [1.5, 3]})
    np.testing.assert_allclose(result.rebin(edges=[0, 1.5, 3]).bispectrum.b, shorter.bispectrum.b, 1e-6)
    with pytest.raises(pespice.PespiceError, match=r"among 0,1\.5,3,4\.5"):
        result.rebin(edges=[1, 4.5])


def test_default_bins_are_few_and_even():
    result = pespice.measure(POINTS, box=12, grid=(48, 48, 48), periodic=True, assignment="ngp", three_point=0)
    np.testing.assert_allclose(result.zeta.edges, np.linspace(0, 6, 11))
    same(result, result.rebin(taper="gaussian"))


@pytest.mark.parametrize("options", [{"interlace": True}, {"pairs_below": 1.5}, {"fold": 2}, {"multipoles": [0, 2]}])
def test_options_of_the_two_point_statistics_leave_it_as_it_is(options):
    same(pespice.measure(POINTS, periodic=True, **BOX, **options), pespice.measure(POINTS, periodic=True, **BOX))


@pytest.mark.parametrize(
    ("source", "options", "name"),
    [
        (POINTS, {"cross": RANDOMS}, "cross"),
        (POINTS, {"values": "v"}, "values"),
        (POINTS, {"shot_noise": 1}, "shot_noise"),
        (POINTS, {"average": "lags"}, "average"),
        (POINTS, {"covariance": "gaussian"}, "covariance"),
        (POINTS, {"exclude": lambda x, y, z: x == 0}, "exclude"),
        (POINTS[:, :2], {}, "2D"),
    ],
)
def test_refusals(source, options, name):
    with pytest.raises(pespice.PespiceError, match=name) as refusal:
        pespice.measure(source, **BOX, **options)
    assert "three_point" in str(refusal.value)


def counted(**behaviour):
    return mock.patch.object(Triangles, "sums", autospec=True, **{"side_effect": Triangles.sums} | behaviour)


def test_a_saved_rr_holds_the_footprints_sums(tmp_path):
    first = pespice.measure(POINTS, randoms=RANDOMS, save_rr=tmp_path / "rr.h5", **BOX)
    with counted() as harmonics:
        same(pespice.measure(POINTS, randoms=RANDOMS, rr=tmp_path / "rr.h5", **BOX), first)
    assert harmonics.call_count == 9
    other = BOX | {"edges": [0, 2, 4.5]}
    reused = pespice.measure(POINTS, randoms=RANDOMS, rr=tmp_path / "rr.h5", **other)
    same(reused, pespice.measure(POINTS, randoms=RANDOMS, **other))


@pytest.mark.parametrize(("done", "left"), [(5, 14), (14, 5)])
def test_a_run_resumes_within_a_pass(tmp_path, done, left):
    for name, rows in (("data", POINTS), ("randoms", RANDOMS)):
        np.save(tmp_path / name, rows)
    options, sums = {"randoms": tmp_path / "randoms.npy", "checkpoint": tmp_path / "stages", **BOX}, Triangles.sums

    def failing(*arguments):
        if stopped.call_count > done:
            raise InterruptedError
        return sums(*arguments)

    with counted(side_effect=failing) as stopped, pytest.raises(InterruptedError):
        pespice.measure(tmp_path / "data.npy", **options)
    with counted() as harmonics:
        resumed = pespice.measure(tmp_path / "data.npy", **options)
    assert harmonics.call_count == left
    same(resumed, pespice.measure(POINTS, randoms=RANDOMS, **BOX))


def test_plan_foresees_more_time_but_no_more_memory_for_more_orders():
    inputs = {"box": 12, "grid": 256, "periodic": True}

    def size(order):
        options = parse(inputs | {"three_point": order})
        return size_of(make_plan(open_inputs(POINTS, options, ALONE, False), options, ALONE, ranks=2, threads=1))

    few, many = size(2), size(8)
    assert few.memory["three-point"] == many.memory["three-point"] > few.memory["fields"]
    assert many.core_seconds > 3 * few.core_seconds


def test_results_are_combined():
    parts = [pespice.measure(rows, **BOX) for rows in (POINTS, RANDOMS, RANDOMS[::2])]
    mean = pespice.combine(parts)
    np.testing.assert_allclose(mean.bispectrum.b, np.mean([part.bispectrum.b for part in parts], axis=0))
    np.testing.assert_allclose(mean.zeta.error, np.std([part.zeta.zeta for part in parts], axis=0, ddof=1))
