"""How long the exact counts take."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pespice.pairs.lanes import LANES

if TYPE_CHECKING:
    from pespice.pairs.sight import SightBins
    from pespice.statistics.base import Setup

POINT_SECONDS = 5e-7
"""To sort a point and send it to its rank, once for each count that it is in."""

SHELL_SECONDS, SIGHT_SECONDS = 5.5e-10, 1.4e-9
"""Per pair that is looked at: for shells, and for each of the wedges and the rings."""

MARGIN = 1.3
"""Pairs are looked at this far beyond the bins, in sides of the cube that a group of points takes up."""

SKY_SHARE = 1 / 3
"""About how much of its box a survey on the sky fills."""


def counting_seconds(setup: Setup, radius: float, sight: SightBins | None, on_sky: bool) -> float:
    """Of one sample on one core, for points that are spread evenly."""
    mesh, cross = setup.mesh, len(setup.rows) == 2
    box, first, second = np.array(mesh.box), sum(setup.rows[0]), sum(setup.rows[-1])
    volume = box.prod() * (SKY_SHARE if on_sky else 1)
    margin = MARGIN * (LANES * volume / max(np.max(setup.rows), 1)) ** (1 / mesh.dim)

    def share(fullness: float, reach: np.ndarray) -> float:
        """Of all pairs, those in a body that fills `fullness` of the cuboid within `reach`."""
        sides = 2 * (reach + margin)
        inside = 1.0 if mesh.periodic else np.prod(1 / (1 + 0.2 * sides / box))
        return min(1.0, float(fullness * sides.prod() * inside / volume))

    each = share(np.pi / (2 * mesh.dim), np.full(mesh.dim, radius))
    if sight:
        each += share(np.pi / 4, np.array([sight.rp_edges[-1], sight.rp_edges[-1], sight.pi_edges[-1]]))
        each *= 2 if sight.los == "firstpoint" and not cross else 1
    pairs, counts = first * second / (1 if cross else 2), 2 if "randoms" in setup.footprints else 1
    return (SIGHT_SECONDS if sight else SHELL_SECONDS) * each * pairs + POINT_SECONDS * counts * np.sum(setup.rows)
