"""Gaussian fields with a known power spectrum, by numpy's FFT."""

import numpy as np
from scipy import ndimage


def wavevectors(shape, cell=1.0):
    return np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n, cell) for n in shape), indexing="ij")


def gaussian(rng, power, cell=1.0, *, fixed=False):
    """A periodic field with the 3D or 2D array `power`. With `fixed`, each mode has exactly that power."""
    modes = np.fft.fftn(rng.normal(size=power.shape))
    if fixed:
        modes *= np.sqrt(modes.size) / abs(modes)
    return np.fft.ifftn(modes * np.sqrt(power / cell**power.ndim)).real


def isotropic(function, shape, cell=1.0):
    return function(np.linalg.norm(wavevectors(shape, cell), axis=0))


def direct_power(field, cell, edges):
    """The mean over each band's modes of V |δ_k|²."""
    k = np.linalg.norm(wavevectors(field.shape, cell), axis=0)
    power = abs(np.fft.fftn(field - field.mean())) ** 2 * cell**field.ndim / field.size
    return np.histogram(k, edges, weights=power)[0] / np.histogram(k, edges)[0]


def harsh_mask(shape, seed=0):
    """Blotches over half of the cells, and stripes across the first axis."""
    mask = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.5, mode="wrap") > 0
    mask[np.arange(shape[0]) % 7 < 2] = False
    return mask


def standard_scores(samples, expected):
    return (np.mean(samples, axis=0) - expected) / (np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples)))
