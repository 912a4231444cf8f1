"""The meshes that nbodykit and FastPM save in a bigfile: one block, in C order, with the shape as an attribute."""

import math
import os

import numpy as np

from pespice.errors import PespiceError
from pespice.read.arrays import check_grid, shape_text
from pespice.read.base import Grid
from pespice.read.columns import listing
from pespice.read.files import COPY_AGAIN, reading
from pespice.read.snapshots.bigfile.folder import Attributes, Block, is_block, read_rows, subfolders

SHAPE = "ndarray.shape"


def open_mesh(path: str, selector: str) -> Grid:
    names = [selector.strip("/")] if selector else [".", *subfolders(path)]
    places = {name: os.path.normpath(os.path.join(path, name)) for name in names}
    meshes = [name for name, place in places.items() if is_block(place) and SHAPE in Attributes(place)]
    name = f"{path}:{selector}" if selector else path
    if not meshes:
        raise PespiceError(
            f"{name}: there is no mesh there; check the name, and note that a catalogue takes no --field"
        )
    if len(meshes) > 1:
        raise PespiceError(f"{name}: it holds several grids ({listing(meshes)}); name one, as {path}:/{meshes[0]}")
    return BigfileMesh(name, places[meshes[0]])


class BigfileMesh(Grid):
    def __init__(self, name: str, path: str) -> None:
        self._block, attributes = Block.at(path), Attributes(path)
        self.name, self.files = name, (*self._block.files, *attributes.files)
        self.shape, self.dtype = tuple(map(int, attributes.values(SHAPE))), self._block.dtype.newbyteorder("=")
        check_grid(name, self.shape, self.dtype)
        if self._block.shape != (math.prod(self.shape),):
            raise PespiceError(f"{name}: its values do not fill its shape of {shape_text(self.shape)}; {COPY_AGAIN}")
        self.metadata = attributes.metadata(len(self.shape))

    def read(self, block: tuple[slice, ...]) -> np.ndarray:
        planes, *across = (range(length)[part] for length, part in zip(self.shape, block, strict=True))
        values = np.empty((len(planes), *map(len, across)), self.dtype)
        plane = math.prod(self.shape[1:])
        with reading(self.name, "a bigfile"):
            stored = read_rows([self._block], range(planes.start * plane, planes.stop * plane), plane)
            for number, (cells,) in enumerate(stored):
                values[number] = cells.reshape(self.shape[1:])[block[1:]]
        return values
