"""The harmonics, the moments that they give, and the linear system."""

import numpy as np
import pytest
import support
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import legendre
from scipy.special import eval_legendre

from pespice.statistics.first_point.harmonics import along_row, harmonics, monomial_sums
from pespice.statistics.first_point.system import lattice_terms, solve_in_bins

SEEDS = st.integers(0, 2**32 - 1)


@given(st.integers(0, 16), SEEDS)
def test_harmonics_add_up_to_a_legendre_polynomial(ell, seed):
    a, b = np.random.default_rng(seed).normal(size=(2, 3)) * [[1e6], [1e-3]]
    of_a, out = np.tensordot(harmonics(ell), monomial_sums(ell, a[:, None], np.ones(1))), np.empty(1)
    along_row(np.tensordot(of_a, harmonics(ell), 1), b[0], b[1], b[2:], out, np.empty(1))
    assert out[0] == pytest.approx(eval_legendre(ell, a @ b / np.linalg.norm(a) / np.linalg.norm(b)), abs=1e-9)


@pytest.mark.parametrize("ranks", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_moments_equal_brute_force(ranks):
    done = support.script("import first_point_cases; first_point_cases.main()", ranks=ranks, timeout=120)
    assert done.stdout.count("checked") == ranks


def moments_of(pairs_by_mu, xi_ell):
    """The moments of one shell whose pairs are spread in μ as a given function."""
    mu, weight = legendre.leggauss(40)
    weighted = legendre.legvander(mu, 8).T * weight * pairs_by_mu(mu)
    return (weighted[:5] @ legendre.legval(mu, xi_ell))[:, None], weighted.sum(axis=1)[:, None]


@given(SEEDS)
def test_system_undoes_any_spread_of_pairs_in_mu(seed):
    xi_ell, shape = np.random.default_rng(seed).normal(size=(2, 5))
    pairs, footprint = moments_of(lambda mu: np.exp(0.3 * legendre.legval(mu, shape)), xi_ell)
    solution = solve_in_bins(np.ones(1), pairs, footprint, np.array([0.5, 2]))
    np.testing.assert_allclose(solution.xi[:, 0], xi_ell, atol=1e-10)
    np.testing.assert_allclose(lattice_terms(pairs, footprint, np.eye(9)[:, :1])[:, 0], xi_ell, atol=1e-10)


def test_pairs_across_the_line_of_sight_alone_give_the_monopole_alone():
    pairs, footprint = moments_of(lambda mu: abs(mu) < 0.1, [0.7])
    xi = solve_in_bins(np.ones(1), pairs, footprint, np.array([0.5, 2, 3])).xi
    assert xi[0, 0] == pytest.approx(0.7)
    assert np.isnan(xi[1:, 0]).all()
    assert np.isnan(xi[:, 1]).all()
