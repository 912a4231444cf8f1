"""The box and its cells, bins of separation, and the sky. Nothing here knows of MPI or of files."""
