"""Figures. They need no MPI and no display, and leave matplotlib's global state alone.

This package knows no statistic. Each lists its own panels, as `Panel`s of the kinds here, and `draw_figure` lays
them out. matplotlib is imported only when something is drawn.
"""

from typing import Any


def __getattr__(name: str) -> Any:  # Until pespice/__init__.py and Result.plot look for it in results/figures.py.
    if name != "plot_results":
        raise AttributeError(name)
    return __import__("importlib").import_module("pespice.results.figures").plot_results
