"""Pair counts against a double loop and against scipy's dual tree."""

import h5py
import numpy as np
import pytest
from brute_pairs import brute_force, scatter
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from support import script

from pespice.errors import PespiceError
from pespice.pairs import count_pairs, groups
from pespice.runtime.parallel import world


def count(first, second=None, **options):
    chunks = [None if points is None else iter(np.array_split(points, 3)) for points in (first, second)]
    return count_pairs(*chunks, comm=world(), **options)


@given(
    box=st.lists(st.floats(0.5, 20), min_size=2, max_size=3),
    sizes=st.tuples(st.integers(0, 400), st.none() | st.integers(0, 400)),
    shares=st.sets(st.integers(0, 1000), min_size=2, max_size=80),
    periodic=st.booleans(),
)
def test_any_box_and_bins_match_brute_force(box, sizes, shares, periodic):
    points = [None if size is None else scatter(seed, size, box) for seed, size in enumerate(sizes)]
    edges = np.array(sorted(shares)) / 1000 * (min(box) / 2 if periodic else 2 * max(box))
    options = {"edges": edges, "box": box, "periodic": periodic}
    np.testing.assert_array_equal(count(*points, **options), brute_force(*points, **options))


@pytest.mark.parametrize("box", [(30, 21), (12, 9, 15)])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("cross", [False, True])
@pytest.mark.parametrize("radius", [0.7, 4.5])
def test_counts_match_the_dual_tree(box, periodic, cross, radius):
    first = scatter(1, 3000, box)
    second = scatter(2, 2000, box) if cross else first
    edges = np.geomspace(radius / 300, radius, 81)
    one, two = (cKDTree(points[:, :-1], boxsize=box if periodic else None) for points in (first, second))
    expected = one.count_neighbors(two, edges, weights=(first[:, -1], second[:, -1]), cumulative=False)[1:]
    counted = count(first, second if cross else None, edges=edges, box=box, periodic=periodic)
    np.testing.assert_array_equal(counted, expected)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("periodic", [False, True])
def test_ties_faces_and_coincident_points(dimensions, periodic):
    lattice = np.indices([7] * dimensions).reshape(dimensions, -1).T
    points = np.column_stack([lattice, np.ones(len(lattice))])
    points = np.concatenate([points, points[::5]])
    options = {"edges": np.sqrt(np.arange(10)), "box": [6] * dimensions, "periodic": periodic}
    counted = count(points, **options)
    assert counted[0] > 0
    np.testing.assert_array_equal(counted, brute_force(points, **options))


@pytest.mark.parametrize("periodic", [False, True])
def test_a_clump_in_a_vast_box(periodic):
    points = scatter(3, 1500, (1, 1, 1))
    points[:10, :-1] *= 1e-7
    options = {"edges": np.geomspace(1e-9, 1, 60), "box": [1e9] * 3, "periodic": periodic}
    np.testing.assert_array_equal(count(points, **options), brute_force(points, **options))


@pytest.mark.parametrize("bins", [3, 2000])
def test_a_pair_within_rounding_of_an_edge_is_binned_as_its_root_is(bins):
    points = scatter(5, 500, (3, 3, 3))
    own = np.sqrt(np.sum((points[1:, :3] - points[0, :3]) ** 2, axis=1))[:12]
    edges = np.unique([*np.linspace(0, 4, bins), *own[:8], *np.nextafter(own[4:], 9)])
    options = {"edges": edges, "box": (3, 3, 3), "periodic": False}
    np.testing.assert_array_equal(count(points, **options), brute_force(points, **options))


def test_threads_change_no_digit(monkeypatch):
    monkeypatch.setattr(groups, "_POINTS_PER_CALL", 50)
    points = np.random.default_rng(6).random((900, 4))
    options = {"edges": np.linspace(0, 0.4, 9), "box": np.ones(3), "periodic": True}
    counted = count(points, threads=3, **options)
    np.testing.assert_array_equal(counted, count(points, **options))
    np.testing.assert_allclose(counted, brute_force(points, **options), rtol=1e-12)


def test_input_is_left_alone_and_may_reuse_its_buffer():
    points = scatter(4, 300, (5, 5))
    points[::7, 0] = 5
    buffer = np.empty((100, 3))

    def chunks():
        for part in np.split(points, 3):
            buffer[:] = part
            yield buffer
            np.testing.assert_array_equal(buffer, part)

    options = {"edges": [0, 1, 2], "box": (5, 5), "periodic": True}
    counted = count_pairs(chunks(), None, comm=world(), **options)
    np.testing.assert_array_equal(counted, brute_force(points, **options))


@pytest.mark.parametrize(
    ("edges", "box", "message"),
    [
        ([0, 3], (5, 9), "half its shortest side"),
        ([0, 2, 1], (5, 9), "must increase"),
        ([-1, 1], (5, 9), "from zero or above"),
        ([1], (5, 9), "two or more"),
        ([0, 1], (5, 0), "positive sides"),
    ],
)
def test_bad_bins_are_refused(edges, box, message):
    with pytest.raises(PespiceError, match=message):
        count(scatter(0, 5, box), edges=edges, box=box, periodic=True)


@pytest.mark.parametrize("ranks", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_ranks_agree_with_brute_force(ranks):
    code = """
        import itertools
        import numpy as np
        from pespice.runtime import parallel
        from pespice.pairs import count_pairs, cuboid_dr, shares
        from brute_pairs import brute_force, scatter

        comm = parallel.world()
        parallel.MESSAGE_BYTES = 8192
        shares._SAMPLE = 100

        def chunks(points):
            # The last of three ranks reads nothing, and the others unequal shares.
            mine = np.split(points, [len(points) // 3, len(points)] if comm.size > 1 else [])[comm.rank]
            return parallel.in_step(comm, np.array_split(mine, comm.rank + 2), points[:0])

        layouts = [(300, 1), (300, 0.01), (2, 1)]
        cases = itertools.product([(9, 7), (6, 8, 7)], [False, True], [0.8, 3], layouts)
        for box, periodic, radius, (number, spread) in cases:
            first, second = (scatter(seed, number, np.multiply(box, spread)) for seed in (1, 2))
            options = dict(edges=np.linspace(0, radius, 30), box=box, periodic=periodic)
            auto = count_pairs(chunks(first), None, comm=comm, **options)
            np.testing.assert_array_equal(auto, brute_force(first, **options))
            cross = count_pairs(chunks(first), chunks(second), comm=comm, **options)
            np.testing.assert_array_equal(cross, brute_force(first, second, **options))
            alone = cuboid_dr([first], comm=parallel.world().Split(comm.rank), **options)
            np.testing.assert_allclose(cuboid_dr(chunks(first), comm=comm, **options), alone, atol=1e-10)
        print("agreed")
    """
    assert script(code, ranks=ranks).stdout.count("agreed") == ranks


def test_mr19_matches_corrfunc(data):
    low, high, _, pairs = np.loadtxt(data / "mr19-box/xi_pair_counts.txt")[:8].T
    with h5py.File(data / "mr19-box/galaxies.h5") as file:
        points = np.column_stack([*(file[name][:] for name in "xyz"), np.ones(len(file["x"]))])
    counted = count(points, edges=[low[0], *high], box=[420] * 3, periodic=True)
    np.testing.assert_array_equal(counted, pairs)
