"""The part of ASDF that Abacus uses: a YAML tree, then one block per array, compressed by Blosc in frames.

The asdf package unpacks an array whole, and Abacus's are gigabytes each. Here a rank unpacks only its own frames.
"""

import math
import os
import struct
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from typing import Any

import numpy as np
import yaml

from pespice.errors import PespiceError
from pespice.read.files import read_into, reading, to_native
from pespice.read.snapshots.libraries import optional_library

BLOCK_MAGIC = b"\xd3BLK"
BLOCK_HEADER = struct.Struct(">4sHI4s3Q")
"""The magic, the size of the rest of the header, flags, the compression, and bytes allocated, used and unpacked."""
MOST_TREE_BYTES = 1 << 22
PLAIN, BLOSC = bytes(4), b"blsc"


@dataclass(frozen=True)
class Block:
    offset: int
    compression: bytes
    stored_bytes: int
    data_bytes: int


@dataclass(frozen=True)
class Array:
    """A C-ordered array that starts `start` bytes into the data of a block."""

    shape: tuple[int, ...]
    dtype: np.dtype
    block: Block
    start: int


def read_tree(path: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """The entries of `header` as strings, and the arrays under `data`. Both are empty if the file has none."""
    with reading(path, "ASDF"), open(path, "rb") as stream:
        head = b""
        while BLOCK_MAGIC not in head and len(head) < MOST_TREE_BYTES and (more := stream.read(1 << 16)):
            head += more
        text, end, _ = head.partition(b"\n...")
        if not end:
            raise EOFError(f"its YAML does not end within {MOST_TREE_BYTES:,} bytes")
        # This loader makes only strings, lists and mappings, whatever the tags say.
        tree = yaml.load(text, yaml.BaseLoader)
        parts: dict[str, dict] = {key: part for key, part in tree.items() if isinstance(part, dict)}
        header, data = parts.get("header", {}), parts.get("data", {})
        blocks = list(_blocks(stream, head.find(BLOCK_MAGIC)))
        nodes = {key: node for key, node in data.items() if isinstance(node, dict) and "source" in node}
        return header, {key: _array(path, key, node, blocks) for key, node in nodes.items()}


def _blocks(stream: BufferedIOBase, offset: int) -> Iterator[Block]:
    end = stream.seek(0, os.SEEK_END)
    while 0 <= offset < end:
        stream.seek(offset)
        raw = stream.read(BLOCK_HEADER.size)
        if not raw.startswith(BLOCK_MAGIC):
            return  # An index of the blocks may follow them.
        _, rest, _, compression, allocated, used, unpacked = BLOCK_HEADER.unpack(raw)
        offset += 6 + rest
        if offset + used > end:
            raise EOFError("it ends before its data do")
        yield Block(offset, compression, used, unpacked)
        offset += allocated


def _array(path: str, key: str, node: dict[str, Any], blocks: list[Block]) -> Array:
    if int(node["source"]) >= len(blocks):
        raise EOFError(f"it has no block for {key}")
    block = blocks[int(node["source"])]
    if block.compression not in (PLAIN, BLOSC) or "strides" in node:
        raise PespiceError(
            f"{path}: {key} is not stored as Abacus stores it; write it again as a contiguous array, with Blosc or "
            "without compression"
        )
    if block.compression == BLOSC:
        optional_library("blosc", extra="abacus", path=path)
    dtype = np.dtype(node["datatype"].replace("bool8", "bool")).newbyteorder(">" if node["byteorder"] == "big" else "<")
    array = Array(tuple(map(int, node["shape"])), dtype, block, int(node.get("offset", 0)))
    if min(array.start, *array.shape) < 0 or array.start + math.prod(array.shape) * dtype.itemsize > block.data_bytes:
        raise EOFError(f"the ASDF block of {key} is smaller than its shape")
    return array


class ArrayReader:
    """Reads any rows of an array from its open file, keeping one unpacked frame."""

    def __init__(self, path: str, stream: BufferedIOBase, array: Array) -> None:
        self._path, self._stream, self._array = path, stream, array
        self._starts, self._offsets = [0], [array.block.offset]
        """Where each frame that was met so far begins, in the data and in the file, and where the last ends."""
        self._kept: tuple[int, np.ndarray] = -1, np.empty(0, np.uint8)

    def __call__(self, rows: range) -> np.ndarray:
        array = self._array
        values = np.empty((len(rows), *array.shape[1:]), array.dtype)
        start = array.start + rows.start * math.prod(array.shape[1:]) * array.dtype.itemsize
        if array.block.compression == PLAIN:
            return to_native(read_into(self._stream, array.block.offset + start, values))
        left = values.reshape(-1).view(np.uint8)
        while len(left):
            part = self._unpacked_from(start)[: len(left)]
            left[: len(part)] = part
            left, start = left[len(part) :], start + len(part)
        return to_native(values)

    def _unpacked_from(self, start: int) -> np.ndarray:
        """The bytes from `start` to the end of their frame."""
        while self._starts[-1] <= start:
            self._stream.seek(self._offsets[-1])
            # A frame's length stands before it, and Blosc's own header has its unpacked length at byte 4.
            raw = self._stream.read(12)
            self._offsets.append(self._offsets[-1] + 4 + int.from_bytes(raw[:4], "big"))
            self._starts.append(self._starts[-1] + int.from_bytes(raw[8:], "little"))
            block = self._array.block
            fits = self._offsets[-1] <= block.offset + block.stored_bytes and self._starts[-1] <= block.data_bytes
            if not fits or self._starts[-1] == self._starts[-2]:
                raise EOFError("a compressed frame does not fit its block")
        frame = bisect_right(self._starts, start) - 1
        if self._kept[0] != frame:
            self._stream.seek(self._offsets[frame] + 4)
            packed = self._stream.read(self._offsets[frame + 1] - self._offsets[frame] - 4)
            blosc = optional_library("blosc", extra="abacus", path=self._path)
            threads = blosc.set_nthreads(1)  # The other cores have ranks of their own.
            self._kept = frame, np.frombuffer(blosc.decompress(packed), np.uint8)
            blosc.set_nthreads(threads)
        return self._kept[1][start - self._starts[frame] :]
