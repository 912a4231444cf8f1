"""Exact pair counts for the same estimator as on the grid: pairs of F = D − W over pairs of W. All is collective."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from pespice.fields.shared_points import shared_objects, shared_randoms
from pespice.geometry.bins import ratio
from pespice.pairs import count_pairs, cuboid_dr, cuboid_rr
from pespice.pairs.integrals import LagFunction
from pespice.pairs.mapped import MapLags
from pespice.statistics.pair_counts.sums import PairCounts, SightCounts

if TYPE_CHECKING:
    from pespice.fields.boxed import BoxedCatalogue
    from pespice.fields.sampled import Sampled
    from pespice.fields.tracer import Tracer
    from pespice.geometry.mesh import Mesh
    from pespice.geometry.sums import Sums
    from pespice.pairs.sight import SightBins

PLAIN_CELLS = 64
"""A box without a map needs no more cells than this along an axis to tell its edges."""


@dataclass(frozen=True)
class Counter:
    """Counts in shells or, with `sight`, about a line of sight. Either way its sums are flat arrays."""

    edges: np.ndarray
    sight: SightBins | None
    threads: int

    def count(self, tracers: Sequence[Tracer]) -> Sums:
        dd, rr, pair = (self._with_randoms if tracers[0].random_share else self._in_box)(tracers)
        if len(tracers) == 2:
            dd -= shared_objects(*tracers) * self._coinciding()
        if self.sight is None:
            return {"counts": PairCounts(self.edges, dd, rr, pair)}
        moments, wedges, rings = map(np.array, zip(self.sight.split(dd), self.sight.split(rr), strict=True))
        return {
            "counts": PairCounts(self.edges, moments[0, 0], moments[1, 0], pair),
            "sight_counts": SightCounts(moments, wedges, rings),
        }

    def _pairs(
        self,
        tracer: Tracer,
        first: Iterable[np.ndarray],
        second: Iterable[np.ndarray] | None,
        both_orders: bool = False,
    ) -> np.ndarray:
        mesh = tracer.mesh
        return count_pairs(
            first, second, edges=self.edges, box=mesh.box, periodic=mesh.periodic, comm=tracer.comm,
            sight=self.sight, both_orders=both_orders, threads=self.threads,
        )  # fmt: skip

    def _coinciding(self) -> np.ndarray:
        return self.sight.coinciding() if self.sight else np.eye(1, len(self.edges) - 1)[0]

    def _with_randoms(self, tracers: Sequence[Tracer]) -> tuple[np.ndarray, np.ndarray, float]:
        """DD − DR − RD + RR for a survey; for values on points, DD alone. Then RR, and what one pair adds to it."""
        first, second = (cast("Sampled", tracers[i]) for i in (0, -1))
        cross, comm = len(tracers) == 2, first.comm
        dd = self._pairs(first, first.data.points(comm), second.data.points(comm) if cross else None)
        rr = self._pairs(first, first.randoms.points(comm), second.randoms.points(comm) if cross else None)
        one, two = first.random_counts, second.random_counts
        if cross and (shared := shared_randoms(first, second) * one.weight * two.weight):
            rr -= shared * self._coinciding()
            rr[(self._coinciding() != 0) & (abs(rr) < 1e-10 * abs(shared))] = 0
        rr *= first.alpha * second.alpha
        if first.subtracts_footprint:
            dd += rr - second.alpha * self._pairs(
                first, first.data.points(comm), second.randoms.points(comm), not cross
            )
        if first.subtracts_footprint and cross:
            dd -= first.alpha * self._pairs(first, first.randoms.points(comm), second.data.points(comm))
        scale = first.data.weight_scale * second.data.weight_scale
        pair = first.alpha * second.alpha * scale * one.squares / one.weight * two.squares / two.weight
        return dd * scale, rr * scale, pair

    def _in_box(self, tracers: Sequence[Tracer]) -> tuple[np.ndarray, np.ndarray, float]:
        """The same, where DR and RR are volumes."""
        boxes = cast("Sequence[BoxedCatalogue]", tracers)
        first, second = boxes[0], boxes[-1]
        dd = self._pairs(first, _points(first), _points(second) if len(boxes) == 2 else None)
        dr, rr = self._volumes(first, second)
        rd = self._volumes(second, first)[0] if len(boxes) == 2 else dr
        rr *= first.density * second.density
        return dd - dr * second.density - rd * first.density + rr, rr, 0.0

    def _volumes(self, tracer: BoxedCatalogue, other: BoxedCatalogue) -> tuple[np.ndarray, np.ndarray]:
        """DR of one tracer's points, and RR of its footprint, with the other's footprint at unit density."""
        mesh, comm, plain = tracer.mesh, tracer.comm, tracer.cuboid and other.cuboid
        if not plain:
            return self._under_maps(tracer, other, mesh)
        dr = cuboid_dr(_points(tracer), edges=self.edges, box=mesh.box, periodic=mesh.periodic, comm=comm)
        if not self.sight:
            return dr, cuboid_rr(self.edges, mesh.box, mesh.periodic)
        by_angle, rr = self._under_maps(tracer, other, map_mesh(mesh, plain))
        moments, wedges, _ = self.sight.split(by_angle)
        to_closed_form = np.nan_to_num(ratio(dr, moments[0]))
        moments *= to_closed_form
        wedges *= to_closed_form
        return by_angle, rr

    def _under_maps(self, tracer: BoxedCatalogue, other: BoxedCatalogue, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
        lags = MapLags(mesh, self.sight.reach if self.sight else np.array(self.edges[-1]), tracer.comm)
        functions = [
            LagFunction(f, lags.step) for f in lags.correlate(_points(tracer), tracer.weights.read, other.weights.read)
        ]
        dr, rr = (f.about_sight(self.sight) if self.sight else f.in_shells(self.edges) for f in functions)
        return dr, rr


def map_mesh(mesh: Mesh, plain: bool) -> Mesh:
    """The cells on which the footprint of a box is correlated."""
    return replace(mesh, grid=tuple(min(cells, PLAIN_CELLS) for cells in mesh.grid)) if plain else mesh


def _points(tracer: BoxedCatalogue) -> Iterator[np.ndarray]:
    """Those that count, with their own weights times the map's."""
    for rows in tracer.masked(tracer.points()):
        rows = rows[rows[:, -1] != 0]
        rows[:, -1] *= tracer.catalogue.weight_scale
        yield rows
