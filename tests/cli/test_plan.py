"""`pespice plan`. Its script is submitted in test_slurm.py."""

import os
import re
import subprocess
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from jobs import assert_same, flags, measure, write_inputs

import pespice
from pespice.cli.arguments import parse_command

JOB = ["points.npy", "--sbatch", "job.sbatch"]
SURVEY = [*JOB, "--randoms", "randoms.npy"]


@pytest.fixture
def plan(capsys, tmp_path, monkeypatch):
    write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)

    def table(*words):
        parse_command(["plan", *map(str, words)])()
        return dict(re.findall(r"^ *(\S.*?)  +(.*)$", capsys.readouterr().out, re.MULTILINE))

    return table


def in_bytes(text):
    number, unit = text.replace(",", "").split()
    return float(number) * {"MiB": 2**20, "GiB": 2**30, "TiB": 2**40}[unit]


def test_a_huge_job_is_sized_without_allocating(plan):
    plan("--box", 1)  # So that imports do not count.
    tracemalloc.start()
    table = plan("--box", 3000, "--grid", 8192, "--periodic", "--nodes", 64, "--ranks-per-node", 8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24
    assert table["padded grid"] == "8192 × 8192 × 8192"
    field = 4 * 8192**3
    assert field < 512 * in_bytes(table["fields"]) < 1.2 * field
    assert in_bytes(table["memory per node"]) == pytest.approx(8 * in_bytes(table["memory per rank"]), rel=0.02)
    assert field < in_bytes(table["bytes exchanged"]) < 2 * field


@pytest.mark.parametrize("options", [{}, {"mask": "mask.npy"}, {"randoms": "randoms.npy", "box": None}])
def test_the_grids_are_those_of_the_measurement(plan, options):
    table, settings = plan("points.npy", *flags(**options)), measure("points.npy", **options).settings
    for name in ("grid", "padded grid"):
        assert table[name] == " × ".join(map(str, settings[name.replace(" ", "_")]))


@pytest.mark.parametrize("ranks", [1, 16])
def test_the_nodes_that_it_advises_are_enough(plan, ranks):
    job = ["--box", 1000, "--grid", 2048, "--ranks-per-node", ranks, "--node-memory", 12]
    with pytest.raises(pespice.PespiceError, match=r"more than the 12\.0 GiB") as refusal:
        plan(*job)
    nodes = int(re.search(r"(\d+) nodes", str(refusal.value))[1])
    assert in_bytes(plan(*job, "--nodes", nodes)["memory per node"]) <= 12 * 2**30
    with pytest.raises(pespice.PespiceError):
        plan(*job, "--nodes", nodes - 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--sbatch", "job.sbatch"], "need the input"),
        (["--ranks", 2, "--ranks-per-node", 2], "do not go together"),
        (["--nodes", 4, "--ranks", 2], "--ranks is 2"),
        (["--nodes", 0], "--nodes is 0"),
        (["--grid", 2048, "--node-memory", 0.1], "no number of such nodes"),
        (["points.npy", "--sbatch", "mask.npy"], "exists"),
        (["points.npy", "--sbatch", "points.npy", "--overwrite"], "also another file of this run"),
        ([*JOB, "--mask", "mask.npy", "--grid", 32, "--sbatch", "mask.npy", "--overwrite"], "also another file"),
        ([*JOB, "-o", "job.sbatch"], "also another file"),
        ([*JOB, "-o", "points.npy", "--overwrite"], "also another file"),
        ([*JOB, "-o", "mask.npy"], "mask.npy exists"),
        ([*JOB, "-o", "."], "is a folder"),
        ([*JOB, "-o", "nowhere/out.h5"], "no folder nowhere"),
        ([*SURVEY, "--save-rr", "mask.npy"], "mask.npy exists"),
        ([*SURVEY, "--save-rr", "result.h5"], "also another file"),
        ([*SURVEY, "--rr", "rr.h5"], "no saved RR"),
        ([*JOB, "--checkpoint", "mask.npy/stages"], "mask.npy is a file"),
        ([*JOB, "--grid", 2048, "--node-memory", 1], "of memory per node"),
    ],
)
def test_what_cannot_be_planned_is_refused(plan, words, message):
    with pytest.raises(pespice.PespiceError, match=message):
        plan("--box", 64, *words)
    assert not Path("job.sbatch").exists()


def run_the_job():
    """Let bash take the script apart, with an srun that only tells its arguments, and run those."""
    srun = 'srun() { printf "%s\\0" "$@"; }; source job.sbatch'
    words = os.fsdecode(subprocess.run(["bash", "-c", srun], capture_output=True, check=True).stdout).split("\0")
    with warnings.catch_warnings(action="ignore", category=pespice.PespiceWarning):
        parse_command(words[words.index("measure") : -1])()


@pytest.mark.parametrize("name", ["-a", "it's $HOME `id` \\ é;", "two\r\nlines\x7f"])
def test_the_job_takes_odd_names(plan, name):
    expected = measure("points.npy", mask="mask.npy")
    Path("points.npy").rename(f"{name}.npy")
    Path("mask.npy").rename(f"{name}-mask.npy")
    plan(*flags(), f"--mask={name}-mask.npy", f"--output={name}.h5", "--sbatch", "job.sbatch", "--", f"{name}.npy")
    assert b"\r" not in Path("job.sbatch").read_bytes()
    run_the_job()
    assert_same(f"{name}.h5", expected)


def test_what_a_command_line_cannot_say_goes_to_a_file(plan):
    edges = [0.01 * step + 1 / 3 for step in range(1500)]
    Path("run.toml").write_text(f"edges = {edges}")
    plan(*JOB, *flags(rmax=None), "--config", "run.toml")
    Path("run.toml").unlink()
    run_the_job()
    assert pespice.load("result.h5").xi.edges.tolist() == edges


def test_the_job_asks_for_its_memory_but_no_more_than_a_node_has(plan):
    job = [*JOB, "--box", 64, "--grid", 1024, "--ranks", 1, "--overwrite"]
    needed = in_bytes(plan(*job)["memory per node"])
    for node, asked in ((2 * needed, 1.25 * needed), (1.1 * needed, 1.1 * needed)):
        plan(*job, "--node-memory", node / 2**30)
        found = int(re.search(r"--mem=(\d+)M", Path("job.sbatch").read_text())[1]) * 2**20
        assert found <= node
        assert found == pytest.approx(asked, rel=0.03)


def test_a_catalogue_in_a_list_of_files_goes_to_the_job_as_one(plan):
    for name, rows in zip(("a,1.npy", "b.npy"), np.array_split(np.load("points.npy"), 2), strict=True):
        np.save(name, rows)
    Path("run.toml").write_text('input = ["a,1.npy", "b.npy"]\nrandoms = ["randoms.npy"]')
    plan(*flags(), "--config", "run.toml", "--sbatch", "job.sbatch")
    run_the_job()
    assert_same("result.h5", measure("points.npy", randoms="randoms.npy"))


def test_a_suite_is_sized_by_its_largest_input_and_its_job_does_the_rest(plan):
    np.save("wide.npy", np.load("randoms.npy") * [1, 1, 3])
    np.save("wide-randoms.npy", np.load("randoms.npy")[::-1] * [1, 1, 2.999])
    np.save("points-randoms.npy", np.load("randoms.npy"))
    job = ["points.npy", "wide.npy", "--randoms", "{name}-randoms.npy", "--cell", 4, "--rmax", 20, "-o", "a/b"]
    table = plan(*job, "--sbatch", "job.sbatch")
    assert table["inputs"] == "2, of which 0 finished"
    assert not Path("a").exists()
    run_the_job()
    assert table["grid"] == " × ".join(map(str, pespice.load("a/b/wide.h5").settings["grid"]))
    Path("a/b/points.h5").unlink()
    assert plan(*job)["inputs"] == "2, of which 1 finished"
    assert plan(*job, "--nbins", 3)["inputs"] == "2, of which 0 finished"
    with pytest.raises(pespice.PespiceError, match="made with another --nbins"):
        plan(*job, "--nbins", 3, "--sbatch", "other.sbatch")
    with pytest.raises(pespice.PespiceError, match=r"absent\.npy"):
        plan("absent.npy", *job, "--sbatch", "other.sbatch")
