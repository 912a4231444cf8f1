"""One measurement under MPI, from the options to the raw sums."""
