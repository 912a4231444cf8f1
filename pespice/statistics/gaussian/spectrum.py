"""The signal and the noise that the covariance is made of, from the measurement itself."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from pespice.geometry.bins import bin_sums
from pespice.power.bands import fade
from pespice.statistics.gaussian.nodes import Gridding, mean_wave
from pespice.statistics.gaussian.window import Window

SMOOTHING = 10.0
"""At each k, lags beyond this over k are faded out. That smooths P over about a third of k."""

STEP = 0.06
"""Between the k at which the measured power is kept, in ln k."""

LEAST_SHARE = 0.1
"""Signal and noise together never fall below this share of the noise, nor of their own size nearby."""


@dataclass(frozen=True)
class Power:
    """The signal as the footprint shows it, without the assignment's window, and the white noise."""

    k: np.ndarray
    poles: np.ndarray
    """[radius, ℓ/2, k], for kernels as large as each of the window's `radii`."""
    noise: float

    def at(self, k: np.ndarray, mu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Signal and noise as [radius, node]. A signal below zero is taken off the noise, so neither is negative."""
        place = np.interp(np.log(np.maximum(k, self.k[0])), np.log(self.k), np.arange(len(self.k)))
        left = np.minimum(place.astype(int), len(self.k) - 2)
        poles = self.poles[..., left] * (left + 1 - place) + self.poles[..., left + 1] * (place - left)
        shapes = legendre.legvander(mu, 2 * poles.shape[1] - 2)[:, ::2].T
        signal = (poles * np.where(k > 0, shapes, np.eye(len(shapes), 1))).sum(axis=1)
        signal = np.maximum(signal, LEAST_SHARE * (poles[:, 0] + self.noise) - self.noise)
        return signal.clip(0), (self.noise + signal.clip(max=0)).clip(0)


def measured_power(
    r: np.ndarray,
    moments: np.ndarray,
    rr: np.ndarray | None,
    window: Window,
    gridding: Gridding,
    beyond: tuple[np.ndarray, np.ndarray],
) -> Power:
    """From `moments`, the sums of DD L_ℓ(μ) as [ℓ/2, shell at r].

    rr:     the sums of RR, if the mean came from the data. The power that this took away is put back.
    beyond: k and P where they were measured beyond the grid's reach.
    """
    dim, rmax = len(gridding.cell), max(r[-1], 2 * max(gridding.cell))
    r, merged = _merged(r, np.vstack([moments, 0 * r if rr is None else rr]), max(gridding.cell))
    moments, rr = merged[:-1], merged[-1]
    end = gridding.nyquist * (0.9 if gridding.order else 1)
    k = end * np.exp(-STEP * np.arange(int(np.log(end * rmax / 0.2) / STEP)))[::-1]
    tapers = window.seen(r) / window.overlap(r) * fade(r, 0.3 * rmax, rmax) / window.scale
    x = np.outer(r, k)
    waves = [mean_wave(x, 2 * i, dim) * np.exp(-((x / SMOOTHING) ** 4)) * (-1) ** i for i in range(len(moments))]
    poles = np.stack([(4 * i + 1) * (tapers * moments[i]) @ wave for i, wave in enumerate(waves)], axis=1)
    constant = (tapers * rr) @ waves[0] / window.volume
    at_zero = (poles[:, 0, :1] + window.noise).clip(0) / (1 - constant[:, :1]).clip(0.5)
    poles[:, 0] += at_zero * constant

    share, noise = gridding.mean(k)
    noise = window.noise * noise
    total = np.maximum(poles[:, 0] + noise, LEAST_SHARE * _smoothed(abs(poles[:, 0]) + noise, k, 0.2, 0))
    poles[:, 0] = total - noise
    # Single bands tell the anisotropy poorly, and its noise would only add to the errors.
    poles[:, 1:] = total[:, None] * _smoothed(poles[:, 1:] / np.maximum(total[:, None], 1e-300), k, 0.4, dim)
    return Power(*_extended(k, poles / share, *beyond), window.noise)


def _merged(r: np.ndarray, sums: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """Shells beyond sixteen cells, joined to a sixteenth of a cell."""
    near = r < 16 * cell
    edges = np.arange(16, r[-1] / cell + 1, 1 / 16) * cell
    if near.all():
        return r, sums
    count, moment, *far = bin_sums(r[~near], np.vstack([np.ones(len(r)), r, sums])[:, ~near], edges)
    held = count > 0
    return np.r_[r[near], moment[held] / count[held]], np.hstack([sums[:, near], np.array(far)[:, held]])


def _smoothed(values: np.ndarray, k: np.ndarray, width: float, power: int) -> np.ndarray:
    """The running mean of values[…, k] over a Gaussian in ln k, weighted by a power of k."""
    weights = np.exp(-0.5 * (np.log(k[:, None] / k) / width) ** 2) * (k[:, None] / k[-1]) ** power
    return values @ (weights / weights.sum(axis=0))


def _extended(k: np.ndarray, poles: np.ndarray, more_k: np.ndarray, more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the monopole's further values, and then the power law that the last octave follows."""
    used = np.flatnonzero((more_k > k[-1]) & np.isfinite(more))
    if used.size:
        used = used[np.argsort(more_k[used])]
        added = k[-1] * np.exp(STEP * np.arange(1, np.log(more_k[used[-1]] / k[-1]) / STEP))
        values = np.zeros((*poles.shape[:2], len(added)))
        values[:, 0] = np.interp(added, more_k[used], more[used])
        k, poles = np.r_[k, added], np.concatenate([poles, values], axis=2)
    half = int(np.log(2) / STEP / 2)
    lower, upper = poles[0, 0, -2 * half : -half].mean(), poles[0, 0, -half:].mean()
    slope = np.clip(np.log(upper / lower) / (half * STEP), -4, 0) if min(lower, upper) > 0 else -2
    factors = np.exp(2 * STEP * np.arange(1, 100))
    return np.r_[k, k[-1] * factors], np.concatenate([poles, poles[..., -1:] * factors**slope], axis=2)
