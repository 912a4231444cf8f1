"""The Gaussian covariance with the other options, on several ranks, and in a result's later life."""

import sys

import numpy as np
import pytest
from covariance_cases import BOX, cases, matrices, points, survey
from scipy.spatial import cKDTree
from support import HELPERS, run

import pespice
from pespice import PespiceError

pytestmark = pytest.mark.filterwarnings("ignore::pespice.errors.PespiceWarning")

K = np.geomspace(1e-3, 10, 50)


def measure(source, **options):
    return pespice.measure(source, covariance="gaussian", **options)


def table(path, height):
    np.savetxt(path, np.column_stack([K, height / (1 + K / 0.1)]), header="k P")
    return path


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_any_rank_count_gives_the_same(ranks, tmp_path):
    run([sys.executable, "-m", "mpi4py", HELPERS / "covariance_cases.py", tmp_path / "made.npz"], ranks=ranks)
    with np.load(tmp_path / "made.npz") as made:
        for name, matrix in matrices().items():
            scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
            np.testing.assert_allclose(made[name] / scale, matrix / scale, atol=1e-3)


@pytest.mark.parametrize(
    "more",
    [
        {"periodic": True, "assignment": "tsc", "interlace": True, "k_edges": [0.1, 0.25, 0.4]},
        {"periodic": True, "fold": [2], "edges": [6, 12, 18, 25, 35], "k_edges": [0.1, 0.25, 0.45]},
    ],
)
@pytest.mark.slow
def test_unclustered_points_scatter_as_the_errors_say(more):
    """Over all values at once, in which 50 samples measure the scatter to about 5%."""
    options = BOX | more
    result, scores = measure(points(0, 1000), covariance_theory=np.zeros_like, **options), []
    for seed in range(50):
        other = pespice.measure(points(seed, 1000), **options)
        for name in result.joint.groups:
            scores += [*np.ravel(getattr(getattr(other, name), name[:2]) / getattr(result, name).error)]
    assert np.std(scores) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("seed", range(8))
def test_any_map_and_bins_give_a_positive_definite_matrix_that_scales_with_the_values(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(16, 40, 2)
    values = np.cumsum(rng.normal(size=shape), axis=0) if seed % 2 else rng.normal(size=shape)
    options = {"field": "values", "box": shape * rng.uniform(0.8, 1.2, 2), "periodic": seed % 4 > 1}
    options |= {"weight_map": rng.random(shape) * (rng.random(shape) > 0.4), "nbins": int(rng.integers(3, 20))}
    result, scaled = (measure(factor * values, **options) for factor in (1, 2.0**-30))
    known = np.isfinite(result.xi.xi)
    np.testing.assert_array_equal(np.isfinite(result.xi.error), known)
    assert np.linalg.eigvalsh(result.xi.covariance[np.ix_(known, known)])[0] > 0
    np.testing.assert_allclose(scaled.xi.error * 2.0**60, result.xi.error, rtol=1e-5)


def test_the_noise_of_a_survey_is_that_of_its_weighted_pairs():
    data, randoms, edges = survey(1, 4000), survey(2, 12000), [4, 8, 14]
    options = {"randoms": randoms, "weight": "w", "box": 100, "grid": 16, "edges": edges, "pairs_below": 14}
    result = measure(data, covariance_theory=np.zeros_like, **options)

    def pairs(positions, weights):
        tree = cKDTree(positions)
        return np.diff(tree.count_neighbors(tree, edges, weights=weights))

    own, others = (np.column_stack([table[axis] for axis in "xyz"]) for table in (data, randoms))
    scaled = randoms["w"] * data["w"].sum() / randoms["w"].sum()
    variance = 2 * pairs(np.r_[own, others], np.r_[data["w"], scaled] ** 2) / pairs(others, scaled) ** 2
    np.testing.assert_allclose(result.xi.error, np.sqrt(variance), rtol=0.05)


def test_a_saved_result_follows_a_rebinning_without_its_theory_s_file(tmp_path):
    source, options = cases()["masked"]
    options["covariance_theory"] = table(tmp_path / "pk.txt", 500)
    measure(source, output=tmp_path / "result.h5", **options)
    bins = {"edges": [12, 25, 35], "k_edges": [0.12, 0.24]}
    fresh = measure(source, **options | bins)
    options["covariance_theory"].unlink()
    loaded = pespice.load(tmp_path / "result.h5")
    assert loaded.settings["errors"] == "gaussian"
    assert loaded.joint.groups.tolist() == ["xi", "pk", "xi_ell", "pk_ell"]
    np.testing.assert_array_equal(loaded.table("xi_ell")["error2"], loaded.xi_ell.error[1])
    np.testing.assert_allclose(loaded.rebin(**bins).joint.covariance, fresh.joint.covariance, rtol=1e-6)


def test_a_saved_rr_serves_a_local_line_of_sight(tmp_path):
    source, options = cases()["survey"]
    options |= {"multipoles": [0, 2], "los": "firstpoint", "grid": 12}
    first, second = (measure(source, **options, **{name: tmp_path / "rr.h5"}) for name in ("save_rr", "rr"))
    np.testing.assert_allclose(second.xi_ell.error, first.xi_ell.error, rtol=1e-4)
    np.testing.assert_allclose(first.xi_ell.error[1] / first.xi_ell.error[0], np.sqrt(5), rtol=0.2)


def test_a_checkpoint_knows_its_theory(tmp_path):
    np.save(tmp_path / "points.npy", points(0))
    options = BOX | {"checkpoint": tmp_path / "kept", "covariance_theory": table(tmp_path / "pk.txt", 500)}
    first, resumed = (measure(tmp_path / "points.npy", **options) for _ in range(2))
    np.testing.assert_array_equal(resumed.joint.covariance, first.joint.covariance)
    table(tmp_path / "pk.txt", 900)
    with pytest.raises(PespiceError, match=r"content of .*covariance.theory"):
        measure(tmp_path / "points.npy", **options)


def test_an_angular_map_has_knox_s_errors_under_a_beam():
    values = np.random.default_rng(0).normal(size=(64, 64))
    options = {"field": "values", "angular": True, "box": 4, "periodic": True, "k_edges": [400, 500, 900, 1000]}
    result = measure(values, beam=5, shot_noise=0, covariance_theory=lambda ell: 1e-9 + 0 * ell, **options)
    np.testing.assert_allclose(result.pk_direct.error[::2], 1e-9 * np.sqrt(2 / result.pk_direct.modes[::2]), rtol=0.03)


def test_strong_clustering_is_warned_of():
    rng = np.random.default_rng(0)
    clumps = (np.repeat(points(0, 300), 10, axis=0) + rng.normal(size=(3000, 3))) % 100
    with pytest.warns(UserWarning, match="far from Gaussian"):
        measure(clumps, box=100, grid=16, periodic=True, edges=[1, 3, 20, 40], pairs_below=3)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"jackknife": 8}, "jackknife"),
        ({"subvolumes": 2}, "subvolumes"),
        ({"cross": points(1)}, "cross"),
        ({"values": "0"}, "values"),
        ({"exclude": lambda x, y, z: z == 0}, "exclude"),
        ({"randoms": points(1), "los": "firstpoint", "multipoles": [0, 1]}, "odd"),
        ({"covariance_theory": (K[:20], K[:20])}, "covariance.theory.*extend it"),
        ({"covariance_theory": lambda k: -k}, "negative"),
        ({"covariance_theory": "missing.txt"}, "missing.txt"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(more, words):
    with pytest.raises(PespiceError, match=words):
        measure(points(0), **BOX | more)
