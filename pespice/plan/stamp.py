"""What tells whether a run's input files have changed since, without reading them."""

import hashlib
import os

from pespice.errors import PespiceError
from pespice.plan.inputs import Input


def input_files(inputs: list[Input]) -> list[str]:
    """Every file that holds rows or cells of the inputs."""
    of_grids = [path for item in inputs for grid in item.grids for path in grid.files]
    return of_grids + [path for item in inputs for catalogue in item.catalogues for path in catalogue.table.files]


def input_stamp(inputs: list[Input]) -> str:
    """A digest of those files' sizes and times of modification."""
    try:
        stats = [(stat.st_size, stat.st_mtime_ns) for stat in map(os.stat, input_files(inputs))]
    except OSError as error:
        raise PespiceError(f"cannot read {error.filename}: {error.strerror}; check the file") from None
    return hashlib.sha256(repr(stats).encode()).hexdigest()[:16]
