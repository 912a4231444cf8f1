"""A fault on one rank ends the job at once, with one message, and leaves no broken file."""

import signal
import warnings

import numpy as np
import pytest
from jobs import flags, measure, points, run_faulty, the_error, write_inputs
from support import cli, script

import pespice
from pespice.cli.failures import reported
from pespice.errors import warn
from pespice.fields import painting
from pespice.lags.planes import Workspace

STAGES = [
    (1, "check the input"), (0, "prepare"), (1, "plan"), (1, "DD: read and assign"), (0, "DD: z and exchange"),
    (1, "DD: x and y"), (1, "DD: back and reduce"), (1, "count pairs"), (0, "bin and invert"), (0, "write"),
]  # fmt: skip


@pytest.fixture
def catalogue(tmp_path):
    return write_inputs(tmp_path)


@pytest.fixture
def output(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out/result.h5"


@pytest.mark.parametrize("fault", ["raise", "SIGKILL"])
@pytest.mark.parametrize(("rank", "stage"), STAGES)
@pytest.mark.slow
def test_a_fault_at_any_stage_ends_the_job(catalogue, output, rank, stage, fault):
    """The command line and the API take turns, so that each meets every stage and both faults."""
    interface = ("cli", "api")[(STAGES.index((rank, stage)) + (fault == "raise")) % 2]
    done = run_faulty(interface, fault, rank, stage, catalogue, output, pairs_below=8 if "pairs" in stage else None)
    if fault == "raise":
        assert done.stderr.count("ZeroDivisionError: injected") == 1
        assert interface == "api" or f"on rank {rank}" in the_error(done)
    assert not list(output.parent.iterdir())


@pytest.mark.parametrize(("fault", "words"), [("refuse", "injected"), ("memory", "out of memory")])
@pytest.mark.slow
def test_a_foreseen_error_on_one_rank_alone_ends_the_job(catalogue, output, fault, words):
    assert f"on rank 1: {words}" in the_error(run_faulty("cli", fault, 1, "DD: x and y", catalogue, output))


def test_in_python_too_even_if_the_caller_would_catch_it():
    code = """
        import contextlib, jobs, pespice
        from pespice.runtime import parallel, progress

        def stage(self, name, steps=None, usual=progress.Progress.stage):
            if world.rank == 1 and name == "DD: x and y":
                raise pespice.PespiceError("injected")
            return usual(self, name, steps)

        world = parallel.world()
        parallel.PATIENCE_SECONDS, progress.Progress.stage = 0.2, stage
        with contextlib.suppress(pespice.PespiceError):
            jobs.measure(jobs.points())
        world.Barrier()
    """
    assert "on rank 1: injected" in the_error(script(code, ranks=2, check=False, timeout=60))


def test_control_characters_in_a_message_stay_text(capsys):
    def command():
        warn("the unit \x1b[2J$x\x7f")
        raise pespice.PespiceError("a\nb\udce9.npy is odd")

    with warnings.catch_warnings(action="always"):
        assert reported(command) == 1
    expected = r"pespice: warning: the unit \x1b[2J$x\x7f", r"pespice: error: a\nb\xe9.npy is odd"
    assert tuple(capsys.readouterr().err.splitlines()) == expected


def test_an_error_on_every_rank_is_told_once(catalogue, output):
    done = cli("measure", catalogue, *flags(box=30), "-o", output, ranks=3, check=False)
    assert "outside the box" in the_error(done)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)


@pytest.mark.parametrize(
    ("fault", "stage", "words"),
    [("disk", "write", "File too large"), ("cancel", "saving", "stopped by SIGTERM"), ("SIGINT", "saving", "SIGINT")],
)
def test_a_broken_write_leaves_the_earlier_result(catalogue, output, fault, stage, words):
    measure(points(5), output=output)
    earlier = output.read_bytes()
    assert words in the_error(run_faulty("cli", fault, 0, stage, catalogue, output))
    assert list(output.parent.iterdir()) == [output]
    assert output.read_bytes() == earlier


@pytest.mark.slow
def test_sigterm_ends_a_rank_that_is_stuck_in_mpi(catalogue, output):
    done = run_faulty("cli", "deaf", 0, "check the input", catalogue, output, ranks=None)
    assert "stopped by SIGTERM" in the_error(done)
    assert done.returncode == 128 + signal.SIGTERM


@pytest.mark.parametrize(
    "footprint", [{}, {"mask": np.ones((32, 32, 32))}, {"randoms": points(7)}], ids=["box", "mask", "survey"]
)
def test_lost_weight_is_noticed(monkeypatch, footprint):
    paint = painting.paint

    def leaky(rows, flat, *others):
        paint(rows, flat, *others)
        flat[5] *= 0.99

    monkeypatch.setattr(painting, "paint", leaky)
    with pytest.raises(pespice.PespiceError, match="self-check failed: the grid holds a weight"):
        measure(points(), **footprint)


@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_wrong_transform_is_noticed(monkeypatch, precision):
    along_z = Workspace.along_z

    def lossy(self, rows, out, column):
        squares = along_z(self, rows, out, column)
        out[3] = 0
        return squares

    monkeypatch.setattr(Workspace, "along_z", lossy)
    with pytest.raises(pespice.PespiceError, match="self-check failed: the transform gives"):
        measure(points(), precision=precision)
