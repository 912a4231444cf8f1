"""From the raw sums to ξ, P(k) and their errors. Nothing here knows of MPI."""
