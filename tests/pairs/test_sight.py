"""Counts about a line of sight against a double loop, where groups are small beside the bins and rings are cut."""

import numpy as np
import pytest
from brute_pairs import scatter
from hypothesis import given, settings
from hypothesis import strategies as st
from support import script

from pespice.pairs import count_pairs
from pespice.pairs.sight import SightBins
from pespice.runtime.parallel import world

BOX = np.array([9.0, 4, 5])


def double_loop(first, second, bins):
    """Signed Σ μ per shell, the wedges and the rings."""
    other = first if second is None else second
    lags, products = other[None, :, :3] - first[:, None, :3], np.outer(first[:, 3], other[:, 3])
    if second is None:
        np.fill_diagonal(products, 0)
    here = first[:, None, :3] + bins.corner
    line = {"firstpoint": here, "midpoint": 2 * here + lags}.get(bins.los, np.array([a == bins.los for a in "xyz"]))
    square, dot = np.sum(lags**2, axis=-1), np.sum(lags * line, axis=-1)
    along = np.minimum(dot**2 / np.maximum(np.sum(line**2, axis=-1), 1e-99), square)
    mu = np.sqrt(along / np.where(square, square, 1))

    def summed(rows, columns, shape, weights=products):
        sums = np.zeros(np.add(shape, 2))
        np.add.at(sums, (rows, columns), weights)
        return sums[1:-1, 1:-1]

    shell, ring, layer = (
        np.searchsorted(edges, np.sqrt(squares), side="right")
        for edges, squares in ((bins.edges, square), (bins.rp_edges, square - along), (bins.pi_edges, along))
    )
    wedge, shells = 1 + np.minimum(mu * bins.mu_bins, bins.mu_bins - 1).astype(int), len(bins.edges) - 1
    return (
        summed(1, shell, (1, shells), products * np.sign(dot) * mu)[0],
        summed(wedge, shell, (bins.mu_bins, shells)),
        summed(ring, layer, (len(bins.rp_edges) - 1, len(bins.pi_edges) - 1)),
    )


def compare(first, second, bins):
    options = {"edges": bins.edges, "box": BOX, "periodic": False, "comm": world(), "sight": bins}
    moments, *planes = bins.split(count_pairs([first], None if second is None else [second], **options))
    dipole, *expected = double_loop(first, second, bins)
    for counted, plane in zip(planes, expected, strict=True):
        np.testing.assert_array_equal(counted, plane)
    if bins.los == "firstpoint":  # Each pair stands at the centre of its thin wedge, to 5e-4.
        np.testing.assert_allclose(moments[1], dipole, atol=1e-3 * np.sqrt(len(first) * 700))


@pytest.mark.parametrize("los", ["x", "z", "firstpoint", "midpoint"])
@settings(max_examples=8)
@given(
    sizes=st.sampled_from([(500, None), (200, 700), (700, 200)]),
    corner=st.sampled_from([(-4, -2, -2), (1, -1, 0.5), (-40, 30, 20)]),
    reach=st.tuples(*[st.floats(0.3, 5)] * 3),
    bins=st.sampled_from([2, 9, 70]),
)
def test_any_observer_and_bins_match_a_double_loop(los, sizes, corner, reach, bins):
    points = [None if size is None else scatter(seed, size, BOX) for seed, size in enumerate(sizes)]
    s, rp, pi = np.linspace(0, reach[0], bins), np.geomspace(0.1, reach[1], bins), np.linspace(0, reach[2], bins)
    compare(*points, SightBins(los, corner, s, 3, rp, pi))


@pytest.mark.parametrize("los", ["firstpoint", "midpoint"])
@pytest.mark.parametrize("corner", [(-1, -1, -1), (0.5, 0.2, 0), (-3, 2, 1)])
def test_dense_groups_lose_no_ring_as_the_line_of_sight_turns(los, corner):
    first, second = scatter(1, 1500, (0.5, 0.5, 0.5)), scatter(2, 700, BOX)
    for rp, pi in (0.3, 6), (5, 0.2):
        compare(first, second, SightBins(los, corner, np.array([0, 0.2]), 2, np.array([0, rp]), np.array([0, pi])))


@pytest.mark.parametrize("nudge", [-1e-15, 0, 1e-15, 1e-8])
def test_pairs_on_and_beside_an_edge(nudge):
    lattice = np.indices((6, 4, 5)).reshape(3, -1).T
    points = np.column_stack([lattice, np.ones(len(lattice))])
    edges = np.sqrt(np.arange(10.0)) * (1 + nudge)
    compare(np.concatenate([points, points[::7]]), None, SightBins("y", (0, 0, 0), edges, 1, edges, edges[[0, 1, 4]]))


def test_a_first_point_at_the_observer_has_mu_zero():
    points, edges = scatter(3, 300, BOX), np.linspace(0, 3, 5)
    compare(points, None, SightBins("firstpoint", tuple(-points[0, :3]), edges, 4, edges, edges))


@pytest.mark.slow
def test_the_kernels_also_run_as_plain_python():
    code = f"""
        import sys
        sys.path.insert(0, {__file__.rpartition("/")[0]!r})
        from brute_pairs import brute_force
        from test_sight import *

        points, edges = scatter(0, 90, BOX), np.linspace(0, 2, 6)
        for los in "y", "firstpoint", "midpoint":
            compare(points, None, SightBins(los, (1, 2, 3), edges, 3, edges, edges))
        options = dict(edges=edges, box=BOX, periodic=True)
        counted = count_pairs([points], None, comm=world(), **options)
        np.testing.assert_array_equal(counted, brute_force(points, **options))
        print("agreed")
    """
    assert "agreed" in script(code, env={"NUMBA_DISABLE_JIT": "1"}).stdout
