"""The natural cubic spline. Importing scipy's takes longer than all the rest of the step from ξ to P(k)."""

import numpy as np


class Spline:
    """Through (x, y), with x increasing. Beyond its ends, the end pieces go on."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        step = np.diff(x)
        slope = np.diff(y) / step
        self.curvature = _solve_curvature(step.tolist(), (6 * np.diff(slope)).tolist())
        """The second derivative at the knots."""
        left, right = self.curvature[:-1], self.curvature[1:]
        self._x = x
        self._coefficients = (right - left) / (6 * step), left / 2, slope - step * (2 * left + right) / 6, y[:-1]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        piece = np.searchsorted(self._x[1:-1], x)
        offset = x - self._x[piece]
        cubic, square, linear, constant = (values[piece] for values in self._coefficients)
        return ((cubic * offset + square) * offset + linear) * offset + constant


def _solve_curvature(step: list[float], side: list[float]) -> np.ndarray:
    """Thomas's algorithm for hᵢ mᵢ + 2 (hᵢ + hᵢ₊₁) mᵢ₊₁ + hᵢ₊₁ mᵢ₊₂ = sideᵢ, with m zero at both ends."""
    upper, curvature = [0.0], [0.0]
    for before, after, value in zip(step, step[1:], side, strict=False):
        pivot = 2 * (before + after) - before * upper[-1]
        upper.append(after / pivot)
        curvature.append((value - before * curvature[-1]) / pivot)
    curvature.append(0.0)
    for i in reversed(range(len(upper))):
        curvature[i] -= upper[i] * curvature[i + 1]
    return np.array(curvature)
