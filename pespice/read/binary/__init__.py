"""Other binary formats: .npy, raw grids and Parquet, and the ways of reading that they share with FITS."""
