"""The time per stage, shown as a bar on a terminal and as plain lines in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ClassVar, TextIO

from pespice.runtime import launcher
from pespice.runtime.printable import printable

LOG_INTERVAL = 30.0
"""Seconds between the lines that a long stage writes to a log."""

COMPILING = "compiling kernels, which takes some seconds the first time; `pespice doctor` does it ahead of a job"


class Progress:
    """Times the stages of a run, and reports them on `stream` if there is one."""

    _in_stages: ClassVar[list["Progress"]] = []
    """One entry for each stage that is running."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self.seconds: dict[str, float] = {}
        self.prefix = ""
        """Stands before the name of each stage, such as "piece 3 of 8, "."""
        self._stream = stream
        self._bars = stream is not None and launcher.on_terminal(stream)
        self._start = time.monotonic()
        self._has_compiled = False

    def note(self, text: str) -> None:
        """Print one line, after the time since the start."""
        if self._stream:
            print(f"[{time.monotonic() - self._start:7.1f} s] {printable(text)}", file=self._stream, flush=True)

    @classmethod
    def note_compiling(cls) -> None:
        """A kernel is about to be compiled. The run that waits for it says so, the first time."""
        for progress in cls._in_stages[-1:]:
            if not progress._has_compiled:
                progress._has_compiled = True
                if progress._bars:
                    print("\r\033[K", end="", file=progress._stream)
                progress.note(COMPILING)

    @contextmanager
    def stage(self, name: str, steps: int | None = None) -> Iterator[Callable[..., object]]:
        """Time a block. It gets a function to call after each step, or with a number of steps."""
        start = time.monotonic()
        self._in_stages.append(self)
        try:
            with self._shown(name, steps) as advance:
                yield advance
        finally:
            self._in_stages.remove(self)
        self.seconds[name] = self.seconds.get(name, 0.0) + time.monotonic() - start

    @contextmanager
    def _shown(self, name: str, steps: int | None) -> Iterator[Callable[..., object]]:
        if self._bars:
            from tqdm import tqdm

            shape = "{desc:34} {percentage:3.0f}% {bar} {elapsed}<{remaining}" if steps else "{desc} …"
            # A rank cannot learn the terminal's width through mpirun, and a line that wraps cannot be redrawn.
            with tqdm(
                desc=self.prefix + name,
                total=steps,
                file=self._stream,
                leave=False,
                bar_format=shape,
                ncols=79,
                nrows=9,
            ) as bar:
                yield bar.update
        else:
            yield self._logger(self.prefix + name, steps)

    def _logger(self, label: str, steps: int | None) -> Callable[..., None]:
        self.note(label)
        done, last = 0, time.monotonic()

        def advance(count: int = 1) -> None:
            nonlocal done, last
            done += count
            if steps and time.monotonic() - last > LOG_INTERVAL:
                last = time.monotonic()
                self.note(f"{label}: {done / steps:.0%}")

        return advance
