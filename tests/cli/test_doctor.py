"""`pespice doctor` passes a sound installation, and names the fault of an unsound one."""

import pytest
from jobs import the_error
from support import cli

import pespice
from pespice.cli.arguments import parse_command
from pespice.lags.planes import Unfolded


def lines(text):
    return dict(line.split(maxsplit=1) for line in text.splitlines())


def test_a_sound_installation_passes_on_three_ranks():
    report = cli("doctor", ranks=3).stdout
    found = lines(report)
    assert "MPICH" in found["MPI"]
    assert found["launcher"].endswith("tasks: 3")
    assert found["ranks"].startswith("3 on ")
    assert found["FFTW"].startswith("fftw-3")
    assert [report.count(words) for words in ("single precision", "double precision", "all is well")] == [1, 1, 1]


def test_without_mpi_it_tells_what_it_can():
    done = cli("doctor", env={"MPI4PY_LIBMPI": "no-such-library"}, check=False)
    assert "pip install mpich" in the_error(done)
    assert lines(done.stdout)["MPI"] == "none"


def test_under_the_wrong_launcher_it_names_both_sides():
    done = cli("doctor", env={"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}, check=False)
    assert "srun --mpi=" in the_error(done)
    assert lines(done.stdout)["launcher"] == "srun, tasks: 4"
    assert "MPICH" in lines(done.stdout)["MPI"]


@pytest.mark.parametrize(("lag", "factor"), [(0, 2), (3, 1.01), (3, float("nan"))])
def test_a_wrong_transform_fails(monkeypatch, lag, factor):
    to_lags, planes = Unfolded.to_lags, iter(range(100))  # One rank gets the planes in the order of Δx.
    monkeypatch.setattr(Unfolded, "to_lags", lambda *given: to_lags(*given) * factor ** int(next(planes) == lag))
    with pytest.raises(pespice.PespiceError, match="the transform is wrong in single precision"):
        parse_command(["doctor"])()


def test_an_fftw_without_single_precision_fails(monkeypatch):
    from mpi4py_fft.fftw import fftlib

    monkeypatch.delitem(fftlib, "F")
    with pytest.raises(pespice.PespiceError, match="no FFTW in single precision"):
        parse_command(["doctor"])()
