"""Readers of catalogues, grids and tables of ξ and P(k). None of them knows MPI."""

from pespice.io.base import Chunk, Grid, Table
from pespice.io.columns import find_column, find_positions, find_velocity
from pespice.io.curves import XiTable
from pespice.io.sources import open_grid, open_table, read_power_table, read_xi_table

__all__ = [
    "Chunk",
    "Grid",
    "Table",
    "XiTable",
    "find_column",
    "find_positions",
    "find_velocity",
    "open_grid",
    "open_table",
    "read_power_table",
    "read_xi_table",
]
