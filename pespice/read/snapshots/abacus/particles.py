"""Abacus's two ways to pack a particle's position and velocity."""

from collections.abc import Callable, Iterator

import numpy as np

from pespice.read.arrays import batches

CELL_MARK = 0xFF
"""The first byte of a record of pack9 that describes a cell."""
LOOK_BACK = 1 << 16


def unpack_rvint(words: np.ndarray, key: str, box: float) -> np.ndarray:
    """Positions if `key` is "pos", or else velocities, from a 32-bit word per axis.

    Its upper 20 bits count millionths of the box from its centre, and its lower 12 span −6000 to 6000 km/s.
    """
    return (words >> 12) * (box / 1e6) if key == "pos" else ((words & 0xFFF) - 2048) * (6000 / 2048)


def unpack_pack9(
    read: Callable[[range], np.ndarray], records: range, size: int, box: float, km_per_s: float
) -> Iterator[dict[str, np.ndarray]]:
    """The "pos" and "vel" of the particles among `records`, which `read` gives as rows of 9 bytes.

    A record holds six numbers of 12 bits. That of a cell gives the cells per side, a scale of velocity and the
    cell's indices. The particles that follow give their place in the cell and their velocity, in 2000ths.
    `km_per_s` is the velocity that shifts a particle by the whole box.
    """
    cell = None
    for batch in batches(records, size):
        raw = read(batch).view(np.uint8)
        if raw[0, 0] != CELL_MARK:
            raw = np.concatenate([_cell_before(read, batch.start) if cell is None else cell, raw])
        is_cell = raw[:, 0] == CELL_MARK
        cell = raw[is_cell][-1:]
        cells = (_twelve_bits(raw[is_cell]) - 48.0)[np.cumsum(is_cell)[~is_cell] - 1]
        particles = (_twelve_bits(raw[~is_cell]) - 2048) / 2000
        if len(particles):
            per_side, speed, indices = cells[:, 1:2], cells[:, 2:3], cells[:, 3:]
            yield {
                "pos": ((indices + 0.5 + particles[:, :3]) / per_side - 0.5) * box,
                "vel": particles[:, 3:] * (speed / per_side * km_per_s),
            }


def _cell_before(read: Callable[[range], np.ndarray], record: int) -> np.ndarray:
    """The record of the cell in which a rank's share begins."""
    for stop in range(record, 0, -LOOK_BACK):
        raw = read(range(max(0, stop - LOOK_BACK), stop)).view(np.uint8)
        if len(cells := raw[raw[:, 0] == CELL_MARK]):
            return cells[-1:]
    raise ValueError("its first particle belongs to no cell")


def _twelve_bits(raw: np.ndarray) -> np.ndarray:
    """Each three bytes hold two numbers, which share the middle byte."""
    first, middle, last = (raw[:, byte::3].astype(np.int16) for byte in range(3))
    return np.stack([first << 4 | middle & 0x0F, (middle & 0xF0) << 4 | last], axis=-1).reshape(-1, 6)
