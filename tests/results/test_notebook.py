"""A result in a notebook: short to print, and one call from an astropy Table."""

import numpy as np
import pytest
from astropy import units
from astropy.cosmology.units import littleh
from cases import measure, same

import pespice

POINTS = np.random.default_rng(0).random((4000, 3)) * 48


@pytest.fixture(scope="module")
def result():
    return measure(POINTS, box=48, grid=24, jackknife=2, los="z", vector=3, length_unit="Mpc/h")


def test_a_result_and_its_groups_print_short(result):
    assert f"{result.xi.xi[0]:.5g}" in repr(result)
    assert len(repr(result).splitlines()) < 50
    for name in ("xi", "pk", "xi_ell", "pk_ell", "xi_smu", "wp", "vector"):
        assert len(repr(getattr(result, name))) < 1000
    assert f"{result.pk.pk[0]:.4g}" in repr(result.pk)


def test_html_holds_the_values_and_no_markup_of_the_input():
    result = measure(POINTS, box=48, grid=16, length_unit="<b>&")
    text = result._repr_html_()
    assert f"<td>{result.xi.xi[0]:.5g}</td>" in text
    assert "&lt;b&gt;&amp;" in text
    assert "&lt;array&gt;" in text


def test_tables_have_the_values_and_units(result):
    table, length = result.table("pk"), units.Mpc / littleh
    same(table["pk"], result.pk.pk)
    assert (table["k"].unit, table["error"].unit, result.table()["r"].unit) == (1 / length, length**3, length)
    assert result.table("xi")["xi"].unit is None
    lags = result.table("vector")
    same(lags["xi"][(lags["dx"] == 2) & (lags["dy"] == 0) & (lags["dz"] == -2)], result.vector.xi[2, 1, 0])
    with pytest.raises(pespice.PespiceError, match="choose one of xi, pk, xi_ell"):
        result.table("pk_direct")


def test_a_unit_that_astropy_does_not_know_stays_a_name():
    table = measure(POINTS, box=48, grid=16, length_unit="cells of mine").table("pk")
    assert (table["k"].unit, table.meta["length_unit"]) == (None, "cells of mine")
