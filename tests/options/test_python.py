"""The options as a caller in Python meets them: in `help`, in an editor, and in messages."""

import inspect
import pydoc
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from support import cli

import pespice
from pespice.options import TABLE, flag_of
from pespice.options.spelling import in_python

POINTS = np.random.default_rng(0).random((500, 3)) * 10


def test_help_shows_every_option_with_its_type_and_meaning():
    parameters, text = inspect.signature(pespice.measure).parameters, pydoc.render_doc(pespice.measure)
    for name, option in TABLE.items():
        assert parameters[name].default == option.default
        assert parameters[name].annotation != "Any | None", name
        assert f"    {name}: {option.metadata['help'].split()[0]}" in text.replace("--", "")
    assert not re.search(r"--[a-z]", text)


def test_the_stub_for_editors_follows_the_table():
    script = runpy.run_path(Path(__file__).parents[2] / "scripts" / "write_stub.py")
    assert script["STUB"].read_text(encoding="utf-8") == script["stub"](), "run scripts/write_stub.py"


@pytest.mark.parametrize(
    ("message", "respelled"),
    [
        ("enlarge --box, or pass --periodic to wrap", "enlarge box=, or pass periodic=True to wrap"),
        ("pass --field values; or --shot-noise 0.", "pass field='values'; or shot_noise=0."),
        ("such as --columns x,y (or --box 1,2.5)", "such as columns='x,y' (or box=(1, 2.5))"),
        ("--rmax is far; see `pespice plan --grid 3`", "rmax= is far; see `pespice plan --grid 3`"),
        ("my--box.h5 and --box.h5 and --mem stay", "my--box.h5 and --box.h5 and --mem stay"),
    ],
)
def test_flags_become_keywords(message, respelled):
    assert in_python(message) == respelled


def test_each_caller_gets_its_own_spelling(tmp_path):
    with pytest.raises(pespice.PespiceError, match="enlarge box=") as raised:
        pespice.measure(POINTS, box=5, grid=8)
    assert "--" not in str(raised.value)
    with pytest.warns(pespice.PespiceWarning, match="pairs_below=1 ends"):
        pespice.measure(POINTS, box=10, grid=16, pairs_below=1, edges=[0.5, 1, 5])
    np.savetxt(tmp_path / "xi.txt", np.c_[1:9, 8:0:-1])
    assert "--rmax 99" in cli("power", tmp_path / "xi.txt", "--rmax", 99, "-o", tmp_path / "o.h5", check=False).stderr


def test_whole_numbers_may_be_floats():
    assert pespice.measure(POINTS, box=10, grid=16.0, nbins=np.float32(2)).settings["grid"] == [16] * 3
    for grid in (16.5, np.nan, np.inf, True):
        with pytest.raises(pespice.PespiceError, match="whole number"):
            pespice.measure(POINTS, box=10, grid=grid)


def test_every_released_flag_is_still_there():
    released = """box origin grid cell periodic angular length-unit rmin rmax nbins spacing edges k-edges taper
        taper-start pixel-window beam assignment average precision mean-density shot-noise pairs-below subvolumes
        jackknife vector field mask weight-map columns weight types drop-nonfinite raw-shape raw-dtype randoms
        random-columns random-weight sky omega-m fkp j3 nz multipoles los mu-bins pi-edges redshift-space velocity-scale
        cross cross-mask cross-weight-map cross-randoms cross-columns cross-weight cross-types save-rr rr
        checkpoint threads"""
    assert {f"--{name}" for name in released.split()} <= set(map(flag_of, TABLE))
