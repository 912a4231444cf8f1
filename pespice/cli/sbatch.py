"""The SLURM script that `pespice plan --sbatch` writes."""

import math
import os
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pespice.cli import toml_file
from pespice.errors import PespiceError
from pespice.options import TABLE, Options, convert, flag_of
from pespice.runtime.atomic import check_not_input, check_writable, replacing
from pespice.runtime.limits import with_margin
from pespice.runtime.printable import printable


@dataclass(frozen=True)
class Resources:
    """What a job is planned to need: `node_bytes` on each node, of the `node_limit` that a node has."""

    nodes: int
    ranks: int
    threads: int
    seconds: float
    node_bytes: float
    node_limit: float = math.inf
    kept_bytes: float = 0.0
    """What a node keeps besides to save time, if it has twice as much to spare."""

    def directives(self) -> dict[str, object]:
        """They ask for a quarter more memory if the node has it, and for five times the time and ten minutes."""
        per_node = -(-self.ranks // self.nodes)
        memory = with_margin(self.node_bytes, per_node) + 2 * self.kept_bytes
        return {
            "job-name": "pespice",
            "nodes": self.nodes,
            "ntasks": self.ranks,
            "ntasks-per-node": per_node,
            "cpus-per-task": self.threads,
            "mem": f"{max(math.ceil(self.node_bytes / 2**20), int(min(memory, self.node_limit) / 2**20))}M",
            "time": math.ceil(5 * self.seconds / 60) + 10,
        }


def check_job(options: Options, outputs: Sequence[str], read: Sequence[str], overwrite: bool) -> None:
    """Refuse now what the job would refuse after its wait in the queue. `read` are the files of its inputs."""
    used = [*read, *filter(None, [options.rr])]
    if options.rr and not os.path.isfile(options.rr):
        raise PespiceError(f"there is no saved RR {options.rr}; make it first, with --save-rr")
    if options.checkpoint:
        check_folder(options.checkpoint)
    if options.save_rr:
        check_not_input(options.save_rr, used)
        check_writable(options.save_rr, overwrite or options.checkpoint is not None)
        used.append(options.save_rr)
    for output in outputs:
        check_not_input(output, used)
        check_writable(output, overwrite)


def check_folder(folder: str) -> None:
    """Refuse a folder that the job could not make, or not write to."""
    nearest = next(path for path in (Path(folder), *Path(folder).parents) if path.exists())
    if not nearest.is_dir():
        raise PespiceError(f"cannot make the folder {folder}: {nearest} is a file; choose another name")
    check_writable(nearest / "pespice-job", overwrite=True)


def write_script(
    path: str, resources: Resources, sources: list, output: str, options: Options, overwrite: bool, used: Sequence[str]
) -> list[str]:
    """Write the script, but over none of the files `used`, and return the names of the files written.

    What a command line cannot say, such as a catalogue that is a list of files, goes to a TOML file beside it.
    """
    words, unsaid = _arguments(sources, output, options)
    texts = {}
    if unsaid:
        texts[f"{path}.toml"] = toml_file.dumps(unsaid)
        words += _flagged("--config", f"{path}.toml")
    # With -P, a folder named pespice in the working directory cannot stand in for the package.
    command = [sys.executable, "-P", "-m", "pespice", "measure", *words, *["--overwrite"] * overwrite]
    directives = "".join(f"#SBATCH --{name}={value}\n" for name, value in resources.directives().items())
    texts[path] = f"""#!/bin/bash
{directives}set -euo pipefail

# Load the site's MPI and FFTW modules here. For Open MPI, also export SLURM_MPI_TYPE=pmix.
cd {_quoted(os.getcwd())}
srun --mpi="${{SLURM_MPI_TYPE:-pmi2}}" --cpus-per-task={resources.threads} --kill-on-bad-exit \\
    {" ".join(map(_quoted, command))}
"""
    for name in texts:
        check_not_input(name, [*used, output, *filter(None, (options.rr, options.save_rr, options.checkpoint))])
        check_writable(name, overwrite)
    for name, text in texts.items():
        with replacing(name, overwrite) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return list(texts)


def _arguments(sources: list, output: str, options: Options) -> tuple[list[str], dict[str, Any]]:
    """The words of `pespice measure`, and the options that words would not give back as they are."""
    words, unsaid = _flagged("--output", output), {}
    if isinstance(sources[0], str):
        words[:0] = [f"./{source}" if source.startswith("-") else source for source in sources]
    else:
        unsaid["input"] = sources[0]
    for name, option in TABLE.items():
        value = getattr(options, name)
        if value is True:
            words.append(flag_of(name))
        elif value != option.default:
            text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
            if _gives(name, text, value):
                words += _flagged(flag_of(name), text)
            else:
                unsaid[name] = value
    return words, unsaid


def _gives(name: str, text: str, value: Any) -> bool:
    """Whether `text` on a command line gives the option this value. Linux limits one word to 128 KiB."""
    try:
        return len(text) < 2**14 and convert(name, text) == value
    except PespiceError:
        return False


def _flagged(flag: str, value: str) -> list[str]:
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]


def _quoted(word: str) -> str:
    """A word for bash, on one line: sbatch refuses a script that holds a DOS line break."""
    if printable(word) == word:
        return shlex.quote(word)
    plain = set(range(32, 127)) - set(b"'\\")
    return "$'" + "".join(chr(byte) if byte in plain else f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"
