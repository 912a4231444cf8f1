"""From ξ(r) to P(k): quadrature, tapers and windows. Nothing here knows of MPI."""
