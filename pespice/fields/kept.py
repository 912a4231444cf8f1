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


@dataclass(frozen=True)
class Converted:
    """A chunk of checked rows with Cartesian positions. It depends on no mesh, and on no scale of the weights."""

    positions: list[np.ndarray]
    bounds: list[tuple[float, float]]
    """The least and the most along each axis."""
    weight: np.ndarray
    """The product of the weights' columns: one for each row, or a single number for all."""
    values: dict[str, np.ndarray]
    """The other columns that are needed later."""
    dropped: int
    source: Callable[[], Columns] | None
    """Gives the rows as they were read, for a message."""

    def __len__(self) -> int:
        return len(self.positions[0])

    @property
    def arrays(self) -> list[np.ndarray]:
        return [*self.positions, self.weight, *self.values.values()]

    @property
    def nbytes(self) -> int:
        """What a copy takes, in whole pages."""
        return _rounded(sum(_rounded(array.nbytes, 64) for array in self.arrays) or 1, mmap.PAGESIZE)

    def copy(self) -> Converted:
        """In pages of its own. Those go back to the system when it is dropped, which the heap's might not."""
        pages = mmap.mmap(-1, self.nbytes, flags=mmap.MAP_PRIVATE | getattr(mmap, "MAP_POPULATE", 0))
        copies, start = [], 0
        for array in self.arrays:
            copies.append(np.frombuffer(pages, array.dtype, array.size, start).reshape(array.shape))
            copies[-1][...] = array
            start += _rounded(array.nbytes, 64)
        dim = len(self.positions)
        values = dict(zip(self.values, copies[dim + 1 :], strict=True))
        return replace(self, positions=copies[:dim], weight=copies[dim], values=values, source=None)


Reader = Callable[[], Iterator[Converted]]


@dataclass
class _Tail:
    """The last chunks of a rank's share. Keeping those lets a pass stop early, where no reader can start late."""

    chunks: deque[Converted] = field(default_factory=deque)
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
            for number, chunk in enumerate(list(tail.chunks), tail.before):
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
            self._drop(tail, self.budget - chunk.nbytes)
            if self.nbytes + chunk.nbytes <= self.budget:
                tail.chunks.append(chunk.copy())
                self.nbytes += chunk.nbytes
            else:
                tail.before += 1
            yield chunk
        tail.complete = True

    def _drop(self, tail: _Tail, most: float) -> None:
        while tail.chunks and self.nbytes > most:
            self.nbytes -= tail.chunks.popleft().nbytes
            tail.before += 1


def _read_again(read: Reader, number: int) -> Columns:
    source = next(islice(read(), number, None)).source
    assert source is not None
    return source()


def _rounded(count: int, unit: int) -> int:
    return count + -count % unit
