"""HDF5 datasets as catalogues and grids. The readers of snapshots in HDF5 build on them."""
