"""FFTW's plans, under the flags of large grids."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pespice
from pespice.lags import rows
from pespice.runtime import parallel

LENGTHS = [1, 2, 3, 9, 15, 17, 45, 97, 98, 211, 2049]


@pytest.fixture(autouse=True)
def fftw():
    parallel.world()
    from mpi4py_fft import fftw

    for library in fftw.fftlib.values():
        library.set_timelimit(0.01)
    yield fftw
    for library in fftw.fftlib.values():
        library.set_timelimit(-1)


@pytest.mark.parametrize("real", [np.dtype("f4"), np.dtype("f8")], ids=str)
@pytest.mark.parametrize("kind", ["forward", "backward", "c2r"])
def test_every_kind_of_plan_at_odd_and_prime_lengths(kind, real):
    rng = np.random.default_rng(0)
    for length in LENGTHS:
        plan = rows.Rows(kind, length, 5, real, rows.MEASURE_FROM * length)
        values = rng.normal(size=(5, length)) + (0 if kind == "c2r" else 1j * rng.normal(size=(5, length)))
        plan.source[:] = np.fft.rfft(values) if kind == "c2r" else values
        given = plan.source.copy()
        plan.run()
        expected = (
            np.fft.fft(values) if kind == "forward" else length * (values if kind == "c2r" else np.fft.ifft(values))
        )
        assert_allclose(plan.target, expected, rtol=0, atol=30 * np.finfo(real).eps * abs(expected).max())
        assert kind == "c2r" or np.array_equal(plan.source, given)


def test_planning_falls_back_to_the_last_flags_that_work(fftw, monkeypatch):
    usual, works = fftw.get_planned_FFT, {fftw.FFTW_ESTIMATE}

    def choosy(*arguments):
        if arguments[-1][0] not in works:
            raise RuntimeError("Failure creating FFTW plan")
        return usual(*arguments)

    monkeypatch.setattr(fftw, "get_planned_FFT", choosy)
    plan = rows.Rows("forward", 7, 1, np.dtype("f8"), rows.MEASURE_FROM)
    plan.source[0, 0] = 1
    plan.run()
    assert_allclose(plan.target, 1)
    works.clear()
    with pytest.raises(pespice.PespiceError, match="length 7"):
        rows.Rows("forward", 7, 1, np.dtype("f8"), rows.MEASURE_FROM)


@pytest.mark.parametrize(
    ("length", "cells", "timed"), [(11520, 8192**2, False), (1296, 768**3, True), (64, 64**3, False)]
)
def test_plans_are_timed_only_where_that_pays(fftw, monkeypatch, length, cells, timed):
    efforts = []
    monkeypatch.setattr(fftw, "get_planned_FFT", lambda *arguments: efforts.append(arguments[-1][0]))
    rows.Rows("forward", length, 8, np.dtype("f4"), cells)
    assert efforts == [rows.SEARCH if timed else fftw.FFTW_ESTIMATE]
