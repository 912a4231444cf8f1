"""The commands and their arguments."""

import argparse
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

from pespice.cli import export
from pespice.cli.failures import UsageError
from pespice.cli.mock import add_arguments as add_mock_arguments
from pespice.options import BINS, GROUP_OF, TABLE, flag_of
from pespice.runtime import launcher
from pespice.version import __version__

POWER_OPTIONS = (*BINS, "k_edges", "taper", "taper_start", "pixel_window", "beam", "angular", "length_unit")
POWER_HELP = {
    "rmin": "a result: first edge of the new bins (default: as saved)",
    "rmax": "where ξ is cut (default: as saved, or the table's end)",
    "nbins": "a result: number of new bins (default: as saved)",
    "spacing": "a result: spacing of the new bins (default: as saved)",
    "edges": "a result: new edges, in place of the four above",
    "k_edges": "edges of the bands (default: as saved, or across the range that is supported)",
    "taper": "how ξ is brought to zero at r_max (default: as saved, or cosine)",
    "taper_start": "share of r_max where the taper starts (default: as saved, or 0.6)",
    "pixel_window": "a result from a grid: divide out the window of its cells",
    "angular": "a table: it holds w(θ), and gives C_ℓ in bands of ℓ",
    "length_unit": "a table: name of its unit, such as Mpc/h (default: from its header)",
}
"""`power` shares these options with `measure`, but not their defaults."""
PARALLEL = ("measure", "mock", "demo", "doctor")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would stop working when a like option is added.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # So that --origin -5,-5 is a value.

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see `{self.prog} --help`")


def parse_command(arguments: Sequence[str] | None) -> Callable[[], object]:
    """The command to run. Each lives in the module of its name, and is imported only now."""
    parser = _parser()
    given, unknown = parser.parse_known_args(arguments)
    if unknown:
        import difflib

        close = difflib.get_close_matches(unknown[0], [flag_of(name) for name in vars(given)], 1)
        hint = f"did you mean {close[0]}?" if close else f"see `pespice {given.command} --help`"
        raise UsageError(f"unknown argument {unknown[0]}; {hint}")
    started = launcher.launch()
    if given.command not in PARALLEL and started.tasks > 1:
        if started.rank:
            return lambda: None
        print(f"pespice: `{given.command}` is serial, so one of {started.tasks} tasks does it", file=sys.stderr)
    return partial(import_module(f"pespice.cli.{given.command}").main, given)


def _parser() -> _Parser:
    parser = _Parser(prog="pespice", description="Edge-corrected correlation functions and power spectra, by FFT.")
    parser.add_argument("--version", action="version", version=f"pespice {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, usage: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, usage=f"%(prog)s {usage} [options]")

    measure = command("measure", "measure ξ(r) and P(k), alone or under mpirun or srun", "INPUT -o RESULT.h5")
    _add_measurement(measure)
    measure.add_argument("-q", "--quiet", action="store_true", help="print warnings and errors alone")

    power = command("power", "turn a table of ξ into P(k), or rebin a result", "TABLE_OR_RESULT -o RESULT.h5")
    power.add_argument("input", metavar="TABLE_OR_RESULT", help="columns r, xi or r_lo, r_hi, xi; or a result")
    _add_output(power, "RESULT.h5", required=True)
    power.add_argument("--dim", metavar="2|3", help="dimension of a table's ξ (default: as its header says, or 3)")
    power.add_argument("--columns", metavar="R,XI|LO,HI,XI", help="a table's columns, by name or number")
    _add_options(power, POWER_OPTIONS, POWER_HELP)

    combine = command("combine", "average mocks, or add separate footprints", "RESULT.h5 MORE.h5 … -o MEAN.h5")
    combine.add_argument("inputs", nargs="+", metavar="RESULT.h5")
    _add_output(combine, "MEAN.h5", required=True)
    combine.add_argument("--sum", action="store_true", help="add separate footprints, such as a survey's two caps")

    show = command("show", "print a result, or export it as text", "RESULT.h5")
    show.add_argument("input", metavar="RESULT.h5")
    form = show.add_mutually_exclusive_group()
    form.add_argument(
        "--table", metavar="NAME", help="one that the result holds, such as xi or pk, for numpy or astropy"
    )
    form.add_argument("--config", action="store_true", help="the TOML file that reproduces the result")
    _add_output(show, "FILE")

    export.add_arguments(command("export", "write a result for other codes", "RESULT.h5 --format NAME -o FILE"))

    plot = command("plot", "draw results as PNG or PDF", "RESULT.h5 [MORE.h5 …] -o FIGURE.png")
    plot.add_argument("inputs", nargs="+", metavar="RESULT.h5")
    _add_output(plot, "FIGURE.png", required=True)
    plot.add_argument(
        "--panels", metavar="A[,B…]", help="such as xi, r2xi, pk, xi_ell, pk_ell, xi_smu, wp (default: xi,pk)"
    )
    plot.add_argument(
        "--theory", action="append", metavar="TABLE", help="a table of k, P or of k, P0, P2, P4; may be repeated"
    )
    plot.add_argument(
        "--kaiser", type=float, metavar="BETA", help="turn the theory's P(k) into linear multipoles, with β = f / b"
    )
    plot.add_argument("--length-unit", metavar="UNIT", help="the unit of those results that name none")
    plot.add_argument("--labels", metavar="A[,B…]", help="one per result (default: the files' names)")
    plot.add_argument("--pseudo", action="store_true", help="also draw the pseudo-spectrum")

    plan = command("plan", "size a measurement without running it", "[INPUT] --nodes N --ranks-per-node N")
    _add_measurement(plan)
    cluster = plan.add_argument_group("cluster")
    cluster.add_argument("--nodes", metavar="N", default=1, help="(default: 1)")
    cluster.add_argument("--ranks-per-node", metavar="N", help="(default: this machine's cores)")
    cluster.add_argument("--ranks", metavar="N", help="in all, in place of --ranks-per-node")
    cluster.add_argument("--node-memory", metavar="GiB", help="of one node (default: what this machine allows)")
    cluster.add_argument("--sbatch", metavar="FILE", help="write a SLURM script for the job")

    mock = command("mock", "make a lognormal catalogue or grid", "TABLE -o MOCK.h5 --seed S")
    _add_output(mock, "MOCK.h5", required=True)
    add_mock_arguments(mock)

    demo = command("demo", "measure a masked catalogue whose ξ and P(k) are known", "[-o FOLDER]")
    _add_output(demo, "FOLDER")

    doctor = command("doctor", "check MPI, the launcher and FFTW, and compile the kernels ahead of a job", "")
    doctor.add_argument("--no-compile", action="store_true", help="only check, which takes seconds")
    return parser


def _add_measurement(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        nargs="*",
        metavar="INPUT",
        help="a catalogue, or with --field a grid; several get a result each, with -o FOLDER or -o 'out/{name}.h5'",
    )
    _add_output(parser, "RESULT.h5")
    parser.add_argument("--config", metavar="FILE.toml", help="options from a file; the command line wins")
    for title in dict.fromkeys(group.TITLE for group in GROUP_OF.values()):
        names = [name for name, group in GROUP_OF.items() if title == group.TITLE]
        _add_options(parser.add_argument_group(title), names)


def _add_output(parser: argparse.ArgumentParser, metavar: str, *, required: bool = False) -> None:
    parser.add_argument("-o", "--output", metavar=metavar, required=required, help="where to write")
    parser.add_argument("--overwrite", action="store_true", help="replace what is there")


def _add_options(parser: Any, names: Iterable[str], own_help: Mapping[str, str] | None = None) -> None:
    """An option that is not given is None, so that a TOML file or a saved result can supply it."""
    for name in names:
        default, about = TABLE[name].default, TABLE[name].metadata
        text = (own_help or {}).get(
            name, about["help"] + ("" if default in (None, False) else f" (default: {default})")
        )
        if default is False:
            parser.add_argument(flag_of(name), action="store_true", default=None, help=text)
        else:
            parser.add_argument(flag_of(name), metavar=about["metavar"], help=text)
