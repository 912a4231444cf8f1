"""How a command ends: one message on stderr, an exit code, and no rank left waiting."""

import io
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pespice.errors import PespiceError, PespiceWarning
from pespice.runtime import launcher
from pespice.runtime.printable import printable

FAILED, BAD_USAGE = 1, 2

GRACE_SECONDS = 5.0
"""How long a rank that was told to stop may take to notice it and tidy up."""


class UsageError(PespiceError):
    """The command line itself is wrong."""


class _Stopped(BaseException):
    """SIGTERM, as an exception, so that a half-written file is removed on the way out."""


def reported(command: Callable[[], object]) -> int:
    """Run a command, and return its exit code."""
    _show_warnings_plainly()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A file's name need not be UTF-8, nor the terminal know ξ.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _stoppable():
            command()
            sys.stdout.flush()
    except PespiceError as error:
        return _refuse(printable(str(error)), BAD_USAGE if isinstance(error, UsageError) else FAILED)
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
        return _abort(f"{type(error).__name__}: {printable(str(error))}; this was not foreseen: {details}", FAILED)
    return 0


def _refuse(message: str, code: int) -> int:
    """End a job in which every rank should have met the same error. Only the first speaks."""
    if not _all_arrive():
        return _abort(message, code)
    if _rank() == 0:
        launcher.say(f"error: {message}")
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
    """End a job whose other ranks may know of nothing."""
    if world := _world():
        from pespice.runtime import parallel

        parallel.abort(world, message, code)
    time.sleep(0.5 * min(_rank().bit_length(), 6))  # If several tasks fail alike, the first to speak ends the rest.
    launcher.say(f"error: {message}")
    return code


def _world() -> Any:
    """MPI's world, if it has been started and has other ranks."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1 else None


def _rank() -> int:
    return world.rank if (world := _world()) else launcher.launch().rank


@contextmanager
def _stoppable() -> Iterator[None]:
    """Turn SIGTERM into an exception, on every rank: one that died at once would get rank 0 killed as it tidies up.

    Python runs no handler during an MPI call, which may never return. So a thread hears of the signal too, and
    ends a process that is still in the block after GRACE_SECONDS.
    """
    reader, writer = os.pipe()
    left = threading.Event()

    def stop(number: int, frame: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A launcher may pass on a signal that the rank also got.
        raise _Stopped

    def watch() -> None:
        with open(reader, "rb", buffering=0) as numbers:
            while number := numbers.read(1):
                if number[0] in (signal.SIGTERM, signal.SIGINT) and not left.wait(GRACE_SECONDS):
                    os.write(2, f"pespice: error: stopped by {signal.Signals(number[0]).name}\n".encode())
                    os._exit(128 + number[0])

    os.set_blocking(writer, False)
    threading.Thread(target=watch, daemon=True).start()
    usual_wakeup, usual_handler = signal.set_wakeup_fd(writer), signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        left.set()
        signal.set_wakeup_fd(usual_wakeup)
        os.close(writer)
        if signal.getsignal(signal.SIGTERM) is stop:
            signal.signal(signal.SIGTERM, usual_handler)


def _show_warnings_plainly() -> None:
    usual = warnings.showwarning
    shown = set()

    def show(message: Warning | str, category: type[Warning], *arguments: Any, **options: Any) -> None:
        if not issubclass(category, PespiceWarning):
            usual(message, category, *arguments, **options)
        elif str(message) not in shown:
            shown.add(str(message))
            launcher.say(f"warning: {printable(str(message))}")

    warnings.showwarning = show
