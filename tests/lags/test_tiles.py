"""The tiled transposes against numpy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pespice.lags.tiles import gather_columns, scatter_rows

SIZE = st.integers(0, 27)


@given(st.sampled_from(["c8", "c16"]), SIZE, SIZE, SIZE, st.integers(0, 3))
def test_transposes_move_what_is_asked_and_nothing_else(dtype, start, count, length, spare):
    rng = np.random.default_rng(0)
    shapes = (length + spare, start + count + spare), (count + spare, length + spare)
    plane, rows = ((rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(dtype) for shape in shapes)

    gathered, expected = rows.copy(), rows.copy()
    gather_columns(plane, start, count, length, gathered)
    expected[:count, :length] = plane[:length, start : start + count].T
    assert np.array_equal(gathered, expected)

    scattered, expected = plane.copy(), plane.copy()
    scatter_rows(rows, count, length, scattered, start)
    expected[:length, start : start + count] = rows[:count, :length].T
    assert np.array_equal(scattered, expected)
