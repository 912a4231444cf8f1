"""A statistic and its errors, from the samples of a measurement."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pespice.geometry.sums import Sums


def covariance_factor(kind: str, count: int) -> float:
    """The covariance is this times Σ d dᵀ, where d is one of `count` pieces less their mean."""
    return {"jackknife": (count - 1) / count, "subvolumes": 1 / (count * (count - 1)), "mocks": 1 / (count - 1)}[kind]


@dataclass(frozen=True)
class Samples:
    """The whole input alone, the whole with jackknife samples, or sub-volumes without a whole."""

    whole: Sums | None
    pieces: tuple[Sums, ...] = ()
    keep: float = 0.0
    """The weight that each jackknife sample leaves to its region."""

    @property
    def central(self) -> tuple[Sums, ...]:
        """The samples whose mean is the result."""
        return (self.whole,) if self.whole else self.pieces

    def mean(self, statistic: Callable[[Sums], np.ndarray]) -> np.ndarray:
        return np.mean([statistic(sums) for sums in self.central], axis=0)

    def total(self, statistic: Callable[[Sums], np.ndarray]) -> np.ndarray:
        return np.sum([statistic(sums) for sums in self.central], axis=0)

    def with_scatter(
        self, statistic: Callable[[Sums], np.ndarray], *, covariance: bool = True
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """The value, and the fields of `Scatter`: the covariance is that of the value, not of one piece."""
        if not self.pieces:
            return self.mean(statistic), {}
        pieces = self._stretched(np.array([statistic(sums) for sums in self.pieces]))
        return statistic(self.whole) if self.whole else pieces.mean(axis=0), self.scatter_of(
            pieces, covariance=covariance
        )

    def scatter_of(self, pieces: np.ndarray, *, covariance: bool = True) -> dict[str, Any]:
        """The fields of `Scatter`, from its `pieces`."""
        count = len(pieces)
        factor = covariance_factor("jackknife" if self.whole else "subvolumes", count)
        spread = pieces - pieces.mean(axis=0)
        flat = spread.reshape(count, spread[0].size)
        return {
            "error": np.sqrt(factor * (spread**2).sum(axis=0)),
            "covariance": factor * flat.T @ flat if covariance else None,
            "pieces": pieces,
        }

    def _stretched(self, values: np.ndarray) -> np.ndarray:
        """Jackknife samples as far from their mean as if each had lost all the pairs within its region.

        Losing a share g of them moves a sample by g / (K − g) of the region's own deviation.
        """
        if not self.keep:
            return values
        count, lost, mean = len(values), 1 - self.keep**2, values.mean(axis=0)
        return mean + (values - mean) * (count - lost) / (lost * (count - 1))
