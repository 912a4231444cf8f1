"""Options from a TOML file, and the file that a result gives back."""

import contextlib
import os
import random
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jobs import assert_same, flags, measure, points, write_inputs
from support import script

import pespice
from pespice import options as option_table
from pespice.cli import config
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
        (b'input = "a\\u0000"', "NUL"),
        (b"box = 1" + b"0" * 400, "too many digits"),
        (b"grid = 0x" + b"f" * 5000, "too many digits"),
    ],
    ids=lambda value: ascii(value[:20]),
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
    name = 'a "galaxy" \\ é\n$x\x7f.npy'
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


def test_a_name_that_is_not_utf8_finds_its_file():
    name = os.fsdecode(b"caf\xe9 100%.toml")
    Path(name).write_text(config.as_toml({"input": name}))
    assert Path(config.read(name)["input"]).is_file()


@given(st.lists(st.sampled_from([*"\"'\\$#%[.é\n\r\t\x1b\x7f\x85\u2028\udce9😀a", '"""', "[" * 9]), min_size=1))
def test_any_name_stays_text_on_one_line(pieces):
    name = "".join(pieces)
    text = config.as_toml({"mask": name, "box": [1e-7, 1e22]})
    assert [line.isprintable() for line in text.splitlines()] == [True, True]
    Path("run.toml").write_text(text, encoding="utf-8")
    assert config.read("run.toml") == {"mask": name, "box": [1e-7, 1e22]}
    assert "\udce9" in name or tomllib.loads(text)["mask"] == name


def test_the_released_file_gives_the_released_xi():
    released = Path(__file__).parents[1] / "released"
    command("measure", released / "format-1-mock.hdf5", "--config", released / "format-1.toml", "-o", "out.h5")
    found, expected = (pespice.load(path).xi for path in ("out.h5", released / "format-1-result-of-toml.h5"))
    np.testing.assert_allclose(found.edges, expected.edges, rtol=1e-12)
    np.testing.assert_allclose(found.xi, expected.xi, rtol=1e-10, equal_nan=False)


def test_files_past_a_limit_are_refused_under_caps_on_memory_and_time():
    code = r"""
        import resource, psutil, pytest, pespice
        from pespice.cli import config

        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**28,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
        many, tripled = 200_000, '"' * 3
        for text, message in [
            ("box = " + "[" * many + "]" * many, "limit of 8 levels"),
            ("box = " + "{a=" * many, "limit of 8 levels"),
            (f"a = {tripled}'{tripled}\nb = '#'\nbox = " + "[']',\n" * 9999, "limit of 8 levels"),
            ("a." * many + "a = 1", "limit of 8 levels"),
            ("[" + '"a" . ' * 9999 + "a]", "limit of 8 levels"),
            ("box = " + '"\\' * many, "is not TOML"),
            ("a" * many + " = 1", "unknown option"),
            ("# " + "x" * 2**20, "limit of 1 MiB"),
        ]:
            with open("run.toml", "w") as file:
                file.write(text)
            with pytest.raises(pespice.PespiceError, match="run.toml.*" + message) as refusal:
                config.read("run.toml")
            assert len(str(refusal.value)) < 2000
        with pytest.raises(pespice.PespiceError, match="limit of 1 MiB"):
            config.read("/dev/zero")
    """
    script(code)


VALUES = [
    "0", "-1", "3", "0.5", "1e308", "1e-320", "nan", "-inf", "9223372036854775807", "true",
    '""', '" "', '"none"', '"²"',
    '"1,2"', '"a\\nb"', '"~nobody-at-all/x"', "'z'", "[]", "[[]]", "[1, 2]", "[[1, 2], [3]]", '["a", 1]', "[{}]", "{}",
    "{a = 1}", '{percent-encoded = "%00%ff"}', "1979-05-27", "07:32:00", f'"{"9" * 5000}"',
]  # fmt: skip


def test_any_file_gives_options_or_a_refusal():
    """Every option with every kind of value, and then seeded damage to a right file."""
    rng = random.Random(0)
    texts = [f"{key} = {value}".encode() for key in config.KEYS for value in VALUES]
    for _ in range(500):
        text = bytearray((TOML + "k-edges = [0.3, 0.5]\nperiodic = true\n").encode())
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text))
            text[at : at + rng.randrange(3)] = rng.choices(b"[]{}=,.\"'\\#\n\r\0\xff -_019eux", k=rng.randrange(3))
        texts.append(bytes(text))
    accepted = 0
    for text in texts:
        Path("run.toml").write_bytes(text)
        with contextlib.suppress(pespice.PespiceError):
            option_table.parse({key: value for key, value in config.read("run.toml").items() if key in config.TABLE})
            accepted += 1
    assert 50 < accepted < len(texts) / 2
