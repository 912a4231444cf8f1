"""Between k per unit of length, and the multipole ℓ of a flat sky whose lengths are in degrees."""

from typing import Any

import numpy as np

DEGREE = np.pi / 180


def user_k(k: Any, angular: bool) -> Any:
    """k as it is, or ℓ from k per degree."""
    return k / DEGREE - 0.5 if angular else k


def per_length(k: Any, angular: bool) -> Any:
    """The inverse of `user_k`."""
    return (k + 0.5) * DEGREE if angular else k
