"""Sums of spherical waves, Σⱼ wave(outer[i] inner[j]) weights[j], in a time that grows as the two lengths' sum.

The wave is j_ℓ in 3D, and J_ℓ in 2D. It depends on ln outer + ln inner alone, so on even steps of the logarithms the
sum is a convolution, which an FFT does. The points reach those steps through a narrow bell, whose smoothing is divided
out as in a non-uniform FFT. Where a factor is so small that the wave has hardly begun, its power series separates.
The error is about 10⁻¹¹ of the sum of the terms' sizes.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SERIES_END, SERIES_TERMS = 13.0, 32
"""Below this the power series gives a wave, and beyond it Hankel's expansion. Both hold to 10⁻¹¹ there."""

FEW_TERMS = 2**12
"""Up to this many terms are simply added up."""

BELL = 12
"""The steps that the bell covers, with four steps to the shortest wave."""

RAMP = 128
"""The steps over which the table of the wave falls to zero at either end, so that it can be taken as periodic."""


def wave(x: np.ndarray, ell: int, dim: int) -> np.ndarray:
    """j_ℓ(x) in 3D, and J_ℓ(x) in 2D, for x ≥ 0. Importing scipy's takes longer than a whole inversion."""
    if dim == 3 and ell == 0:
        x = np.maximum(x, 1e-30)
        return np.sin(x) / x
    values, near = np.empty(x.shape), x < SERIES_END
    values[near] = x[near] ** ell * _polynomial(_series(ell, dim), x[near] ** 2)
    far, terms = x[~near], _expansion(ell + dim / 2 - 1)
    phase, inverse = far - np.pi / 4 * (2 * ell + dim - 1), -1 / far**2
    waves = _polynomial(terms[::2], inverse) * np.cos(phase) - _polynomial(terms[1::2], inverse) / far * np.sin(phase)
    values[~near] = waves / far if dim == 3 else waves / np.sqrt(np.pi / 2 * far)
    return values


def sum_waves(
    outer: np.ndarray, inner: np.ndarray, weights: np.ndarray, ell: int, dim: int, threads: int = 1
) -> np.ndarray:
    """Σⱼ wave(outer[i] inner[j]) weights[j], for weights [j] or [j, column]. The threads share the columns."""
    if len(outer) * len(inner) <= FEW_TERMS or not (top := outer.max() * inner.max()):
        return wave(np.outer(outer, inner), ell, dim) @ weights
    columns = weights.reshape(len(inner), -1)
    far_out, far_in = (factor * (top / factor.max()) > SERIES_END for factor in (outer, inner))
    sums = np.empty((columns.shape[1], len(outer)))
    sums[:, ~far_out] = _by_series(outer[~far_out], inner, columns, ell, dim)
    if far_out.any():
        sums[:, far_out] = _by_series(outer[far_out], inner[~far_in], columns[~far_in], ell, dim)
        convolve = _Convolution(outer[far_out], inner[far_in], ell, dim)

        def add(column: int) -> None:
            sums[column][far_out] += convolve(columns[:, column][far_in])

        with ThreadPoolExecutor(threads) as pool:
            list((pool.map if threads > 1 else map)(add, range(len(sums))))
    return sums.T.reshape(len(outer), *weights.shape[1:])


def _by_series(outer: np.ndarray, inner: np.ndarray, columns: np.ndarray, ell: int, dim: int) -> np.ndarray:
    """The sums as [column, outer], where no product exceeds `SERIES_END`."""

    def powers(x: np.ndarray) -> np.ndarray:
        rows, squares = np.empty((SERIES_TERMS, len(x))), x * x
        rows[0] = x**ell
        for row in range(1, SERIES_TERMS):
            np.multiply(rows[row - 1], squares, out=rows[row])
        return rows

    if not (scale := inner.max(initial=0)):
        scale = 1 / outer.max(initial=1)
    return (powers(inner / scale) @ columns).T * _series(ell, dim) @ powers(outer * scale)


class _Convolution:
    """The sums for positive `outer` and `inner`, as a function of one column of weights."""

    def __init__(self, outer: np.ndarray, inner: np.ndarray, ell: int, dim: int) -> None:
        top = outer.max() * inner.max()
        step = np.pi / 2 / (top + 4 * RAMP)  # The wave goes on quickening along the ramp.
        # Outer counts its steps upward and inner downward, which makes their sum a difference.
        self._first, self._outer_shares = _on_steps(np.log(outer / outer.min()) / step)
        first, self._inner_shares = _on_steps(np.log(inner.max() / inner) / step)
        self._places = np.add.outer(first, np.arange(BELL)).ravel()
        lags = np.arange(-first.max() - BELL - RAMP, self._first.max() + BELL + RAMP)
        table = wave(outer.min() * inner.max() * np.exp(step * lags), ell, dim)
        table[:RAMP] *= _ramp()
        table[-RAMP:] *= _ramp()[::-1]
        self._length = _quick_length(len(table))
        table = np.roll(np.pad(table, (0, self._length - len(table))), lags[0])
        smoothing = abs(np.fft.rfft(_bell(np.arange(1 - BELL // 2, BELL // 2)), self._length)) ** 2
        self._modes = np.fft.rfft(table) / smoothing

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        spread = np.bincount(self._places, (self._inner_shares * weights[:, None]).ravel(), self._length)
        sums = np.fft.irfft(np.fft.rfft(spread) * self._modes, self._length)
        return np.einsum("ij,ij->i", sliding_window_view(sums, BELL)[self._first], self._outer_shares)


def _on_steps(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first step that the bell about each x covers, and its heights as [x, step]. Step BELL / 2 − 1 is x = 0."""
    first = x.astype(int)
    return first, _bell(np.subtract.outer(x - first, np.arange(1 - BELL // 2, 1 + BELL // 2)))


def _bell(x: np.ndarray) -> np.ndarray:
    """The exponential of a semicircle, for |x| ≤ BELL / 2."""
    return np.exp(4.6 * (np.sqrt(BELL**2 / 4 - x * x) - BELL / 2))


@lru_cache
def _ramp() -> np.ndarray:
    rise = np.cumsum(_bell(np.linspace(-BELL / 2, BELL / 2, RAMP)))
    return rise / rise[-1]


def _quick_length(least: int) -> int:
    return min(odd << (math.ceil(least / odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25))


@lru_cache
def _series(ell: int, dim: int) -> np.ndarray:
    """The coefficients of x^(ℓ + 2m) in the wave."""
    m = np.arange(1, SERIES_TERMS)
    first = math.gamma(dim / 2) / math.gamma(ell + dim / 2) / 2**ell
    return first * np.cumprod(np.r_[1, -1 / (4 * m * (m + ell + dim / 2 - 1))])


@lru_cache
def _expansion(order: float) -> np.ndarray:
    """Hankel's coefficients of x^−m in J of an `order`. They end by themselves if it is half a whole number."""
    m = np.arange(1, 2 * SERIES_END if order % 1 == 0 else order + 1)
    return np.cumprod(np.r_[1, (4 * order**2 - (2 * m - 1) ** 2) / (8 * m)])


def _polynomial(coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
    values = np.full(x.shape, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        values *= x
        values += coefficient
    return values
