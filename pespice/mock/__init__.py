"""Lognormal catalogues and grids with a given power spectrum."""

from pespice.mock.lognormal import lognormal_mock

__all__ = ["lognormal_mock"]
