"""What earlier releases stored still serves. `test_result.py` opens each of their results whole."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from cases import measure, same

import pespice

RELEASED = Path(__file__).parents[1] / "released"
MADE = runpy.run_path(RELEASED / "write_format_1.py")


def test_a_saved_rr_of_format_1_gives_the_released_xi():
    data, randoms = MADE["survey"]()
    found = measure(data, randoms=randoms, rr=RELEASED / "format-1-rr.hdf5", **MADE["SURVEY"])
    same(found.xi.xi, pespice.load(RELEASED / "format-1-survey-of-rr.h5").xi.xi)
    np.testing.assert_allclose(found.pk.pk, measure(data, randoms=randoms, **MADE["SURVEY"]).pk.pk, rtol=1e-6)


def test_a_saved_rr_of_format_2_gives_the_released_multipoles():
    data, randoms = MADE["survey"]()
    options = runpy.run_path(RELEASED / "write_format_2.py")["SURVEY"]
    found = measure(data, randoms=randoms, rr=RELEASED / "format-2-rr.hdf5", **options)
    same(found.xi_ell.xi, pespice.load(RELEASED / "format-2-survey.h5").xi_ell.xi)


def test_a_survey_and_a_map_give_the_released_xi():
    (data, randoms), (values, mask) = MADE["survey"](), MADE["masked_map"]()
    for name, found in {
        "survey": measure(data, randoms=randoms, los="z", **MADE["SURVEY"]),
        "map": measure(values, mask=mask, **MADE["MAP"]),
    }.items():
        released = pespice.load(RELEASED / f"format-1-{name}.h5")
        same(found.xi.xi, released.xi.xi)
        same(found.pk.edges[: len(released.pk.edges)], released.pk.edges)


def test_the_wp_of_format_1_says_how_deep_it_is_when_rebinned():
    released = pespice.load(RELEASED / "format-1-survey.h5")
    with pytest.warns(pespice.PespiceWarning) as said:
        same(released.rebin().wp.wp, released.wp.wp)
    assert any("depth of 13.5, not 15" in str(warning.message) for warning in said)


def test_another_versions_checkpoint_is_redone_with_a_note(tmp_path):
    np.save(tmp_path / "points.npy", np.random.default_rng(0).random((900, 3)) * 32)
    options = {"box": 32, "grid": 16, "periodic": True, "precision": "double", "checkpoint": tmp_path / "kept"}
    fresh = pespice.measure(tmp_path / "points.npy", **options)
    manifest, stage = tmp_path / "kept/pespice-checkpoint.json", tmp_path / "kept/whole.pespice-stage"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"the version of pespice": "0.1.0"}))
    with pytest.raises(pespice.PespiceError, match="another run"):
        pespice.measure(tmp_path / "points.npy", **options | {"grid": 12})
    written = stage.stat().st_ino, stage.stat().st_mtime_ns
    with pytest.warns(pespice.PespiceWarning, match=r"pespice 0\.1\.0, so its stages are done again"):
        same(pespice.measure(tmp_path / "points.npy", **options).xi.xi, fresh.xi.xi)
    assert (stage.stat().st_ino, stage.stat().st_mtime_ns) != written
