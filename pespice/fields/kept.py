"""The converted rows that a run keeps in memory, so that its later passes need not read them again."""

from __future__ import annotations

import mmap
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

import numpy as np

from pespice.fields.columns import Columns
from pespice.fields.conversion import Converted

Reader = Callable[[], Iterator[Converted]]


@dataclass
class _Tail:
    """The last chunks of a rank's share. Keeping those lets a pass stop early, where no reader can start late."""

    chunks: deque[tuple[Converted, mmap.mmap]] = field(default_factory=deque)
    """Each in pages of its own. Those go back to the system when it is dropped, which the heap's might not."""
    before: int = 0
    """How many come before them."""
    complete: bool = False


class KeptRows:
    """One rank's store. A pass gets the same chunks in the same order, however many of them are kept."""

    def __init__(self, budget: float = 0) -> None:
        self.budget, self.nbytes = budget, 0
        self.leaves_room = False
        """Whether the rows have left a part of the budget to the assigned randoms."""
        self._tails: dict[Hashable, _Tail | None] = {}

    def expect(self, key: Hashable) -> None:
        """Have the first pass with this key keep its chunks."""
        self._tails.setdefault(key, None)

    def chunks(self, key: Hashable, read: Reader) -> Iterator[Converted]:
        """What `read` gives. Passes with one key must have readers that give the same."""
        tail = self._tails.get(key)
        if tail and tail.complete:
            yield from islice(read(), tail.before)
            for number, (chunk, _) in enumerate(list(tail.chunks), tail.before):
                yield replace(chunk, source=partial(_read_again, read, number))
        elif key in self._tails and not tail:
            yield from self._keeping(key, read)
        else:
            yield from read()

    def shrink(self, budget: float, room: float = 0) -> None:
        """Drop what exceeds a lower budget, and leave `room` bytes of that free."""
        self.budget, self.leaves_room = min(self.budget, budget - room), room > 0
        for tail in filter(None, self._tails.values()):
            self._drop(tail, self.budget)

    def _keeping(self, key: Hashable, read: Reader) -> Iterator[Converted]:
        tail = self._tails[key] = _Tail()
        for chunk in read():
            size = kept_size(chunk)
            pages = self._drop(tail, self.budget - size)
            if self.nbytes + size <= self.budget:
                if pages is None or len(pages) != size:  # New pages cost more than the conversion.
                    pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | getattr(mmap, "MAP_POPULATE", 0))
                tail.chunks.append((_copy(chunk, pages), pages))
                self.nbytes += size
            else:
                tail.before += 1
            yield chunk
        tail.complete = True

    def _drop(self, tail: _Tail, most: float) -> mmap.mmap | None:
        """Drop a tail's first chunks until the store is within `most`. Returns the pages of the last."""
        pages = None
        while tail.chunks and self.nbytes > most:
            pages = tail.chunks.popleft()[1]
            self.nbytes -= len(pages)
            tail.before += 1
        return pages


def kept_size(chunk: Converted) -> int:
    """The bytes that a copy takes, in whole pages."""
    return _rounded(sum(_rounded(array.nbytes, 64) for array in chunk.arrays) or 1, mmap.PAGESIZE)


def _copy(chunk: Converted, pages: mmap.mmap) -> Converted:
    copies, start = [], 0
    for array in chunk.arrays:
        copies.append(np.frombuffer(pages, array.dtype, array.size, start).reshape(array.shape))
        copies[-1][...] = array
        start += _rounded(array.nbytes, 64)
    dim = len(chunk.positions)
    values = dict(zip(chunk.values, copies[dim + 1 :], strict=True))
    return replace(chunk, positions=copies[:dim], weight=copies[dim], values=values, source=None)


def _read_again(read: Reader, number: int) -> Columns:
    source = next(islice(read(), number, None)).source
    assert source is not None
    return source()


def _rounded(count: int, unit: int) -> int:
    return count + -count % unit
