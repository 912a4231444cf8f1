"""Geometry, assignment, and the fields F and W on slabs."""
