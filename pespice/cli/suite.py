"""Many inputs in one command: the result that each gets, and whether it has it already."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pespice.cli.failures import UsageError
from pespice.errors import PespiceError
from pespice.options import SOURCES, Options, as_config, describe, flag_of
from pespice.runtime import parallel
from pespice.version import __version__

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_PLACEHOLDER = re.compile(r"\{(name|folder)\}")
_EXTENSION = re.compile(r"(?<=.)(\.[a-z][a-z0-9]*)(\.(gz|bz2|xz|zst))?$", re.IGNORECASE)


@dataclass(frozen=True)
class Member:
    """One input of a suite, with its own result and options."""

    source: Any
    output: str
    options: Options

    @property
    def label(self) -> str:
        return self.source if isinstance(self.source, str) else f"{self.source[0]} …"


def is_suite(sources: Sequence[Any], output: str) -> bool:
    """One input makes a suite too if the output ends in / or is a template, since a pattern may match just one."""
    return len(sources) > 1 or bool(_PLACEHOLDER.search(output)) or output.endswith(os.sep)


def members_of(sources: Sequence[Any], output: str, options: Options) -> list[Member]:
    """`output` is a folder, or holds {name} or {folder}. The options that name other inputs may hold those too."""
    if not _PLACEHOLDER.search(output):
        if not os.path.isdir(output) and (os.path.exists(output) or output.lower().endswith((".h5", ".hdf5"))):
            raise UsageError(
                f"{len(sources)} inputs cannot all go to {output}; give a folder or a name such as 'out/{{name}}.h5', "
                "or, if they are the files of one catalogue, give a pattern in quotes"
            )
        output = os.path.join(output, "{name}.h5")
    members: dict[str, Member] = {}
    inputs = {os.path.realpath(source) for source in sources if isinstance(source, str)}
    for source in sources:
        words = _words(source if isinstance(source, str) else source[0])
        own = {name: _filled(getattr(options, name), words) for name in SOURCES}
        if options.checkpoint:
            own["checkpoint"] = os.path.join(options.checkpoint, _filled("-".join(_placeholders(output)), words))
        member = Member(source, _filled(output, words), replace(options, **own))
        if (path := os.path.realpath(member.output)) in inputs:
            raise UsageError(f"{member.output} is an input, and would be a result too; choose another folder")
        if other := members.get(path):
            raise UsageError(
                f"{other.label} and {member.label} would both go to {member.output}; give each input once, "
                "and tell them apart as in -o 'out/{folder}-{name}.h5'"
            )
        members[path] = member
    return list(members.values())


def _words(source: str) -> dict[str, str]:
    """runs/7/maps.npy:3 has the folder 7 and the name maps-3. A pattern's name lacks its wildcards."""
    from pespice.read.files import split_selector

    path, selector = split_selector(source)
    folder, name = os.path.split(os.path.abspath(path))
    name = _EXTENSION.sub("", name)
    if not os.path.exists(path):
        name = re.sub(r"[*?]|\[.*?\]", "", name).strip("._-") or "all"
    part = re.sub(r"[/:]+", "-", selector or "").strip("-")
    return {"name": f"{name}-{part}" if part else name, "folder": os.path.basename(folder)}


def _placeholders(template: str) -> list[str]:
    return list(dict.fromkeys(match[0] for match in _PLACEHOLDER.finditer(template)))


def _filled(value: Any, words: dict[str, str]) -> Any:
    if isinstance(value, list):
        return [_filled(item, words) for item in value]
    return _PLACEHOLDER.sub(lambda match: words[match[1]], value) if isinstance(value, str) else value


def is_finished(member: Member, comm: Intracomm) -> bool:
    """Collective. Whether its result exists. One that this command would not make again is refused."""
    if not parallel.on_root(comm, lambda: os.path.exists(member.output)):
        return False
    from pespice.plan.inputs import open_inputs
    from pespice.plan.stamp import input_stamp

    inputs = open_inputs(member.source, member.options, comm)
    parallel.on_root(comm, lambda: _check_same(member, input_stamp(inputs)))
    return True


def _check_same(member: Member, stamp: str) -> None:
    from pespice.results.file import is_result, read_result

    remedy = "delete it or choose another folder, or pass --overwrite to measure all inputs again"
    if not is_result(member.output):
        raise PespiceError(f"{member.output} exists, but is no result; {remedy}")
    *_, settings, config = read_result(member.output)
    then = _comparable(config)
    now = _comparable({"input": describe(member.source), **as_config(member.options)})
    changed = [name for name in {**now, **then} if now.get(name) != then.get(name)]
    if (version := settings.get("pespice_version")) != __version__:
        cause = f"by pespice {version}"
    elif "input" in changed:
        cause = f"from {config.get('input')}"
    elif changed:
        cause = f"with another {', '.join(map(flag_of, changed))}"
    elif settings.get("input_stamp") != stamp:
        cause = "from files that have changed since"
    else:
        return
    raise PespiceError(f"{member.output} was made {cause}; {remedy}")


def _comparable(config: dict[str, Any]) -> dict[str, Any]:
    """As a file gives it back, and with one spelling for each path."""

    def real(value: Any) -> Any:
        return [real(item) for item in value] if isinstance(value, list) else os.path.realpath(value)

    config = json.loads(json.dumps(config))
    return config | {name: real(config[name]) for name in ("input", *SOURCES) if name in config}


def rr_is_saved(members: Sequence[Member], overwrite: bool) -> bool:
    """Whether an earlier run of the suite has served --save-rr, which the first input does."""
    path = members[0].options.save_rr
    return bool(path and not overwrite and os.path.exists(path) and any(os.path.exists(m.output) for m in members))
