"""Times whole processes, and sums their peak memory over the ranks.

Run as a script, this is the wrapper that stands in each rank: harness.py RECORD (-m MODULE | SCRIPT) ARGUMENTS.
"""

import argparse
import compileall
import io
import os
import platform
import runpy
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
OUT = HERE.parent / "out"


@dataclass(frozen=True)
class Run:
    seconds: float
    gib: float
    stdout: str


def run(arguments: Sequence[object], ranks: int | None, commit: str | None = None) -> Run:
    """Run Python with these arguments, under mpirun if `ranks` is given, and with the pespice of `commit` if that is.

    A process that prints "untimed SECONDS" is let off that time, as a peer is for its compilation.
    """
    environment = {**os.environ, "OMP_NUM_THREADS": "2"} if ranks is None else dict(os.environ)
    if commit:
        environment["PYTHONPATH"] = str(checked_out(commit))
    mpirun = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    with tempfile.NamedTemporaryFile("r") as record:
        command = [*([mpirun, "-n", ranks] if ranks else []), sys.executable, __file__, record.name, *arguments]
        start = time.perf_counter()
        done = subprocess.run(
            [str(word) for word in command], env=environment, capture_output=True, text=True, check=False
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            sys.exit(f"{' '.join(map(str, arguments))} failed:\n{done.stderr}")
        seconds -= sum(float(line.split()[1]) for line in done.stdout.splitlines() if line.startswith("untimed "))
        return Run(seconds, sum(map(int, record)) / 2**20, done.stdout)


def checked_out(commit: str) -> Path:
    """A folder with the package as it was at a commit."""
    folder = OUT / commit
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", commit, "pespice"], cwd=HERE.parents[1])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        compileall.compile_dir(folder, quiet=1)
    return folder


def measure(*options: object, output: Path) -> list[object]:
    """The arguments of a `pespice measure`."""
    return ["-m", "pespice", "measure", *options, "-o", output, "--overwrite"]


def fastest(runs: Sequence[Run]) -> Run:
    """Other work on a machine only ever adds time."""
    return min(runs, key=lambda run: run.seconds)


def parser(description: str | None, cases: Sequence[str], *, survey: bool = False) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("galaxies", type=Path, help="the Mr19 box: HDF5 with x, y, z in 420 Mpc/h")
    if survey:
        parser.add_argument("--sdss", type=Path, help="the SDSS mock (default: ../sdss-mock, seen from the box)")
    parser.add_argument("--only", nargs="+", choices=cases, default=cases, help="(default: all)")
    parser.add_argument("--repeats", type=int, default=2, help="the fastest run counts (default: 2)")
    OUT.mkdir(exist_ok=True)
    compileall.compile_dir(HERE.parents[1] / "pespice", quiet=1)  # As pip does for an installed package.
    return parser


def sdss_of(given: argparse.Namespace) -> Path:
    """The folder with the SDSS mock's galaxies.fits and randoms.fits."""
    return given.sdss or given.galaxies.resolve().parents[1] / "sdss-mock"


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)) + "\n"


def hardware() -> str:
    models = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    return f"{os.cpu_count()} cores of {models[0].partition(': ')[2] if models else platform.machine()}"


def _wrap() -> None:
    record, target, *arguments = sys.argv[1:]
    try:
        if target == "-m":
            sys.argv = arguments
            runpy.run_module(arguments[0], run_name="__main__")
        else:
            sys.argv = [target, *arguments]
            runpy.run_path(target, run_name="__main__")
    finally:
        status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
        with open(record, "a") as file:
            file.write(status["VmHWM"].split()[0] + "\n")


if __name__ == "__main__":
    _wrap()
