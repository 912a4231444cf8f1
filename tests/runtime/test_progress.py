"""Progress is a bar where the user sits at a terminal, and plain timed lines in a log; from rank 0 alone."""

import io
import os
import pty
import re
import select
import subprocess

import pytest
from cluster import OPEN_MPI, OPEN_MPIRUN, require
from jobs import flags, write_inputs
from support import BIN, MPIRUN, run

from pespice.runtime import progress

BAR = re.compile(r"\rDD: x and y +0% ")
LINE = re.compile(r"^\[ +\d+\.\d s\] DD: x and y\r?$", re.MULTILINE)
MPIRUNS = [pytest.param(MPIRUN, {}, id="MPICH"), pytest.param(OPEN_MPIRUN, OPEN_MPI, id="Open MPI")]


@pytest.fixture
def command(tmp_path):
    return [BIN / "pespice", "measure", write_inputs(tmp_path), *flags(), "-o", tmp_path / "out.h5"]


def on_terminal(command, env=None):
    """All that a command writes to a pseudo-terminal."""
    screen, terminal = pty.openpty()
    streams = {"stdin": subprocess.DEVNULL, "stdout": terminal, "stderr": terminal}
    shown = b""
    with subprocess.Popen(command, env=os.environ | (env or {}), **streams) as process, open(screen, "rb", 0) as reader:
        os.close(terminal)
        try:
            while select.select([reader], [], [], 120)[0] and (more := reader.read(4096)):
                shown += more
        except OSError:  # This is how Linux ends a terminal's output.
            process.wait(10)
        finally:
            process.terminate()
    assert process.returncode == 0, shown
    return shown.decode()


def test_a_single_process_draws_a_bar(command):
    shown = on_terminal(command)
    assert BAR.search(shown)
    assert not LINE.search(shown)


@pytest.mark.parametrize(("mpirun", "env"), MPIRUNS)
@pytest.mark.slow
def test_mpirun_at_a_terminal_draws_one_bar(command, mpirun, env):
    require(mpirun)
    shown = on_terminal([mpirun, "-n", "2", *command], env)
    assert len(BAR.findall(shown)) == shown.count("time per stage") == 1
    assert not LINE.search(shown)


@pytest.mark.parametrize(("mpirun", "env"), MPIRUNS)
def test_mpirun_into_a_log_writes_each_line_once(command, mpirun, env):
    require(mpirun)
    log = run([mpirun, "-n", 2, *command], env=env).stdout
    assert len(LINE.findall(log)) == log.count("DD: x and y") - 1 == 1  # The table of times names it too.


def test_a_pipe_between_the_rank_and_mpirun_gets_lines(command):
    shown = on_terminal([MPIRUN, "-n", "1", "sh", "-c", '"$@" | cat', "sh", *command])
    assert LINE.search(shown)
    assert not BAR.search(shown)


def test_a_long_stage_reports_its_share_in_a_log(monkeypatch):
    monkeypatch.setattr(progress, "LOG_INTERVAL", -1)
    log = io.StringIO()
    with progress.Progress(log).stage("work", 4) as advance:
        advance()
        advance(3)
    assert [line.split("] ")[1] for line in log.getvalue().splitlines()] == ["work", "work: 25%", "work: 100%"]
