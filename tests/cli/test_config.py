"""Options from a TOML file, and the file that a result gives back."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from jobs import assert_same, flags, measure, points, write_inputs

import pespice
from pespice.cli.arguments import parse_command

TOML = 'input = "points.npy"\noutput = "out.h5"\nbox = 64\ngrid = [32, 32, 32]\nprecision = "double"\n'


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)


def command(*words):
    with warnings.catch_warnings(action="ignore", category=pespice.PespiceWarning):
        parse_command([str(word) for word in words])()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_the_same_as_options(encoding):
    Path("run.toml").write_text(TOML + "rmax = 20  # ξ\nk-edges = [0.3, 0.5, 0.7]\n", encoding, newline="\r\n")
    command("measure", "--config", "run.toml")
    assert_same("out.h5", measure("points.npy", k_edges=[0.3, 0.5, 0.7]))


def test_the_command_line_wins_also_over_another_way_to_say_it():
    Path("run.toml").write_text(TOML + "edges = [1, 5, 9]\nsubvolumes = 2\n")
    command("measure", "--config", "run.toml", "--rmax", 18, "--cell", 2, "--jackknife", 2, "-o", "other.h5")
    assert_same("other.h5", measure("points.npy", rmax=18, jackknife=2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"gird = 3", "unknown option gird; did you mean grid"),
        (b"[measure]\nbox = 3", "unknown option measure"),
        (b"k-edges = [1, 2]\nk_edges = [1, 3]", "stands twice"),
        (b"grid = 32.5", "--grid is 32.5"),
        (b'periodic = "false"', "takes true or false"),
        (b"mask = [1, 0]", "takes a path"),
        (b"input = 3", "takes a path"),
        (b"mask = mask.npy", "is not TOML.*line 1"),
        (b"# \xe9", "save it as UTF-8"),
    ],
)
def test_a_faulty_file_is_refused_by_name(text, message):
    Path("run.toml").write_bytes(text)
    with pytest.raises(pespice.PespiceError, match=f"run.toml.*{message}"):
        command("measure", "--config", "run.toml")


def reproduced(path):
    """The file is used from another folder, so its paths must be whole."""
    command("show", path, "--config", "-o", "again.toml")
    Path("elsewhere").mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir("elsewhere")
        command("measure", "--config", "../again.toml", "-o", "again.h5")
    return "elsewhere/again.h5"


@pytest.mark.parametrize(
    "options",
    [{"mask": "mask.npy", "assignment": "tsc", "jackknife": 2}, {"pairs_below": 8, "rmax": None, "multipoles": "0,2"}],
)
def test_a_result_gives_back_the_file_that_reproduces_it(options):
    name = 'a "galaxy" \\ é.npy'
    np.save(name, points())
    command("measure", name, *flags(**options), "-o", "out.h5")
    assert_same(reproduced("out.h5"), "out.h5")


def test_a_survey_is_reproduced():
    rng = np.random.default_rng(0)
    for name, count in (("data.npy", 2000), ("sky.npy", 9000)):
        np.save(name, rng.uniform([150, 0, 0.05], [190, 40, 0.1], (count, 3)))
    measure("data.npy", randoms="sky.npy", sky=True, omega_m=0.3, fkp=1e4, box=None, rmax=70, output="out.h5")
    assert_same(reproduced("out.h5"), "out.h5")


@pytest.mark.parametrize("changes", [["--edges", "3,7,15"], ["--rmax", 16, "--nbins", 3], ["--taper", "gaussian"]])
def test_a_rebinned_result_is_reproduced(changes):
    measure("points.npy", output="first.h5")
    command("power", "first.h5", *changes, "-o", "out.h5")
    assert_same(reproduced("out.h5"), "out.h5")


def test_a_result_from_arrays_has_no_file():
    measure(points(), output="out.h5")
    with pytest.raises(pespice.PespiceError, match="made from arrays"):
        command("show", "out.h5", "--config")
