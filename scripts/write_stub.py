"""Writes pespice/measure.pyi from the table of options. Editors read signatures from source, and run no code."""

import inspect
import subprocess
import sys
import textwrap
from pathlib import Path

import pespice

STUB = Path(__file__).parents[1] / "pespice" / "measure.pyi"

HEAD = """# Written by scripts/write_stub.py from the table of options.
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import astropy.cosmology
import numpy as np
from mpi4py.MPI import Intracomm
from numpy.typing import ArrayLike

from pespice.results.result import Result
from pespice.runtime.atomic import PathLike
"""


def stub() -> str:
    def declared(parameter: inspect.Parameter) -> str:
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        return f"{parameter.name}: {parameter.annotation}{default},"

    first, *keywords = map(declared, inspect.signature(pespice.measure).parameters.values())
    docstring = textwrap.indent(f'"""{pespice.measure.__doc__}\n"""', "    ")
    text = f"{HEAD}\ndef measure({first} *, {' '.join(keywords)}) -> Result:\n{docstring}\n"
    ruff = [sys.executable, "-m", "ruff", "format", "--stdin-filename", STUB]
    return subprocess.run(ruff, input=text, capture_output=True, encoding="utf-8", check=True).stdout


if __name__ == "__main__":
    STUB.write_text(stub(), encoding="utf-8")
