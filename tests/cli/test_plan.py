"""`pespice plan`. Its script is submitted in test_slurm.py."""

import re
import tracemalloc

import pytest
from jobs import flags, measure, write_inputs

import pespice
from pespice.cli.arguments import parse_command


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
    ],
)
def test_what_cannot_be_planned_is_refused(plan, words, message):
    with pytest.raises(pespice.PespiceError, match=message):
        plan("--box", 64, *words)
