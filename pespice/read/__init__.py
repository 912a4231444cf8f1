"""Readers of catalogues, grids and tables of ξ and P(k). None of them knows MPI."""

from pespice.read.base import Chunk, Grid, Metadata, Table
from pespice.read.columns import find_column
from pespice.read.curves import XiTable
from pespice.read.curves.sources import read_power_table
from pespice.read.positions import find_positions, find_velocity
from pespice.read.sources import open_grid, open_table
from pespice.read.views import common_rows

__all__ = [
    "Chunk",
    "Grid",
    "Metadata",
    "Table",
    "XiTable",
    "common_rows",
    "find_column",
    "find_positions",
    "find_velocity",
    "open_grid",
    "open_table",
    "read_power_table",
]
