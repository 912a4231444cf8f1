"""A run that is killed and resumed equals one that was not, and no other run can take its stages."""

import shutil

import numpy as np
import pytest
from jobs import assert_same, flags, measure, points, run_faulty, write_inputs
from support import cli

import pespice


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)


def resume(capsys, source="points.npy", **options):
    """The result, and the names of the stages that came from the checkpoint."""
    result = measure(source, checkpoint="stages", progress=True, **options)
    lines = capsys.readouterr().err.splitlines()
    return result, [line.split("] ")[1].split(":")[0] for line in lines if line.endswith("from the checkpoint")]


@pytest.mark.parametrize(
    ("options", "stage", "kept"),
    [
        ({}, "bin and invert", ["whole"]),
        ({"mask": "mask.npy"}, "DD: x and y", ["RR"]),
        ({"subvolumes": 2, "rmax": 12}, "piece 3 of 8, DD: x and y", ["piece-1", "piece-2"]),
        ({"randoms": "randoms.npy", "jackknife": 3}, "region 2 of 3, DD: x and y", ["whole", "piece-1"]),
        ({"pairs_below": 8}, "count pairs", ["whole"]),
        (
            {"pairs_below": 4, "subvolumes": 2, "rmax": 12},
            "piece 2 of 8, count pairs",
            ["piece-1", "piece-1-counts", "piece-2"],
        ),
    ],
    ids=["whole", "mask", "subvolumes", "jackknife", "pairs", "pairs in subvolumes"],
)
@pytest.mark.slow
def test_a_run_killed_on_two_ranks_resumes_on_one(capsys, options, stage, kept):
    run_faulty("cli", "SIGKILL", 0, stage, "points.npy", "out.h5", checkpoint="stages", **options)
    result, resumed = resume(capsys, **options)
    assert resumed == kept
    assert_same(result, measure("points.npy", **options))


def test_a_run_killed_on_one_rank_resumes_on_three():
    options = {"mask": "mask.npy", "jackknife": 2}
    run_faulty("api", "SIGKILL", 0, "DD: x and y", "points.npy", "out.h5", ranks=None, checkpoint="stages", **options)
    done = cli("measure", "points.npy", *flags(checkpoint="stages", **options), "-o", "out.h5", ranks=3)
    assert "RR: resumed" in done.stdout
    assert_same("out.h5", measure("points.npy", **options))


def test_a_stage_that_was_being_written_is_done_again(capsys, tmp_path):
    run_faulty("cli", "SIGKILL", 0, "saving", "points.npy", "out.h5", ranks=None, checkpoint="stages")
    assert list(tmp_path.glob("stages/.*.partial"))
    result, resumed = resume(capsys)
    assert resumed == []
    assert not list(tmp_path.glob("stages/.*"))
    assert_same(result, measure("points.npy"))


def test_damaged_stages_are_done_again(capsys, tmp_path):
    options = {"mask": "mask.npy", "jackknife": 3}
    expected, _ = resume(capsys, **options)
    for name, share in (("rr", 0.5), ("whole", 0.9), ("piece-2", 0)):
        [stage] = tmp_path.glob(f"stages/{name}.*")
        content = stage.read_bytes()
        stage.write_bytes(content[: int(share * len(content))])
    result, resumed = resume(capsys, **options)
    assert resumed == ["piece-1", "piece-3"]
    assert_same(result, expected)


@pytest.mark.parametrize("manifest", ["", '{"--box": [6', "3"])
def test_stages_without_a_whole_manifest_are_not_used(capsys, tmp_path, manifest):
    resume(capsys)
    (tmp_path / "stages/pespice-checkpoint.json").write_text(manifest)
    (tmp_path / "stages/stage-1.h5").write_text("the user's own")
    result, resumed = resume(capsys, grid=24)
    assert resumed == []
    assert_same(result, measure("points.npy", grid=24))
    assert (tmp_path / "stages/stage-1.h5").exists()


@pytest.mark.parametrize(
    ("change", "named"),
    [({"grid": 24}, "grid="), ({"assignment": "tsc"}, "assignment="), ({"mask": "mask.npy"}, "content of mask 1")],
)
def test_other_settings_are_refused(capsys, change, named):
    resume(capsys)
    with pytest.raises(pespice.PespiceError, match=f"belongs to another run, which differs in .*{named}"):
        resume(capsys, **change)


def test_inputs_are_known_by_their_content(capsys):
    resume(capsys)
    shutil.copy("points.npy", "copy.npy")
    assert resume(capsys, "copy.npy", threads=2)[1] == ["whole"]
    moved = points()
    moved[1234, 1] /= 2
    np.save("points.npy", moved)
    with pytest.raises(pespice.PespiceError, match="differs in the content of input 1"):
        resume(capsys)


def test_arrays_and_unusable_folders_are_refused():
    with pytest.raises(pespice.PespiceError, match="save the arrays"):
        measure(points(), checkpoint="stages")
    with pytest.raises(pespice.PespiceError, match=r"cannot keep a checkpoint in mask\.npy"):
        measure("points.npy", checkpoint="mask.npy")
