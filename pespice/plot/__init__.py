"""Figures. They need no MPI and no display, and leave matplotlib's global state alone.

This package knows no statistic. Each lists its own panels, as `Panel`s of the kinds here, and `draw_figure` lays
them out. matplotlib is imported only when something is drawn.
"""
