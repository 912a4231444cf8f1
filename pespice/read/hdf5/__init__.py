"""HDF5 files that are no snapshot: catalogues and grids."""
