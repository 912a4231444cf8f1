"""Small tables of ξ(r) and P(k), as pair counters and Boltzmann codes write them.

`names` tells what a column's name stands for, `xi` and `power` choose and check the columns, `space` settles their
unit and dimension, and `sources` opens whatever a user passes.
"""

from pespice.read.curves.xi import XiTable

__all__ = ["XiTable"]
