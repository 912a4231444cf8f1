"""Small tables of ξ(r) and P(k), as pair counters and Boltzmann codes write them.

`names` tells what a column's name stands for, `xi` and `power` choose and check the columns, `space` settles their
unit and dimension, and `sources` opens whatever a user passes.
"""

from pespice.read.curves import power
from pespice.read.curves.space import Space
from pespice.read.curves.xi import XiTable, measured_xi

__all__ = ["XiTable"]


def xi_table(table, columns):  # type: ignore[no-untyped-def]
    return measured_xi(table, columns, Space()).values


def power_table(table):  # type: ignore[no-untyped-def]
    return power.power_table(table, None, 0, None)
