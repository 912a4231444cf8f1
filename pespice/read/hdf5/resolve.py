"""Follows virtual datasets to the datasets that hold their values, opening each file once."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import h5py

from pespice.errors import PespiceError
from pespice.read.arrays import NUMERIC, shape_text
from pespice.read.files import COPY_AGAIN
from pespice.read.hdf5.files import open_hdf5
from pespice.read.hdf5.selections import Selection, endless_axis, selection, size
from pespice.read.hdf5.stored import Plain, Stored
from pespice.read.hdf5.virtual import Mapping, Virtual

DEEPEST = 16
"""The most virtual datasets that may stand one behind the other."""


@dataclass(frozen=True)
class Source:
    """One entry of a virtual dataset's list of sources."""

    path: str
    place: str
    taken: h5py.h5s.SpaceID
    target: Selection


def describe(file: h5py.File, places: Iterable[str]) -> dict[str, Stored]:
    """The datasets at `places`. One whose sources cannot all be read is refused."""
    return _describe(file, list(places), {}, 0)


def _describe(
    file: h5py.File, places: list[str], known: dict[tuple[str, str], Stored], depth: int
) -> dict[str, Stored]:
    path = file.filename
    datasets = {place: file[place] for place in places}
    virtual = {place: list(_sources(dataset)) for place, dataset in datasets.items() if dataset.is_virtual}
    if virtual and depth == DEEPEST:
        raise PespiceError(
            f"{path}: {next(iter(virtual))} is its own source, or lies behind more than {DEEPEST} virtual datasets; "
            "write its values to a plain dataset"
        )
    wanted: dict[str, dict[str, None]] = {}
    for sources in virtual.values():
        for source in sources:
            wanted.setdefault(source.path, {})[source.place] = None
    for other, theirs in wanted.items():
        if new := [place for place in theirs if (other, place) not in known]:
            with open_hdf5(other) as opened:
                if lost := [place for place in new if not isinstance(opened.get(place), h5py.Dataset)]:
                    raise PespiceError(f"{path}: its piece {other} has no dataset {lost[0]}; {COPY_AGAIN}")
                known |= {(other, at): found for at, found in _describe(opened, new, known, depth + 1).items()}
    return {
        place: Virtual(path, place, dataset, [_mapping(dataset, s, known[s.path, s.place]) for s in virtual[place]])
        if place in virtual
        else Plain(path, place, dataset)
        for place, dataset in datasets.items()
    }


def _sources(dataset: h5py.Dataset) -> Iterator[Source]:
    layout = dataset.id.get_create_plist()
    for i in range(layout.get_virtual_count()):
        name, place = layout.get_virtual_filename(i), layout.get_virtual_dsetname(i)
        space = layout.get_virtual_vspace(i)
        if space.get_select_type() == h5py.h5s.SEL_NONE:
            continue
        taken, target = layout.get_virtual_srcspace(i), _selection(dataset, name, space, dataset.shape)
        axis = endless_axis(space)
        if axis is None or endless_axis(taken) is not None:
            yield Source(_locate(dataset, _expand(name, 0)), _expand(place, 0), taken, target)
            continue
        # Each block of the target has a source of its own, with the block's number for %b in its name.
        block = space.get_regular_hyperslab()[3][axis]
        count = -(-len(target[axis]) // block)
        for number in range(count):
            part = (*target[:axis], target[axis][number * block : (number + 1) * block], *target[axis + 1 :])
            yield Source(_locate(dataset, _expand(name, number)), _expand(place, number), taken, part)
        _check_no_later_source(dataset, name, count)


def _check_no_later_source(dataset: h5py.Dataset, name: str, count: int) -> None:
    """HDF5 ends a dataset of numbered files at the first that it cannot open."""
    for pattern in _candidates(dataset, name) if "%b" in name else ():
        numbered = re.escape(pattern).replace("%b", r"(\d+)")
        for path in glob.glob(glob.escape(pattern).replace("%b", "*")):
            if (match := re.fullmatch(numbered, path)) and int(match[1]) >= count:
                raise PespiceError(
                    f"{dataset.file.filename}: its piece {_expand(name, count)} is missing or cannot be read; put "
                    "it back or, if the pieces are many, raise `ulimit -n`"
                )


def _mapping(dataset: h5py.Dataset, source: Source, stored: Stored) -> Mapping:
    taken = _selection(dataset, source.path, source.taken, stored.shape)
    beyond = any(len(axis) and axis[-1] >= length for axis, length in zip(taken, stored.shape, strict=True))
    fields = set(stored.dtype.names or ())
    if beyond or size(taken) != size(source.target):
        fault = f"has the shape {shape_text(stored.shape)}, which does not fit its part of {dataset.name}"
    elif not fields.issuperset(dataset.dtype.names or ()) or (dataset.dtype.kind in NUMERIC and fields):
        fault = f"has other fields than {dataset.name}"
    else:
        return Mapping(stored, taken, source.target)
    raise PespiceError(f"{dataset.file.filename}: {source.place} in its piece {source.path} {fault}; {COPY_AGAIN}")


def _selection(dataset: h5py.Dataset, name: str, space: h5py.h5s.SpaceID, shape: tuple[int, ...]) -> Selection:
    try:
        return selection(space, shape)
    except ValueError as error:
        raise PespiceError(
            f"{dataset.file.filename}: {dataset.name} cannot be read from its piece {name}, since {error}; write its "
            "values to a plain dataset"
        ) from None


def _expand(name: str, number: int) -> str:
    return re.sub("%[b%]", lambda match: "%" if match[0] == "%%" else str(number), name)


def _locate(dataset: h5py.Dataset, name: str) -> str:
    holder = dataset.file.filename
    found = holder if name == "." else next(filter(os.path.isfile, _candidates(dataset, name)), None)
    if found is None:
        raise PespiceError(
            f"{holder}: its piece {name} is missing; put it at {os.path.join(os.path.dirname(holder), name)}"
        )
    return found


def _candidates(dataset: h5py.Dataset, name: str) -> Iterator[str]:
    """The places where HDF5 looks for a source file, in its order."""
    if os.path.isabs(name):
        yield name
        name = os.path.basename(name)
    holder = dataset.file.filename
    folder = os.path.dirname(holder)
    prefixes = filter(None, os.environ.get("HDF5_VDS_PREFIX", "").split(os.pathsep))
    yield from (os.path.join(prefix.replace("${ORIGIN}", folder or "."), name) for prefix in prefixes)
    yield from (os.path.join(folder, name), name)
    yield os.path.join(os.path.dirname(os.path.realpath(holder)), name)
