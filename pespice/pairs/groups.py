"""One rank's sorted points, in groups of close ones that fill the lanes of a vector. Knows no MPI."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pespice.pairs.cells import GROUP_DEPTH, Cells
from pespice.pairs.lanes import LANES, NUMBERS, Lanes, if_below, inlined, load
from pespice.runtime.jit import kernel

TILE = 40
"""Neighbours that are binned together. They lie close to each other, so their pairs with a group span few bins."""

_FAR = 1e150
"""A square beyond any bin. Unlike infinity, it makes no NaN."""

_POINTS_PER_CALL = 2**13
"""Short calls share out evenly, let a signal through, and keep rounding from piling up in one long sum."""


class SortedPoints(NamedTuple):
    """Points in order of cell key. In 2D, z is zero. Positions have `LANES` to spare, so a vector can start at any."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    weight: np.ndarray
    key: np.ndarray


class Groups(NamedTuple):
    """Each is up to `LANES` points that follow each other in one column of cells."""

    members: np.ndarray
    """[group, 4 × LANES]: x, y, z and the weight. Spare lanes have no weight."""
    places: np.ndarray
    """Where each starts among its neighbours, or far before them if it is of another catalogue."""
    spans: np.ndarray
    """[group, run, 2]: the first and the last + 1 of the neighbours that may be within reach."""


@dataclass(frozen=True)
class Neighbourhood:
    """The points of `first` that `centres` marks, to pair with those of `second`: only with later ones, if the same."""

    first: SortedPoints
    second: SortedPoints
    centres: np.ndarray
    cells: Cells
    threads: int

    def total(self, count: Callable[[Groups], np.ndarray]) -> np.ndarray:
        """The sum of `count` over all groups. Threads take a few at a time, and their number changes no digit."""
        same = self.second is self.first
        runs, column = self.cells.runs(half=same), self.cells.strides[-2]

        def part(start: int) -> np.ndarray:
            chosen = start + np.flatnonzero(self.centres[start : start + _POINTS_PER_CALL])
            starts = chosen[_opens_group(chosen, self.first.key, column, GROUP_DEPTH)]
            sizes = np.diff(np.searchsorted(chosen, starts), append=len(chosen))
            places = starts if same else np.full(len(starts), -LANES)
            groups = Groups(np.empty((len(starts), 4 * LANES)), places, np.empty((len(starts), len(runs), 2), np.int64))
            groups.spans[:1] = np.searchsorted(self.second.key, self.first.key[starts[:1], None, None] + runs)
            _fill(self.first, self.second.key, same, starts, sizes, runs, groups)
            return count(groups)

        with ThreadPoolExecutor(self.threads) as pool:
            parts = (pool.map if self.threads > 1 else map)(part, range(0, len(self.centres) + 1, _POINTS_PER_CALL))
            return sum(parts, np.zeros(()))


@kernel
def _opens_group(chosen: np.ndarray, key: np.ndarray, column: int, depth: int) -> np.ndarray:
    """Whether each chosen point is the first of a group, which spans at most `depth` of a `column` of keys."""
    opens, start, end = np.empty(len(chosen), np.bool_), 0, -1
    for n, i in enumerate(chosen):
        opens[n] = key[i] >= end or i - start >= LANES or i != chosen[n - 1] + 1
        if opens[n]:
            start, end = i, min(key[i] + depth, (key[i] // column + 1) * column)
    return opens


@kernel
def _fill(
    first: SortedPoints,
    keys: np.ndarray,
    same: bool,
    starts: np.ndarray,
    sizes: np.ndarray,
    runs: np.ndarray,
    groups: Groups,
) -> None:
    # Keys only grow, so each span is searched for from that of the group before. The first group's come as a guess.
    members, _, spans = groups
    for group, start in enumerate(starts):
        last = start + sizes[group] - 1
        for lane in range(LANES):
            i = min(start + lane, last)
            weight = first.weight[i] if start + lane <= last else 0.0
            for row, value in enumerate((first.x[i], first.y[i], first.z[i], weight)):
                members[group, row * LANES + lane] = value
        for run in range(len(runs)):
            for end in range(2):
                bound, target = spans[max(group - 1, 0), run, end], first.key[last if end else start] + runs[run, end]
                while bound + LANES <= len(keys):
                    below = 0
                    for step in range(LANES):
                        below += keys[np.uint64(bound + step)] < target
                    bound += below
                    if below < LANES:
                        break
                while bound < len(keys) and keys[bound] < target:
                    bound += 1
                spans[group, run, end] = max(bound, start + 1) if same else bound


@inlined
def members_of(groups: Groups, group: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    row = groups.members[group]
    return load(row, 0), load(row, LANES), load(row, 2 * LANES), load(row, 3 * LANES)


@inlined
def squared(dx: Lanes, dy: Lanes, dz: Lanes, place: int) -> Lanes:
    """The squared separations from a neighbour `place` points after the group's first. Later points skip it."""
    square = dx * dx + dy * dy + dz * dz
    if place < LANES:
        return if_below(load(NUMBERS, 0), place, square, _FAR)
    return square
