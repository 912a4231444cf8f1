"""The paper's equation 1, and all that stands on it, against brute force."""

import cases
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import script


@pytest.mark.parametrize("case", cases.ALL)
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_equals_brute_force(case, seed):
    case(seed)


@pytest.mark.parametrize("ranks", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_equals_brute_force_under_mpirun(ranks):
    code = """
        import cases
        for case in cases.ALL:
            for seed in range(6 if case in (cases.grid, cases.catalogue) else 2):
                case(seed)
        print("done")
    """
    assert script(code, ranks=ranks, timeout=300).stdout.count("done") == ranks


@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.slow
def test_small_messages_and_chunks_change_nothing(ranks):
    code = """
        import cases
        from mpi4py import MPI
        from pespice.runtime import parallel
        from pespice.fields import assign, catalogue, maps

        parallel.MESSAGE_BYTES, catalogue.CHUNK_ROWS, maps.BLOCK_CELLS = 1000, 70, 10
        assign.DIRECT_POINTS, assign.TILE_CELLS = 50, 32
        sizes = []

        class Watched(MPI.Intracomm):
            def Alltoallv(self, sent, received):
                sizes.extend([sent[1][0].sum() * sent[0].itemsize, received[0].nbytes])
                super().Alltoallv(sent, received)

            def Allreduce(self, sent, received, op):
                sizes.append(received.nbytes)
                super().Allreduce(sent, received, op)

        parallel.world = lambda: Watched(MPI.COMM_WORLD)
        for case in (cases.grid, cases.catalogue, cases.survey):
            case(4)
        assert 500 < max(sizes) <= 1000, max(sizes)
        print("done")
    """
    assert script(code, ranks=ranks).stdout.count("done") == ranks


@pytest.mark.slow
def test_more_ranks_than_planes():
    code = """
        import brute, cases, numpy as np
        rng = np.random.default_rng(0)
        shape, box, edges = (2, 6, 2), np.array([2.0, 6, 2]), [0, 1, 1.5, 2]
        points, mask = rng.random((200, 3)) * box, rng.random(shape) < 0.8
        f, w, squares = brute.boxed_fields(points, np.ones(200), mask * 1.0, box, "cic")
        expected = brute.Lags([f], [w], 1).remove_self_pairs("cic", squares).xi(edges)
        cases.same(cases.measure(points, box=box, mask=mask, edges=edges).xi.xi, expected)
        values = rng.normal(size=shape)
        expected = brute.Lags([brute.fluctuation(values, mask, "values")], [mask * 1.0], 1).xi(edges, "lags")
        found = cases.measure(values, field="values", box=box, mask=mask, edges=edges, average="lags")
        cases.same(found.xi.xi, expected)
        print("done")
    """
    assert script(code, ranks=7).stdout.count("done") == 7


@pytest.mark.parametrize("average", ["pairs", "lags"])
@pytest.mark.parametrize("precision", ["single", "double"])
def test_rounding_noise_is_not_taken_for_pairs(average, precision):
    mask = np.zeros((40, 40), bool)
    mask[:4, :4] = mask[30:34, :4] = True
    values = np.random.default_rng(0).normal(size=mask.shape)
    options = {"field": "values", "cell": 1, "mask": mask, "average": average, "precision": precision}
    xi = cases.measure(values, edges=[0, 5, 26, 35], **options).xi
    assert np.isnan(xi.xi).tolist() == [False, True, False]
    assert xi.dd[1] == xi.rr[1] == 0


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_single_precision_holds_for_any_unit(scale):
    rng = np.random.default_rng(1)
    values, w = rng.normal(5, 1, (2, 20, 20, 20))
    points, weights = rng.random((3000, 3)) * 20, rng.random(3000)
    options = {"box": 20, "edges": [0, 1.5, 3, 6]}

    def run(scale, precision):
        grid = cases.measure(values * scale, field="values", weight_map=w * scale, precision=precision, **options)
        columns = cases.brute.table(points, weights * scale)
        boxed = cases.measure(columns, weight="w", weight_map=w * scale, precision=precision, **options)
        return np.r_[grid.xi.xi / scale**2, boxed.xi.xi]

    np.testing.assert_allclose(run(scale, "single"), run(1, "double"), atol=3e-6)


def test_thin_shells_keep_bins_exact(monkeypatch):
    """Large grids with unequal cells have too many lengths of lag to keep each."""
    monkeypatch.setattr("pespice.lags.shells.FINE_SHELLS", 16)
    monkeypatch.setattr("pespice.lags.shells.MAX_SHELLS", 4)
    for seed in range(12):
        cases.grid(seed)


def test_queues_change_nothing(monkeypatch):
    """Long catalogues wait in queues, one per tile of the slab."""
    monkeypatch.setattr("pespice.fields.assign.DIRECT_POINTS", 0)
    monkeypatch.setattr("pespice.fields.assign.TILE_CELLS", 32)
    for seed in range(12):
        cases.catalogue(seed)


def test_catalogue_crossed_with_itself_has_no_self_pairs():
    rng = np.random.default_rng(2)
    columns = cases.brute.table(rng.random((500, 3)) * 8, rng.random(500))
    columns["double"] = 2 * columns["w"]
    options = {"box": 8, "grid": 8, "edges": [0, 0.5, 1.2, 3], "weight": "w", "pairs_below": 0.5}
    expected = cases.measure(columns, **options).xi.xi
    cases.same(cases.measure(columns, cross=columns, **options).xi.xi, expected)
    cases.same(cases.measure(columns, cross=columns, cross_weight="double", **options).xi.xi, expected)
