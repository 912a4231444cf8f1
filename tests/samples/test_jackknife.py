"""The weighted jackknife, by patches and on the whole grid."""

from pathlib import Path

import jackknife_cases as cases
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import script

import pespice
from pespice.correlation.patch_lags import Patch
from pespice.fields.catalogue import Catalogue

RELEASED = Path(__file__).parents[1] / "released"


@pytest.mark.parametrize("name", cases.NAMES)
def test_a_sample_is_the_input_with_one_region_reweighted(name):
    cases.check(name)


@pytest.mark.parametrize(
    ("name", "weight"), [("survey", "delete-one"), ("cross box", "delete-one"), ("density", "match")]
)
def test_other_weights(name, weight):
    cases.check(name, weight, [(True, False), (False, True)])


@pytest.mark.parametrize(("ranks", "name"), [(2, "column"), (3, "periodic box")])
def test_patches_on_several_ranks(ranks, name):
    script(f"import jackknife_cases as cases; cases.check({name!r}, routes=[(True, True)])", ranks=ranks, timeout=120)


def test_many_regions_take_patches_and_no_more_passes_over_the_tables(monkeypatch):
    source, options = cases.inputs("survey")
    options |= {"grid": (44, 18, 24), "edges": [1, 2, 4], "k_edges": None, "multipoles": None, "los": None}
    calls, chunks, change = [], Catalogue._chunks, Patch.change
    monkeypatch.setattr(Catalogue, "_chunks", lambda *given: calls.append("read") or chunks(*given))
    monkeypatch.setattr(Patch, "change", lambda *given: calls.append("patch") or change(*given))
    cases.measure(source, **options)
    plain = calls.count("read")
    single = cases.measure(source, jackknife=12, precision="single", **options)
    assert calls.count("patch") == 2 * 12
    assert calls.count("read") == 2 * plain + 2
    with cases.route(patches=False):
        assert_allclose(single.xi.error, cases.measure(source, jackknife=12, **options).xi.error, rtol=1e-3)


@pytest.mark.parametrize("patches", [True, False])
def test_the_samples_rr_is_saved_and_serves_other_objects(tmp_path, capsys, patches):
    source, options = cases.inputs("survey")
    other, path = {name: values[:1000] for name, values in source.items()}, tmp_path / "rr.h5"
    with cases.route(patches):
        cases.measure(source, jackknife=3, save_rr=path, **options)
        for weight, fits in (("quarter", True), ("match", False)):
            options |= {"jackknife": 3, "jackknife_weight": weight}
            reused = cases.measure(other, rr=path, progress=True, **options)
            assert ("of 3, RR" not in capsys.readouterr().err) == fits
            assert_allclose(reused.xi.pieces, cases.measure(other, **options).xi.pieces, atol=1e-12)


def test_patches_resume_from_a_checkpoint(tmp_path):
    source, options = cases.inputs("periodic map")
    np.save(path := tmp_path / "map.npy", source)
    with cases.route(patches=True):
        first = cases.measure(path, jackknife=3, checkpoint=tmp_path / "stages", **options)
        (tmp_path / "stages/piece-2.pespice-stage").unlink()
        again = cases.measure(path, jackknife=3, checkpoint=tmp_path / "stages", **options)
    assert_allclose(again.xi.pieces, first.xi.pieces, atol=1e-14)


def test_a_result_rebins_with_the_weight_that_it_was_made_with(tmp_path):
    source, options = cases.inputs("periodic map")
    result = cases.measure(source, jackknife=8, output=tmp_path / "a.h5", **options)
    assert_allclose(pespice.load(tmp_path / "a.h5").rebin().xi.covariance, result.xi.covariance)
    assert_allclose(result.xi.covariance, 7 * np.cov(result.xi.pieces.T, ddof=0))
    released = pespice.load(RELEASED / "format-1-survey.h5")
    assert released.config["jackknife_weight"] == "delete-one"


@pytest.mark.parametrize(
    ("labels", "complaint"),
    [(lambda p: p + 0.5, "whole numbers"), (lambda p: p + 1, "no randoms there")],
)
def test_a_column_that_numbers_no_common_regions_is_refused(labels, complaint):
    source, options = cases.inputs("column")
    with pytest.raises(pespice.PespiceError, match=complaint):
        cases.measure(source | {"patch": labels(source["patch"])}, **options)


def test_regions_that_are_numbered_differently_draw_a_warning():
    source, options = cases.inputs("column")
    options |= {"edges": [2, 4, 6], "k_edges": [0.55, 0.75]}
    with pytest.warns(pespice.PespiceWarning, match="lie elsewhere"):
        pespice.measure(source | {"patch": (source["patch"] + 7) % 21}, **options)
