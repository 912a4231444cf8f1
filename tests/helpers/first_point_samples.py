"""A small, wide survey about the origin."""

import numpy as np

NEAR, FAR, COS = 50.0, 130.0, 0.6
CONE = {"los": "firstpoint", "cell": 4.0, "k_edges": [0.18, 0.28, 0.38]}


def inside(points):
    distance = np.linalg.norm(points, axis=1)
    return points[(distance > NEAR) & (distance < FAR) & (points[:, 2] > COS * distance)]


def cone(rng, count):
    """Points that fill the survey evenly."""
    distance, cos = np.cbrt(rng.uniform(NEAR**3, FAR**3, count)), rng.uniform(COS, 1, count)
    turn = np.sqrt(1 - cos**2) * np.exp(2j * np.pi * rng.random(count))
    return distance[:, None] * np.column_stack([turn.real, turn.imag, cos])


def clumps(rng, across, along):
    """Gaussian clumps of 20 points, with these widths across and along the line of sight."""
    centres = rng.uniform([-120, -120, 10], [120, 120, 150], (4000, 3)).repeat(20, axis=0)
    outward, steps = centres / np.linalg.norm(centres, axis=1)[:, None], rng.normal(size=centres.shape)
    return inside(centres + across * steps + (along - across) * outward * (steps * outward).sum(axis=1)[:, None])


def on_sky(points):
    """RA, Dec and redshift, for omega_m=1."""
    distance = np.linalg.norm(points, axis=1)
    ra, dec = np.degrees([np.arctan2(points[:, 1], points[:, 0]), np.arcsin(points[:, 2] / distance)])
    return np.column_stack([ra, dec, (1 - distance / (2 * 2997.92458)) ** -2 - 1])
