"""Exact counts about a line of sight and under masks, against double loops and published counts."""

import count_cases
import numpy as np
import pytest
from cases import measure, same
from hypothesis import given, settings
from hypothesis import strategies as st
from support import script

import pespice

RNG = np.random.default_rng(0)
POINTS, RANDOMS = RNG.random((1500, 3)) * 24, RNG.random((6000, 3)) * 24


@pytest.mark.parametrize("case", count_cases.ALL)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
def test_equals_a_double_loop(case, seed):
    case(seed)


@pytest.mark.parametrize("ranks", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_equals_a_double_loop_under_mpirun(ranks):
    code = f"""
        import count_cases
        from pespice.pairs import mapped
        mapped.FINE_CELLS, mapped.TILE_CELLS = 2**16, 1
        for case in count_cases.ALL:
            case({ranks})
        print("done")
    """
    assert script(code, ranks=ranks).stdout.count("done") == ranks


def test_a_mask_of_ones_and_a_line_of_sight_give_the_closed_form_of_the_box():
    options = {"box": 24, "grid": 12, "edges": [0.5, 2, 5, 8], "pairs_below": 8}
    plain = measure(POINTS, **options).xi
    same(measure(POINTS, los="x", **options).xi.xi, plain.xi)
    masked = measure(POINTS, mask=np.ones((12, 12, 12)), **options).xi
    same(masked.rr / plain.rr, 1)
    # DR is interpolated between lags, which must cost far less than the pairs' own Poisson error.
    assert np.all(abs(masked.xi - plain.xi) < 0.2 * np.sqrt(2 / plain.rr))


def test_a_jackknife_sample_of_a_box_is_the_box_less_that_region():
    options = {"box": 24, "grid": 8, "edges": [0.5, 2, 5], "pairs_below": 5, "pi_edges": [0, 2, 5]}
    result = measure(POINTS, jackknife=2, jackknife_weight="delete-one", **options)
    for region, xi, wp in zip(result.settings["regions"], result.xi.pieces, result.wp.pieces, strict=True):
        mask = np.ones((8, 8, 8))
        mask[tuple(slice(*cut) for cut in region)] = 0
        rest = measure(POINTS, mask=mask, **options)
        same(xi, rest.xi.xi)
        same(wp, rest.wp.wp)


def test_what_a_local_line_of_sight_cannot_give_is_nan_and_is_said(tmp_path):
    options = {"randoms": RANDOMS + 99, "cell": 1, "edges": [1, 3, 5, 9], "pi_edges": [0, 4, 8], "pairs_below": 5}
    with pytest.warns(pespice.PespiceWarning, match="NaN beyond 5; raise pairs_below"):
        pespice.measure(POINTS + 99, los="midpoint", output=tmp_path / "r.h5", **options)
    result = pespice.load(tmp_path / "r.h5")
    assert (result.settings["los"], result.pk_ell) == ("midpoint", None)
    for values in (result.xi_ell.xi.T, result.xi_smu.xi, result.xi_rppi.xi, result.wp.wp[:, None]):
        assert np.isfinite(values).all(axis=1).tolist() == [True, True, False]
    same(result.rebin(edges=[3, 5, 9]).xi_ell.xi[:, 0], result.xi_ell.xi[:, 1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"randoms": RANDOMS}, "needs pairs_below"),
        ({"pairs_below": 9}, "needs randoms"),
        ({"randoms": RANDOMS, "pairs_below": 9, "multipoles": [1]}, "odd multipoles"),
    ],
)
def test_the_midpoint_refuses_by_name(options, cause):
    with pytest.raises(pespice.PespiceError, match=cause):
        measure(POINTS, box=24, grid=12, los="midpoint", **options)


@pytest.mark.parametrize(("los", "columns"), [("firstpoint", [2, 3, 4, 5, 6]), ("midpoint", [7, 8, 9])])
def test_the_sdss_mock_matches_published_counts(data, los, columns):
    reference = np.loadtxt(data / "sdss-mock/xi_multipoles.txt")[:2]
    result = measure(
        data / "sdss-mock/galaxies.fits", randoms=data / "sdss-mock/randoms.fits", sky=True, omega_m=0.25, cell=8,
        edges=[8, 12, 16], pi_edges=[0, 1], pairs_below=16, los=los, multipoles=[0, 2, 4, 1, 3][: len(columns)],
    )  # fmt: skip
    np.testing.assert_allclose(result.xi_ell.xi.T, reference[:, columns], atol=0.002, rtol=0)
