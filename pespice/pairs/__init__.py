"""Exact weighted pair counts at small separations, and what uniform points in a cuboid would give."""

from pespice.pairs.count import count_pairs
from pespice.pairs.cuboid import cuboid_dr, cuboid_rr

__all__ = ["count_pairs", "cuboid_dr", "cuboid_rr"]
