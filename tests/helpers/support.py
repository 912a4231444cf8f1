"""Ways to run pespice as its users do: in a new process, alone or under a real mpirun."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

HELPERS = Path(__file__).parent
BIN = Path(sys.executable).parent
MPIRUN = shutil.which("mpirun", path=f"{BIN}{os.pathsep}{os.environ['PATH']}")


def run(command, *, ranks=None, timeout=180, check=True, env=None, cwd=None):
    """Run a command, under mpirun if `ranks` is given. A run that hangs is ended, and fails the test."""
    launcher = [] if ranks is None else [MPIRUN, "-n", ranks]
    words = [str(word) for word in (*launcher, *command)]
    path = os.pathsep.join(filter(None, [str(HELPERS), os.environ.get("PYTHONPATH")]))
    environment = {**os.environ, "PYTHONPATH": path, **(env or {})}
    with subprocess.Popen(
        words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        text=True, env=environment, cwd=cwd,
    ) as process:  # fmt: skip
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.terminate()  # mpirun passes SIGTERM on to its ranks; SIGKILL would orphan them.
            raise
    assert not check or process.returncode == 0, f"{words}\n{stdout}\n{stderr}"
    return subprocess.CompletedProcess(words, process.returncode, stdout, stderr)


def cli(*arguments, **options):
    """Run the `pespice` command."""
    return run([BIN / "pespice", *arguments], **options)


def script(code, *arguments, **options):
    """Run Python code that may import from the tests' folder. An exception on one rank ends all."""
    return run([sys.executable, "-m", "mpi4py", "-c", textwrap.dedent(code), *arguments], **options)
