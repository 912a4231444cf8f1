"""Many inputs in one command."""

import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from jobs import assert_same, flags, measure, points, write_inputs
from support import cli

import pespice
from pespice.cli.arguments import parse_command
from pespice.cli.failures import reported

INPUTS = ["a.npy", "b.npy", "c.npy"]
SURVEY = flags(randoms="randoms.npy")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(INPUTS):
        np.save(name, points(seed, 3000 + 100 * seed))


@pytest.fixture
def command(capsys):
    """Runs `pespice measure`, and gives its exit code, its output and its errors."""

    def run(*words):
        with warnings.catch_warnings(action="ignore", category=pespice.PespiceWarning):
            return reported(lambda: parse_command(["measure", *map(str, words)])()), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "options",
    [{}, {"mask": "mask.npy", "jackknife": 2}, {"randoms": "randoms.npy", "box": None, "multipoles": "0,2"}],
    ids=["box", "mask", "survey"],
)
def test_each_result_is_that_of_its_own_command_and_rr_is_measured_once(command, options):
    code, out, _ = command(*INPUTS, *flags(**options), "-o", "out/xi-{name}.h5")
    assert (code, out.splitlines()[-1]) == (0, "3 measured, 0 already finished")
    assert out.count("RR: the same as for the input before") == (2 if options else 0)
    assert "jackknife" in options or out.count("s] plan\n") == 1
    for name in INPUTS:
        assert_same(f"out/xi-{name[0]}.h5", measure(name, **options))


def test_inputs_with_other_footprints_get_their_own_rr(command):
    for seed, name in enumerate("abc"):
        np.save(f"{name}-randoms.npy", np.random.default_rng(seed // 2).random((9000, 3)) * 64)
    _, out, _ = command(*INPUTS, *flags(randoms="{name}-randoms.npy"), "-o", "out")
    assert out.count("RR: x and y\n") == 2
    assert_same("out/c.h5", measure("c.npy", randoms="c-randoms.npy"))


def test_a_rerun_skips_only_what_it_would_make_again(command):
    command("a.npy", *SURVEY, "-o", "a.h5")
    made = os.stat("a.h5").st_mtime_ns
    assert "2 measured, 1 already finished" in command("./a.npy", *INPUTS[1:], *SURVEY, "--threads", 2, "-o", ".")[1]
    assert command(*INPUTS, *SURVEY, "--nbins", 3, "-o", ".")[2].count("was made with another --nbins") == 3

    np.save("b.npy", points(9, 3100))
    Path("c.h5").write_text("notes")
    code, _, errors = command(*INPUTS, *SURVEY, "-o", ".")
    assert code == 1
    for words in ("b.h5 was made from files that have changed", "c.h5 exists, but is no result", "1 already finished"):
        assert words in errors
    assert os.stat("a.h5").st_mtime_ns == made

    Path("other").mkdir()
    np.save("other/a.npy", points())
    assert "a.h5 was made from /" in command("other/a.npy", *SURVEY, "-o", "./")[2]
    np.save("randoms.npy", np.load("randoms.npy")[::-1])
    assert "a.h5 was made from files that have changed" in command("a.npy", *SURVEY, "-o", "./")[2]
    assert "3 measured" in command(*INPUTS, *SURVEY, "-o", ".", "--overwrite")[1]
    assert_same("b.h5", measure("b.npy", randoms="randoms.npy"))


@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.slow
def test_bad_inputs_cost_no_other_and_checkpoints_stay_apart(command, ranks):
    np.save("outside.npy", np.vstack([points(), [[1, 2, 99]]]))
    job = ["absent.npy", "a.npy", "outside.npy", "b.npy", *SURVEY, "--checkpoint", "kept", "--save-rr", "rr.h5"]
    done = cli("measure", *job, "-o", "out", "-q", ranks=ranks, check=False)
    errors = [line for line in done.stderr.splitlines() if "pespice: error" in line]
    assert (done.returncode, len(errors)) == (1, 3), done.stderr
    assert "2 measured, 0 already finished, 2 failed (absent.npy, outside.npy)" in errors[-1]
    for name in "ab":
        assert_same(f"out/{name}.h5", measure(f"{name}.npy", randoms="randoms.npy", rr="rr.h5"))
    Path("out/b.h5").unlink()
    code, out, _ = command("a.npy", *job[3:], "-o", "out")
    assert (code, out.count("whole: resumed from the checkpoint")) == (0, 1)
    assert_same("out/b.h5", measure("b.npy", randoms="randoms.npy"))


def test_names(command):
    for folder in ("run1", "run2"):
        Path(folder).mkdir()
        np.savetxt(f"{folder}/halos_z0.5.txt.gz", points())
    np.save("maps.npy", np.random.default_rng(0).normal(size=(2, 32, 32)))
    command("run1/halos_z0.5.txt.gz", "run2/halos_z0.5.txt.gz", *flags(), "-o", "out/{folder}/{name}.h5")
    command("maps.npy:0", "maps.npy:1", "--field", "values", *flags(), "-o", "out")
    found = sorted(str(path) for path in Path("out").rglob("*.h5"))
    assert found == ["out/maps-0.h5", "out/maps-1.h5", "out/run1/halos_z0.5.h5", "out/run2/halos_z0.5.h5"]


def test_a_quoted_pattern_is_one_catalogue(command):
    command("[abc].npy", *flags(), "-o", "all.h5")
    assert_same("all.h5", measure(np.vstack([np.load(name) for name in INPUTS])))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*INPUTS, "-o", "all.h5"], "a pattern in quotes"),
        (["a.npy", "./a.npy", "-o", "out"], "would both go to"),
        (["a.npy", "b.npy", "-o", "{name}.npy", "--overwrite"], "is an input"),
    ],
)
def test_clashing_names_are_refused_before_any_work(command, words, message):
    before = sorted(Path().iterdir())
    code, _, errors = command(*words, *flags())
    assert code
    assert message in errors
    assert sorted(Path().iterdir()) == before


def test_a_warning_names_each_input_that_drew_it(capsys):
    with warnings.catch_warnings(action="default"):
        reported(parse_command(["measure", "a.npy", "b.npy", *flags(jackknife=2), "-o", "out", "-q"]))
    lines = capsys.readouterr().err.splitlines()
    assert {line.split(": ")[2] for line in lines} == {"a.npy", "b.npy"}
