"""Figures of results. They need no MPI and no display, and leave matplotlib's global state alone."""

from pespice.plot.figure import plot_results

__all__ = ["plot_results"]
