"""The local line of sight with the other options: each works, or is refused by name."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from first_point_samples import clumps, cone, on_sky

import pespice
from pespice.geometry.mesh import SCHEMES, Mesh
from pespice.lags.layout import Layout
from pespice.statistics.first_point import measuring
from pespice.statistics.first_point.size import cost_of

NO_WARNING = pytest.mark.filterwarnings("error::pespice.PespiceWarning")

RNG = np.random.default_rng(5)
POINTS, RANDOMS = clumps(RNG, across=4, along=8)[::3], cone(RNG, 20000)
SMALL = {"cell": 10, "edges": [16, 30, 44], "k_edges": [0.08, 0.15]}


def measure(**options):
    return pespice.measure(POINTS, **{"randoms": RANDOMS, "los": "firstpoint"} | SMALL | options)


def sky(**options):
    return pespice.measure(on_sky(POINTS), randoms=on_sky(RANDOMS), sky=True, omega_m=1, **SMALL | options)


def assert_same(first, second, tolerance=1e-4):
    for a, b in ((first.xi_ell.xi, second.xi_ell.xi), (first.pk_ell.pk, second.pk_ell.pk)):
        np.testing.assert_allclose(a, b, atol=tolerance * abs(b).max())


def forbid(monkeypatch, *names):
    for name in names:
        monkeypatch.setattr(measuring, name, lambda *_: pytest.fail("the moments were measured again"))


@pytest.fixture(scope="module")
def plain():
    return measure()


@NO_WARNING
def test_it_is_the_default_on_the_sky_and_takes_nothing_along_an_axis(plain, capsys):
    result = sky(multipoles=(0, 2, 4), progress=True)
    assert result.settings["los"] == "firstpoint"
    assert_same(result, plain, 1e-3)
    assert "pairs" in capsys.readouterr().err.partition("ξ(s, μ)")[2].splitlines()[0]
    assert result.xi_smu.xi.shape == (2, 10)
    assert all(np.isnan(values).all() for values in (result.xi_smu.xi, result.xi_rppi.xi, result.wp.wp))
    with pytest.warns(pespice.PespiceWarning, match="which are NaN; pairs_below"):
        sky(mu_bins=4)


@pytest.mark.filterwarnings("ignore:.*(w_p is NaN|too few directions)", "error:.*fixed axis")
def test_an_axis_on_the_sky_warns_unless_the_survey_lies_along_it():
    with pytest.warns(pespice.PespiceWarning, match="one fixed axis"):
        assert sky(los="z").settings["los"] == "z"
    far = [on_sky(np.add(rows, [0, 0, 2000])) for rows in (POINTS, RANDOMS)]
    assert np.isfinite(pespice.measure(far[0], randoms=far[1], sky=True, omega_m=1, los="z", **SMALL).xi_smu.xi).any()


@pytest.mark.filterwarnings("ignore")
def test_released_survey_without_los_stays_about_z(tmp_path):
    released = Path(__file__).parents[2] / "released" / "format-1-survey.h5"
    with h5py.File(shutil.copy(released, tmp_path / "old.h5"), "r+") as file:
        file.attrs["config"] = file.attrs["config"].replace('"los": "z"', '"multipoles": [0, 2, 4]')
        del file.attrs["los"]
    old = pespice.load(tmp_path / "old.h5")
    assert old.config["los"] == old.settings["los"] == "z"
    assert_same(old.rebin(taper_start=0.5), pespice.load(released).rebin(taper_start=0.5), 0)


def test_saved_rr_holds_the_moments_for_any_bins(plain, tmp_path, monkeypatch):
    measure(save_rr=tmp_path / "rr.h5", edges=[20, 44])
    forbid(monkeypatch, "of_footprint")
    assert_same(measure(rr=tmp_path / "rr.h5"), plain, 0)


def test_saved_rr_of_another_observer_or_order_is_completed(tmp_path):
    measure(save_rr=tmp_path / "rr.h5")
    assert_same(measure(rr=tmp_path / "rr.h5", multipoles=(0, 6)), measure(multipoles=(0, 6)))
    options = {"randoms": RANDOMS + 64, "los": "firstpoint"} | SMALL
    assert_same(pespice.measure(POINTS + 64, rr=tmp_path / "rr.h5", **options), pespice.measure(POINTS + 64, **options))


def test_checkpoint_resumes_without_a_harmonic(plain, tmp_path, monkeypatch):
    np.save(tmp_path / "data.npy", POINTS)
    np.save(tmp_path / "randoms.npy", RANDOMS)
    options = SMALL | {"randoms": tmp_path / "randoms.npy", "los": "firstpoint", "checkpoint": tmp_path / "stages"}
    pespice.measure(tmp_path / "data.npy", **options)
    forbid(monkeypatch, "of_footprint", "of_fluctuation")
    assert_same(pespice.measure(tmp_path / "data.npy", **options), plain)


def test_saved_result_rebins_as_a_new_measurement(plain, tmp_path):
    plain.save(tmp_path / "result.h5")
    changes = {"edges": [12, 24, 44], "k_edges": [0.08, 0.11, 0.15], "taper_start": 0.4}
    assert_same(pespice.load(tmp_path / "result.h5").rebin(**changes), measure(**changes), 1e-12)


@pytest.mark.filterwarnings("ignore:.*samples give a covariance")
def test_jackknife_gives_errors_to_every_order(plain):
    result = measure(jackknife=4)
    assert_same(result, plain, 0)
    assert result.xi_ell.covariance.shape == (6, 6)
    assert np.all((result.pk_ell.error > 0.003 * result.pk.pk) & (result.pk_ell.error < 2 * result.pk.pk))


@pytest.mark.parametrize("options", [{"vector": 20}, {"threads": 2}, {"precision": "double"}])
def test_options_that_change_nothing(plain, options):
    assert_same(measure(**options), plain)


def test_average_over_lags_weighs_xi_alone(plain):
    result = measure(average="lags")
    np.testing.assert_array_equal(result.pk_ell.pk, plain.pk_ell.pk)
    assert not np.allclose(result.xi_ell.xi, plain.xi_ell.xi, rtol=1e-3)
    np.testing.assert_allclose(result.xi_ell.xi[0], result.xi.xi, atol=0.001)


@pytest.mark.filterwarnings("ignore:.*(few pairs towards|too few directions)")
def test_thin_shell_warns_of_its_system():
    shell = [rows[np.linalg.norm(rows, axis=1) > 105] for rows in (POINTS, RANDOMS)]
    with pytest.warns(pespice.PespiceWarning, match="ill-conditioned"):
        pespice.measure(shell[0], randoms=shell[1], los="firstpoint", **SMALL | {"cell": 7})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"randoms": None, "box": 300, "origin": -150}, "needs randoms"),
        ({"exclude": lambda x, y, z: x == 0}, "`exclude` does not go"),
        ({"los": "z", "multipoles": (0, 1)}, "first point"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pespice.PespiceError, match=message):
        measure(**options)


def test_interlacing_goes_with_a_saved_rr(plain, tmp_path, monkeypatch):
    interlaced = measure(interlace=True, save_rr=tmp_path / "rr.h5")
    assert abs(interlaced.pk_ell.pk - plain.pk_ell.pk).max() < 0.05 * plain.pk_ell.pk.max()
    forbid(monkeypatch, "of_footprint")
    assert_same(measure(interlace=True, rr=tmp_path / "rr.h5"), interlaced, 0)


def test_higher_orders_take_time_but_no_memory():
    layout = Layout(Mesh((500.0,) * 3, (0.0,) * 3, (200,) * 3, False, SCHEMES["cic"]), 100, 100, True, 1, "single", 2)
    fourth, eighth = cost_of(layout, 4, 2), cost_of(layout, 8, 2)
    assert fourth.memory == eighth.memory
    assert eighth.core_seconds == pytest.approx(81 / 25 * fourth.core_seconds, rel=0.05)
