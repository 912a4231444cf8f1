"""ξ(r) and the edge-corrected P(k)."""
