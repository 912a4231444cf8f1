"""The cuboid's pair volumes against closed forms and quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from pespice.pairs import cuboid_dr, cuboid_rr
from pespice.runtime.parallel import world

boxes = st.lists(st.floats(0.5, 5), min_size=2, max_size=3).map(np.array)


def dr(points, edges, box, periodic=False):
    return cuboid_dr(np.array_split(points, 2), edges=edges, box=box, periodic=periodic, comm=world())


def ball_in_box(r, low, high):
    """The volume of the ball about the origin within [low, high], by nested adaptive quadrature."""
    if len(low) == 1:
        return min(high[0], r) - max(low[0], -r)
    start, stop = max(low[0], -r), min(high[0], r)
    gaps = np.zeros(1)
    for sides in zip(low[1:], high[1:], strict=True):
        gaps = np.add.outer(gaps, np.square([0, *sides])).ravel()
    kinks = [x for gap in gaps[gaps < r * r] for x in np.sqrt(r * r - gap) * np.array([-1, 1])]
    return quad(
        lambda x: ball_in_box(np.sqrt(max(r * r - x * x, 0)), low[1:], high[1:]),
        start, stop, points=[x for x in kinks if start < x < stop] or None, epsabs=1e-9, limit=200,
    )[0]  # fmt: skip


def lags_in_box(r, box):
    """∫ Π (L − |Δ|) dΔ over |Δ| < r within the box, by nested adaptive quadrature."""
    stop = min(r, box[0])
    if len(box) == 1:
        return 2 * box[0] * stop - stop**2
    kinks = [np.sqrt(r * r - gap**2) for gap in (*box[1:], np.linalg.norm(box[1:])) if gap < r]
    return 2 * quad(
        lambda x: (box[0] - x) * lags_in_box(np.sqrt(r * r - x * x), box[1:]),
        0, stop, points=[x for x in kinks if x < stop] or None, epsabs=1e-9, limit=200,
    )[0]  # fmt: skip


def test_periodic_volumes_are_whole_shells():
    edges = np.array([0, 0.5, 2])
    np.testing.assert_allclose(cuboid_rr(edges, (4, 5), True), 20 * np.pi * np.diff(edges**2), rtol=1e-14)
    shells = 4 / 3 * np.pi * np.diff(edges**3)
    np.testing.assert_allclose(cuboid_rr(edges, (4, 5, 6), True), 120 * shells, rtol=1e-14)
    points = np.array([[0, 0, 0, 2.0], [1, 5, 3, -0.5]])
    np.testing.assert_allclose(dr(points, edges, (4, 5, 6), True), 1.5 * shells, rtol=1e-14)


@given(boxes)
def test_rr_within_the_shortest_side_is_a_polynomial(box):
    r = np.geomspace(1e-4, 1, 40) * box.min()
    if len(box) == 2:
        pairs = np.pi * box.prod() * r**2 - 4 / 3 * box.sum() * r**3 + r**4 / 2
    else:
        faces = box @ np.roll(box, 1)
        pairs = 4 / 3 * np.pi * box.prod() * r**3 - np.pi / 2 * faces * r**4
        pairs += 8 / 15 * box.sum() * r**5 - r**6 / 6
    np.testing.assert_allclose(cuboid_rr(r, box, False), np.diff(pairs), rtol=1e-12)


@given(boxes)
def test_rr_has_the_moments_of_the_box(box):
    edges = np.linspace(0, 1.2 * np.linalg.norm(box), 4001)
    shares = cuboid_rr(edges, box, False) / box.prod() ** 2
    assert shares.sum() == pytest.approx(1, rel=1e-12)
    assert shares @ ((edges[1:] + edges[:-1]) / 2) ** 2 == pytest.approx(box @ box / 6, rel=1e-6)
    assert not shares[edges[:-1] > np.linalg.norm(box)].any()


@pytest.mark.parametrize("point", [(0.3, 1.1), (0, 2), (0.3, 1.1, 2.6), (1, 0.5, 0), (0, 0, 0)])
def test_dr_matches_quadrature(point):
    box = np.array([1.0, 2, 3])[: len(point)]
    edges = [0.2, 0.6, 1.15, 1.9, 2.9, 9]
    volumes = [ball_in_box(r, -np.array(point), box - point) for r in edges]
    np.testing.assert_allclose(dr(np.array([[*point, -2.0]]), edges, box), -2 * np.diff(volumes), atol=1e-7)


@pytest.mark.parametrize("box", [(1, 2), (2, 1, 1.5), (3, 0.1, 3)])
def test_rr_beyond_the_sides_matches_quadrature(box):
    edges = [0, 0.4, 1.2, 1.7, 2.1, 2.6, 3.5, 5]
    pairs = [0, *(lags_in_box(r, box) for r in edges[1:])]
    np.testing.assert_allclose(cuboid_rr(edges, box, False), np.diff(pairs), atol=1e-7)


def test_dr_integrates_to_rr():
    box, edges = (1, 2), [0, 0.4, 1.2, 1.7, 2.1, 5]
    nodes, weights = np.polynomial.legendre.leggauss(400)
    index = np.indices([400, 400]).reshape(2, -1).T
    # By symmetry one quadrant is enough.
    points = np.column_stack([(nodes[index] + 1) / 4 * box, np.prod(weights[index] / 2 * box, axis=1)])
    np.testing.assert_allclose(dr(points, edges, box), cuboid_rr(edges, box, False), atol=1e-6)
