"""pespice measure"""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from pespice.cli import config, report, suite
from pespice.cli.failures import UsageError
from pespice.errors import PespiceError
from pespice.runtime import launcher, limits, parallel
from pespice.runtime.printable import printable
from pespice.runtime.progress import Progress

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def main(given: argparse.Namespace) -> None:
    comm = parallel.world()
    sources, output, options = parallel.on_root(comm, lambda: config.gather(given))
    if not sources or output is None:
        raise UsageError("measure needs an input and an output, as in `pespice measure INPUT -o RESULT.h5`")
    speaks = comm.rank == 0 and not given.quiet
    progress = Progress(sys.stdout if speaks else None)
    with progress.stage("load the libraries"):
        from pespice.correlation.workspace import Workspace
        from pespice.method import run
        from pespice.results.display import as_text
    if parallel.on_root(comm, lambda: suite.is_suite(sources, output)):
        members = parallel.on_root(comm, lambda: suite.members_of(sources, output, options))
        outcome = _measure_all(members, comm, progress, given.overwrite)
        if speaks:
            print("", report.timings(progress.seconds), "", outcome, sep="\n")
        return
    result = run(sources[0], options, Workspace(comm, progress), output=output, overwrite=given.overwrite)
    if speaks:
        print(as_text(result, rows=12), report.timings(progress.seconds), printable(f"wrote {output}"), sep="\n\n")


def _measure_all(members: list[suite.Member], comm: Intracomm, progress: Progress, overwrite: bool) -> str:
    """Collective. Measure the unfinished ones, and say how it went. One that fails is told of, and the rest go on."""
    from pespice.correlation.workspace import Workspace
    from pespice.method import run

    workspace, skipped, failed = Workspace(comm, progress, reused=True), 0, []
    rr_is_saved = parallel.on_root(comm, lambda: suite.rr_is_saved(members, overwrite))
    with limits.repeated_runs():
        for number, member in enumerate(members, 1):
            progress.note(f"input {number} of {len(members)}: {member.label}")
            options = replace(member.options, save_rr=None) if rr_is_saved else member.options
            try:
                with _warnings_about(member.label), parallel.never_hanging(comm):
                    if not overwrite and suite.is_finished(member, comm):
                        progress.note(f"skipped: {member.output} is finished")
                        skipped += 1
                        continue
                    parallel.on_root(comm, partial(_make_folder_of, member.output))
                    run(member.source, options, workspace, output=member.output, overwrite=overwrite)
                    progress.note(f"wrote {member.output}")
                    rr_is_saved = True
            except PespiceError as error:
                failed.append(member.label)
                if comm.rank == 0:
                    launcher.say(printable(f"error: {_about(member.label, str(error))}"))
                # The slabs were left in mid-run. An RR that is kept has been saved too, if that was asked for.
                kept, progress.prefix = workspace.last_footprint, ""
                workspace, rr_is_saved = Workspace(comm, progress, reused=True), rr_is_saved or kept is not None
                workspace.last_footprint = kept
    outcome = f"{len(members) - skipped - len(failed)} measured, {skipped} already finished"
    if failed:
        names = ", ".join(failed[:5]) + ", …" * (len(failed) > 5)
        raise PespiceError(f"{outcome}, {len(failed)} failed ({names}); mend those, and the same command does the rest")
    return outcome


def _make_folder_of(path: str) -> None:
    with suppress(OSError):  # The run says why it cannot write there.
        os.makedirs(os.path.dirname(path), exist_ok=True)


def _about(label: str, message: str) -> str:
    return message if message.startswith(label) else f"{label}: {message}"


@contextmanager
def _warnings_about(label: str) -> Iterator[None]:
    """Each warning of the block names the input that drew it."""
    usual = warnings.showwarning

    def show(message: Warning | str, *arguments: Any, **keywords: Any) -> None:
        usual(_about(label, str(message)), *arguments, **keywords)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
