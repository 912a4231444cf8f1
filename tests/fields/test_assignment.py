"""Every scheme on both grids of an interlaced mesh, against brute force."""

import field_cases
import numpy as np
import painting_cases
import pytest
from brute import SELF_PAIRS
from cases import same
from scipy.interpolate import BSpline
from support import script

from pespice.geometry.mesh import SCHEMES


@pytest.mark.parametrize("case", field_cases.ALL)
def test_slabs_equal_brute_force(case):
    for seed in range(16):
        case(seed)


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_slabs_equal_brute_force_under_mpirun(ranks):
    code = """
        import field_cases
        for case in field_cases.ALL:
            for seed in (1, 4, 6, 7):
                case(seed)
        for case in field_cases.WHOLE_RUNS:
            case(3)
        print("done")
    """
    assert script(code, ranks=ranks).stdout.count("done") == ranks


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_one_pass_paints_both_grids(scheme, precision):
    for seed in range(8):
        painting_cases.both_grids(seed, scheme, precision)


@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.slow
def test_one_pass_paints_both_grids_under_mpirun(ranks):
    code = """
        import itertools, painting_cases
        for case in itertools.product(range(4), ("ngp", "cic", "tsc", "pcs"), ("single", "double"), (2, 3)):
            painting_cases.both_grids(*case)
        print("done")
    """
    assert script(code, ranks=ranks, timeout=300).stdout.count("done") == ranks


@pytest.mark.parametrize("name", SCHEMES)
def test_self_pairs_are_the_mean_overlap_of_a_point_with_itself(name):
    scheme = SCHEMES[name]
    spline = BSpline.basis_element(np.arange(scheme.order + 1) - scheme.order / 2, extrapolate=False)
    x = (np.arange(-6000, 6000) + 0.5) / 1000
    overlaps = [np.nansum(spline(x) * spline(x + lag + 0.5)) / 1000 for lag in range(scheme.order)]
    np.testing.assert_allclose(scheme.half_self_pairs, overlaps, atol=1e-6)
    same(scheme.self_pairs, SELF_PAIRS[name][: scheme.order])
