"""FITS files: their header and data units, tables and images."""
