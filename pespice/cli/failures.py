"""How a command ends: one message on stderr, an exit code, and no rank left waiting."""

import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from typing import Any

from pespice import launcher
from pespice.errors import PespiceError, PespiceWarning

FAILED, BAD_USAGE = 1, 2


class UsageError(PespiceError):
    """The command line itself is wrong."""


class _Stopped(BaseException):
    """SIGTERM, as an exception, so that a half-written file is removed on the way out."""


def reported(command: Callable[[], object]) -> int:
    """Run a command, and return its exit code."""
    _show_warnings_plainly()
    if launcher.launch().rank == 0:  # The rank that writes. The others just die, even inside an MPI call.
        signal.signal(signal.SIGTERM, _stop)
    try:
        command()
        sys.stdout.flush()
    except PespiceError as error:
        return _refuse(str(error), BAD_USAGE if isinstance(error, UsageError) else FAILED)
    except BrokenPipeError:  # As in `pespice show | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (KeyboardInterrupt, _Stopped) as stop:
        number = signal.SIGTERM if isinstance(stop, _Stopped) else signal.SIGINT
        return _abort(f"stopped by {number.name}", 128 + number)
    except MemoryError:
        return _abort("out of memory; use a coarser --grid or more nodes, and see `pespice plan`", FAILED)
    except Exception as error:
        details = traceback.format_exc() if os.environ.get("PESPICE_DEBUG") else "set PESPICE_DEBUG=1 for the details"
        return _abort(f"{type(error).__name__}: {error}; this was not foreseen: {details}", FAILED)
    return 0


def _refuse(message: str, code: int) -> int:
    """End a job in which every rank should have met the same error. Only the first speaks."""
    if not _all_arrive():
        return _abort(message, code)
    if (_world_rank() if _world() else launcher.launch().rank) == 0:
        print(f"pespice: error: {message}", file=sys.stderr, flush=True)
    elif not _world():  # A launcher may kill all tasks when one fails. Under MPI, they leave together.
        time.sleep(2)
    return code


def _all_arrive() -> bool:
    if not (world := _world()):
        return True
    barrier, deadline = world.Ibarrier(), time.monotonic() + 4
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _abort(message: str, code: int) -> int:
    """End a job whose other ranks may know of nothing. If several fail alike, the first to speak ends the rest."""
    world, rank = _world(), _world_rank()
    time.sleep(0.5 * min(rank.bit_length(), 8))
    print(f"pespice: error{f' on rank {rank}' if world else ''}: {message}", file=sys.stderr, flush=True)
    if world:
        time.sleep(0.1)  # The launcher forwards the message before it is told to stop.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())  # MPI would add words of its own.
        world.Abort(code)
    return code


def _world() -> Any:
    """MPI's world, if it has been started and has other ranks."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1 else None


def _world_rank() -> int:
    return world.rank if (world := _world()) else 0


def _stop(number: int, frame: object) -> None:
    raise _Stopped


def _show_warnings_plainly() -> None:
    usual = warnings.showwarning
    shown = set()

    def show(message: Warning | str, category: type[Warning], *arguments: Any, **options: Any) -> None:
        if not issubclass(category, PespiceWarning):
            usual(message, category, *arguments, **options)
        elif str(message) not in shown:
            shown.add(str(message))
            wipe = "\r\033[K" if sys.stderr.isatty() else ""  # A progress bar may stand on the line.
            print(f"{wipe}pespice: warning: {message}", file=sys.stderr, flush=True)

    warnings.showwarning = show
