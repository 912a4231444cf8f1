"""A run that will take very long says so before it starts."""

import warnings

import numpy as np
import pytest

import pespice


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"grid": 16, "rmax": 100, "pairs_below": 100}, "lower pairs_below"),
        ({"grid": 2, "subvolumes": 100}, "fewer subvolumes"),
    ],
)
def test_a_very_long_run_says_so_first_with_its_estimate(options, remedy, monkeypatch):
    monkeypatch.setattr("pespice.method.make_tracers", lambda *_: pytest.fail("the run started without a word"))
    points = np.random.default_rng(0).random((4_000_000, 3)) * 100
    with (
        warnings.catch_warnings(action="error", category=pespice.PespiceWarning),
        pytest.raises(pespice.PespiceWarning, match=rf"take long, about \d+ (min|h|days); .*{remedy}"),
    ):
        pespice.measure(points, box=100, **options)
