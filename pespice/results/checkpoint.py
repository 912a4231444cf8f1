"""Finished stages, kept in a folder so that the same command can resume."""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from pespice import options as option_table
from pespice.errors import PespiceError, warn
from pespice.geometry.sums import Sums
from pespice.plan.plan import Plan
from pespice.read import Grid, Table
from pespice.results.file import read_sums
from pespice.runtime import groups, parallel
from pespice.runtime.atomic import check_writable, replacing
from pespice.runtime.progress import Progress
from pespice.version import __version__

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

VERSION = "the version of pespice"
BLOCK_BYTES = 2**24

SUFFIX = ".pespice-stage"
"""Stages are HDF5 files. They bear a name that no file of the user's has, since stale ones are deleted."""


class Checkpoint:
    """Without a folder it keeps nothing. Every method is collective."""

    def __init__(self, plan: Plan, comm: Intracomm, progress: Progress) -> None:
        self._comm, self._progress = comm, progress
        self.folder = Path(plan.options.checkpoint) if plan.options.checkpoint else None
        if folder := self.folder:
            with progress.stage("check the checkpoint"):
                identity = _identity(plan, comm)
                parallel.on_root(comm, lambda: _claim(folder, identity))

    def path(self, name: str) -> Path:
        assert self.folder is not None
        return self.folder / f"{name}{SUFFIX}"

    def resume(self, name: str) -> Sums | None:
        """The sums of a stage, if the folder holds them."""
        sums = parallel.on_root(self._comm, lambda: _read(self.path(name))) if self.folder else None
        if sums is not None:
            self._progress.note(f"{name}: resumed from the checkpoint")
        return sums

    def keep(self, name: str, sums: Sums) -> Sums:
        if self.folder:
            parallel.on_root(self._comm, lambda: _write(self.path(name), sums))
        return sums

    def stage(self, name: str, compute: Callable[[], Sums]) -> Sums:
        """The stage's sums from the folder; or else from `compute`, which is collective, and then kept."""
        sums = self.resume(name)
        return self.keep(name, compute()) if sums is None else sums


def _write(path: Path, sums: Sums) -> None:
    with groups.new_file(path, overwrite=True) as file:
        file.attrs["stage_sums"] = len(sums)
        for name, value in sums.items():
            groups.write(file, name, value)


def _read(path: Path) -> Sums | None:
    """A stage that is missing or damaged is done again."""
    with suppress(OSError, KeyError, TypeError, ValueError, RuntimeError), h5py.File(path, locking=False) as file:
        return read_sums(file) if file.attrs["stage_sums"] == len(file) else None
    return None


def _claim(folder: Path, identity: dict[str, Any]) -> None:
    """Make the folder this run's, or check that it is."""
    manifest = folder / "pespice-checkpoint.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(manifest, overwrite=True)
        for leftover in folder.glob(f".*{SUFFIX}.*.partial"):
            leftover.unlink()
        saved = None
        with suppress(FileNotFoundError, TypeError, ValueError):
            saved = dict(json.loads(manifest.read_text()))
        if saved and saved.get(VERSION) != __version__ and _same_flags(saved, identity):
            warn(f"the checkpoint in {folder} is of pespice {saved.get(VERSION)}, so its stages are done again")
            saved = None
        if saved is None:
            for orphan in folder.glob(f"*{SUFFIX}"):  # None of these can be used.
                orphan.unlink()
            with replacing(manifest, overwrite=True) as temporary:
                temporary.write_text(json.dumps(identity, indent=1))
            return
    except OSError as error:
        raise PespiceError(f"cannot keep a checkpoint in {folder}: {error.strerror}; choose another folder") from None
    if changed := sorted(name for name in {*saved, *identity} if saved.get(name) != identity.get(name)):
        raise PespiceError(
            f"the checkpoint in {folder} belongs to another run, which differs in {', '.join(changed)}; "
            "repeat that run's command, or choose another folder"
        )


def _same_flags(saved: dict[str, Any], identity: dict[str, Any]) -> bool:
    """Whether another version's checkpoint was made by this command. It knew other flags, and summed other files."""
    return all(identity.get(name) == value for name, value in saved.items() if name.startswith("--"))


def _identity(plan: Plan, comm: Intracomm) -> dict[str, Any]:
    """The settings, and the inputs by their content: a file that is copied or moved is still the same."""
    config = option_table.as_config(plan.options)
    identity = {option_table.flag_of(name): value for name, value in config.items() if name not in option_table.SOURCES}
    with parallel.together(comm):
        sums = {
            f"the content of {name} {number}": list(_checksums(source, comm))
            for number, item in enumerate(plan.inputs, 1)
            for name, source in {
                "input": item.grid or item.catalogues[0].table,
                "randoms": item.randoms and item.randoms.table,
                "mask": item.mask,
                "weight map": item.weight_map,
            }.items()
            if source
        }
    everyone = comm.allgather(sums)
    for name in sums:
        identity[name] = hashlib.sha256(repr(sorted(s for own in everyone for s in own[name])).encode()).hexdigest()
    for statistic in plan.statistics:
        identity |= statistic.identity()
    return identity | {VERSION: __version__}


def _checksums(source: Table | Grid, comm: Intracomm) -> Iterator[tuple[Any, ...]]:
    """This rank's share of the numbered blocks of a source, with their checksums."""
    if not source.files:
        raise PespiceError("a checkpoint recognises its inputs by their files; save the arrays, and give the paths")
    if comm.rank == 0:  # One file can hold several inputs, which differ in what follows its name.
        yield -1, 0, source.name.partition(os.path.basename(source.files[0]))[2]
    for number, path in enumerate(source.files):
        try:
            with open(path, "rb") as file:
                for start in range(comm.rank * BLOCK_BYTES, os.path.getsize(path), comm.size * BLOCK_BYTES):
                    file.seek(start)
                    yield number, start, zlib.crc32(file.read(BLOCK_BYTES))
        except OSError as error:
            raise PespiceError(f"cannot read {path}: {error.strerror}; check the file") from None
