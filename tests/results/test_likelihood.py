"""The prediction of all multipoles, and the export for lsstypes."""

import h5py
import numpy as np
import pytest
from first_point_samples import clumps, cone
from scipy.special import eval_legendre

import pespice
from pespice.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pespice.PespiceWarning")

THEORY = {0: lambda k: 900 / (1 + k**2), 2: lambda k: 2000 * k / (1 + 9 * k**2), 4: lambda k: 90 * k**2 / (1 + k**4)}
K = np.geomspace(1e-4, 5, 900)


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(6)
    options = {"cell": 10, "edges": [16, 30, 44], "k_edges": [0.08, 0.11, 0.15], "jackknife": 8}
    return pespice.measure(clumps(rng, across=4, along=8), randoms=cone(rng, 20000), los="firstpoint", **options)


def test_every_form_of_multipoles_gives_the_bands_of_each_order(survey, tmp_path):
    expected = np.array([survey.predict(one, ell=ell) for ell, one in THEORY.items()])
    columns, path = (K, *(one(K) for one in THEORY.values())), tmp_path / "theory.txt"
    np.savetxt(path, np.transpose(columns), header="k P0 P2 P4")
    for predicted in (survey.predict(THEORY), survey.predict(columns), survey.predict(path, ell="all")):
        np.testing.assert_allclose(predicted, expected, rtol=1e-5)
    np.testing.assert_allclose(survey.predict(path, ell=(4, 0)), expected[[2, 0]], rtol=1e-5)
    np.testing.assert_allclose(survey.predict(THEORY, ell=2), expected[1])
    np.testing.assert_allclose(survey.predict(path), survey.predict(THEORY[0]), rtol=1e-5)
    assert not survey.predict({0: THEORY[0]})[1:].any()


def test_orders_that_are_not_there_are_refused(survey):
    with pytest.raises(pespice.PespiceError, match="no multipole ℓ = 6"):
        survey.predict(THEORY, ell=6)
    with pytest.raises(pespice.PespiceError, match="names no multipole ℓ = 2"):
        survey.predict(THEORY[0], ell="all")


@pytest.mark.parametrize("los", ["x", "z", "firstpoint"])
def test_integral_constraint_is_the_mean_of_xi_over_all_pairs(los):
    """For a Gaussian ξ that is stretched along the line of sight, whose multipoles are known in both spaces."""
    rng, across, along = np.random.default_rng(7), 9.0, 16.0
    randoms = rng.uniform([-60, -60, 300], [60, 60, 340], (60000, 3))
    result = pespice.measure(randoms[:5000] + 0.01, randoms=randoms, los=los, cell=3, rmax=36, k_edges=[0.09, 0.13])
    sight = randoms / np.linalg.norm(randoms, axis=1)[:, None] if los == "firstpoint" else np.eye(3)["xyz".index(los)]
    steps = rng.normal(size=(5, *randoms.shape))
    partners = randoms + across * steps + (along - across) * sight * (steps * sight).sum(axis=2, keepdims=True)
    variance = (abs(partners - [0, 0, 320]) < [60, 60, 20]).all(axis=2).mean() / (120 * 120 * 40)

    mu, weight = np.polynomial.legendre.leggauss(32)
    spread = across**2 * (1 - mu**2) + along**2 * mu**2
    theory = {
        ell: lambda k, ell=ell: np.exp(-np.outer(k**2, spread) / 2) @ ((ell + 0.5) * weight * eval_legendre(ell, mu))
        for ell in (0, 2, 4)
    }
    shift = result.predict(theory, integral_constraint=True) - result.predict(theory)
    r = np.linspace(0, 36, 2001)
    taper, k = np.cos(np.pi / 2 * ((r / 36 - 0.6) / 0.4).clip(0)) ** 2, np.linspace(0.09, 0.13, 101)
    constant = np.average(np.sinc(np.outer(k, r) / np.pi) @ (4 * np.pi * r**2 * taper) * r[1], weights=k**2)
    assert shift[0, 0] == pytest.approx(-variance * constant, rel=0.02)
    assert not shift[1:].any()
    alone = result.predict(theory[0], ell=0, integral_constraint=True) - result.predict(theory[0], ell=0)
    assert alone[0] != pytest.approx(-variance * constant, rel=0.02)


def layout(group):
    """What a reader goes by: each dataset's name, kind of number and axes, and the names of classes and columns."""
    found = {}

    def visit(name, node):
        if isinstance(node, h5py.Dataset) and "/4/" not in f"/{name}":
            told = name.endswith(("name", "names"))
            found[name] = (node.dtype.kind, node.ndim, np.asarray(node[()]).tolist() if told else None)

    group.visititems(visit)
    return found


def values(group, name="value"):
    return np.concatenate([group[label.decode()][name][()] for label in group["labels_values"]])


def test_likelihood_holds_values_window_and_covariance(survey, tmp_path):
    survey.save(tmp_path / "survey.h5")
    main(["export", str(tmp_path / "survey.h5"), "--format", "lsstypes", "-o", str(tmp_path / "out.h5")])
    with h5py.File(tmp_path / "out.h5") as file:
        np.testing.assert_array_equal(values(file["observable"]), survey.pk_ell.pk.ravel())
        np.testing.assert_array_equal(file["covariance/value"], survey.pk_ell.covariance)
        theory = np.concatenate([one(file[f"window/theory/{ell}/k"][()]) for ell, one in THEORY.items()])
        expected = survey.predict(THEORY, integral_constraint=True)
        np.testing.assert_allclose(file["window/value"][()] @ theory, expected.ravel())
        noise = values(file["observable"], "num_shotnoise") / values(file["observable"], "norm")
        np.testing.assert_array_equal(noise, [survey.settings["shot_noise"]] * 2 + [0] * 4)


def test_files_have_the_layout_that_lsstypes_writes(survey, data, tmp_path):
    survey.export(tmp_path / "pk_likelihood.h5", format="lsstypes")
    points = np.random.default_rng(8).random((3000, 3))
    box = pespice.measure(points, box=1, grid=16, edges=[0.2, 0.3, 0.4], multipoles=(0, 2))
    box.export(tmp_path / "xi_poles.h5", "xi_ell", format="lsstypes")
    for name in ("pk_likelihood.h5", "xi_poles.h5"):
        with h5py.File(tmp_path / name) as ours, h5py.File(data / "lsstypes" / name) as theirs:
            assert layout(ours) == layout(theirs)


def test_empty_bins_are_left_out_of_xi_and_its_window(survey, tmp_path):
    result = survey.rebin(edges=[2, 6, 16, 30, 44])
    with pytest.warns(pespice.PespiceWarning, match="are NaN, and are left out"):
        result.export(tmp_path / "xi.h5", "xi", format="lsstypes")
    with h5py.File(tmp_path / "xi.h5") as file:
        np.testing.assert_array_equal(values(file["observable"]), result.xi.xi[1:])
        np.testing.assert_array_equal(file["covariance/value"], result.xi.covariance[1:, 1:])
        lo, hi = file["observable/0/s_edges"][()].T
        mean_s = file["window/value"][()] @ values(file["window/theory"], "s")
        np.testing.assert_allclose(mean_s, 0.75 * (hi**4 - lo**4) / (hi**3 - lo**3))


def test_a_covariance_that_cannot_be_used_is_said(survey, tmp_path):
    with pytest.warns(pespice.PespiceWarning, match="is singular"):
        survey.rebin(k_edges=np.linspace(0.08, 0.15, 5)).export(tmp_path / "singular.h5", format="lsstypes")
    box = pespice.measure(np.random.default_rng(9).random((3000, 3)), box=1, grid=32)
    with pytest.warns(pespice.PespiceWarning, match="has no errors"):
        box.export(tmp_path / "none.h5", format="lsstypes")
    with h5py.File(tmp_path / "none.h5") as file:
        np.testing.assert_array_equal(values(file["observable"]), box.pk.pk)
        assert np.isnan(file["covariance/value"]).all()


def test_export_as_text_and_its_refusals(survey, tmp_path):
    survey.save(tmp_path / "survey.h5")
    main(["export", str(tmp_path / "survey.h5"), "--format", "text", "--statistic", "pk_ell"])
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "survey.pk_ell.txt")[:, 3], survey.pk_ell.pk[0])
    with pytest.raises(pespice.PespiceError, match="no wp for lsstypes"):
        survey.export(tmp_path / "out.h5", "wp", format="lsstypes")
    with pytest.raises(pespice.PespiceError, match="no format votable"):
        survey.export(tmp_path / "out.h5", format="votable")
    with pytest.raises(pespice.PespiceError, match="not angular"):
        survey.export(tmp_path / "out.h5", format="sacc")
    flat = pespice.measure(np.random.default_rng(10).random((500, 2)), box=1, grid=32)
    with pytest.raises(pespice.PespiceError, match="is 2D"):
        flat.export(tmp_path / "out.h5", format="lsstypes")
