"""Means of mocks, sums of footprints, data vectors, and the panel of the correlation matrix."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pespice
from pespice.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:the errors stand")

SCALES = {"edges": [2, 4, 6, 8], "k_edges": [0.4, 0.55, 0.7], "precision": "double"}


def mock(seed, **options):
    points = np.random.default_rng(seed).uniform(0, 24, (900, 3))
    return pespice.measure(points, **{"box": 24, "grid": 12, "periodic": True, "multipoles": [0, 2]} | SCALES | options)


@cache
def mocks():
    return [mock(seed) for seed in range(12)]


def cap(seed, side, **options):
    rng = np.random.default_rng(seed)
    data, randoms = (rng.uniform(0, side, (int(density * side**2), 2)) for density in (0.6, 3))
    return pespice.measure(data, randoms=randoms, cell=2, **SCALES, **options)


def test_the_mean_has_the_scatter_of_one_mock_in_every_group():
    mean = pespice.combine(mocks())
    for name, field in {"xi": "xi", "pk": "pk", "xi_ell": "xi", "pk_ell": "pk", "pk_direct": "pk", "wp": "wp"}.items():
        group, values = getattr(mean, name), np.array([getattr(getattr(one, name), field) for one in mocks()])
        assert_allclose(getattr(group, field), values.mean(axis=0))
        assert_allclose(group.covariance, np.cov(values.reshape(12, -1).T))
        assert_allclose(group.error, values.std(axis=0, ddof=1))
        assert_allclose(group.error_of_mean, stats.sem(values))
    assert_allclose(mean.pk_direct.pk_ell, np.mean([one.pk_direct.pk_ell for one in mocks()], axis=0))


def test_the_mean_of_shear_maps_has_the_covariance_of_all_its_arrays(tmp_path):
    maps = np.random.default_rng(0).normal(size=(4, 2, 24, 24))
    results = [pespice.measure(pair, shear=(0, 1), box=24, **SCALES) for pair in maps]
    pespice.combine(results).save(tmp_path / "mean.h5")
    mean, rows = pespice.load(tmp_path / "mean.h5").shear, [np.r_[r.shear.cl_bb, r.shear.xi_minus] for r in results]
    assert_allclose(np.r_[mean.cl_bb, mean.xi_minus], np.mean(rows, axis=0))
    assert_allclose(mean.covariance_of("cl_bb", "xi_minus"), np.cov(np.transpose(rows)))
    assert_allclose(mean.cl_bb_error, np.std(rows, axis=0, ddof=1)[:2])


def test_the_command_writes_a_result_that_shows_rebins_exports_and_plots(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for number, one in enumerate(mocks()[:3]):
        one.save(f"{number}.h5")
    for command in (
        "combine 0.h5 1.h5 2.h5 -o mean.h5",
        "show mean.h5",
        "power mean.h5 --edges 2,5,8 -o wide.h5",
        "export wide.h5 --format lsstypes",
        "plot wide.h5 --panels xi,pk_ell_correlation -o mean.png",
    ):
        assert main(command.split()) == 0
    assert "those of one mock" in capsys.readouterr().out
    assert_allclose(pespice.load("wide.h5").xi.pieces, [one.rebin(edges=[2, 5, 8]).xi.xi for one in mocks()[:3]])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"grid": 16}, "cell"),
        ({"edges": [2, 5, 8]}, "edges of xi"),
        ({"taper_start": 0.5}, "taper_start"),
        (None, "same"),
    ],
)
def test_results_that_differ_are_refused_by_the_setting(change, named):
    with pytest.raises(pespice.PespiceError, match=named):
        pespice.combine([mocks()[0], mock(1, **change) if change else mocks()[0]])


def test_a_sum_is_the_measurement_of_both_footprints_together():
    field, masks = np.random.default_rng(0).normal(size=(60, 30)), np.zeros((2, 60, 30))
    masks[0, :30], masks[1, 45:, :20] = 1, 1
    options = {"field": "values", "mean_density": 0, "box": (60, 30), **SCALES}
    north, both = (pespice.measure(field, mask=mask, **options) for mask in (masks[0], masks.sum(axis=0)))
    total = pespice.combine([north, pespice.measure(field[45:, :20], **options | {"box": (15, 20)})], sum=True)
    for name in ("xi", "dd", "rr", "r"):
        assert_allclose(getattr(total.xi, name), getattr(both.xi, name), atol=1e-12)
    assert_allclose(total.pk.pk, both.pk.pk, rtol=0.05)
    assert_allclose(total.pk.window, both.pk.window, atol=1e-12)


def test_the_errors_of_a_sum_are_those_of_independent_parts(tmp_path):
    parts = [cap(0, 60, jackknife=6), cap(1, 40, jackknife=4)]
    pespice.combine(parts, sum=True).save(tmp_path / "sum.h5")
    total = pespice.load(tmp_path / "sum.h5").rebin()
    shares = [part.xi.rr / total.xi.rr for part in parts]
    expected = sum(np.outer(share, share) * part.xi.covariance for share, part in zip(shares, parts, strict=True))
    assert_allclose(total.xi.covariance, expected)
    assert_allclose(total.data_vector(xi=True).covariance, expected)
    assert total.settings["objects"] == sum(part.settings["objects"] for part in parts)
    with pytest.warns(pespice.PespiceWarning, match="no errors"):
        assert pespice.combine([parts[0], cap(1, 40)], sum=True).xi.error is None


def test_a_gaussian_covariance_serves_sums_and_data_vectors():
    parts = [cap(0, 60, covariance="gaussian"), cap(1, 40, covariance="gaussian")]
    total = pespice.combine(parts, sum=True)
    pairs = np.array([part.xi.rr for part in parts])
    shares = np.c_[pairs[:, 2] / pairs[:, 2].sum(), pairs.sum(axis=1) / pairs.sum()]
    blocks = [part.joint.covariance[np.ix_([2, 4], [2, 4])] for part in parts]
    vector = total.data_vector(xi=(6, 8), pk=(0.55, 0.7))
    assert_allclose(vector.covariance, sum(np.outer(w, w) * block for w, block in zip(shares, blocks, strict=True)))
    assert_allclose(np.sqrt(np.diag(vector.covariance)), [total.xi.error[2], total.pk.error[1]])
    assert_allclose(vector.inverse @ vector.covariance, np.eye(2), atol=1e-9)


def test_a_data_vector_has_cross_terms_and_hartlaps_factor():
    mean, data = pespice.combine(mocks()[1:]), mocks()[0]
    vector = data.data_vector(xi=(4, 8), pk_ell=(0.4, 0.7), ells=[2], errors_from=mean)
    rows = np.array([np.r_[one.xi.xi[1:], one.pk_ell.pk[1]] for one in mocks()])
    assert_allclose(vector.values, rows[0])
    assert_allclose(vector.covariance, np.cov(rows[1:].T))
    residual = rows[0] - rows[1:].mean(axis=0)
    expected = (11 - 4 - 2) / 10 * residual @ np.linalg.solve(np.cov(rows[1:].T), residual)
    models = [vector.chi2(mean), vector.chi2(xi=mean.xi.xi, pk_ell=mean.pk_ell.pk), vector.chi2(rows[1:].mean(axis=0))]
    assert_allclose(models, expected)


@pytest.mark.parametrize(
    ("ranges", "complaint"),
    [
        ({"xi": True, "xi_ell": True, "pk": True}, "at most 9"),
        ({"pk": True, "pk_ell": True}, "follow from others"),
        ({"xi": (20, 30)}, "no value"),
        ({"vector": True}, "choose from"),
    ],
)
def test_a_data_vector_refuses_what_has_no_inverse(ranges, complaint):
    with pytest.raises(pespice.PespiceError, match=complaint):
        pespice.combine(mocks()).data_vector(**ranges)


def test_the_panel_shows_the_correlation_matrix():
    mean = pespice.combine(mocks())
    image = mean.plot(panels="xi_ell_correlation").axes[0].images[0]
    assert_allclose(image.get_array(), np.corrcoef(mean.xi_ell.pieces.reshape(12, -1).T))
    with pytest.raises(pespice.PespiceError, match="no covariance of xi"):
        mocks()[0].plot(panels="xi_correlation")
