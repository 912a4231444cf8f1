"""From a sample's tracer to its sums over triangles, in stages that a checkpoint keeps. All is collective."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from pespice.geometry.bins import ratio
from pespice.runtime import parallel
from pespice.statistics.first_point.harmonics import harmonics
from pespice.statistics.three_point.estimates import FootprintTriples, TripleSums
from pespice.statistics.three_point.lags import BinnedLags
from pespice.statistics.three_point.self_terms import own_points, self_terms
from pespice.statistics.three_point.tiles import Tile, tiles, with_rim
from pespice.statistics.three_point.triangles import Triangles

if TYPE_CHECKING:
    from collections.abc import Callable

    from pespice.correlation.sample import Sample
    from pespice.geometry.sums import Sums


def of_footprint(sample: Sample, edges: np.ndarray, top: int) -> FootprintTriples:
    """A periodic box without a mask is the same about every cell, and needs no transform."""
    mesh, lags = sample.layout.mesh, BinnedLags(sample.layout, edges)
    if mesh.periodic and sample.tracers[0].cuboid:
        return FootprintTriples(math.prod(mesh.grid) * np.array([lags.uniform(ell) for ell in range(top + 1)]))
    whole, own = _Pass(sample, lags, top, "RRR").sums()
    sums, lag_pairs = whole - own, lags.uniform(0)
    # Bins without triangles hold rounding errors: of the fullest bins' sums, and of the terms that came off.
    fullest, removed = (np.nan_to_num(ratio(abs(part[0]), lag_pairs)).max() * lag_pairs for part in (sums, own))
    size = fullest + np.minimum(removed, abs(own[0]).max())
    return FootprintTriples(sums * (sums[0] > 16 * np.finfo(sample.layout.real).eps * size))


def of_fluctuation(sample: Sample, edges: np.ndarray, top: int) -> TripleSums:
    """The sums of F, with those of the footprint scaled to match."""
    footprint = sample.footprint.sums["three_point_rr"].sums  # It uses the slab, so it comes first.
    work = _Pass(sample, BinnedLags(sample.layout, edges), top, "NNN")
    whole, own = work.sums()
    return TripleSums(edges, whole - own, work.scales.footprint_scale**3 * footprint)


class _Pass:
    """One field, "NNN" for F or "RRR" for the footprint, on the first slab. Interlacing's second grid is not used."""

    def __init__(self, sample: Sample, lags: BinnedLags, top: int, name: str) -> None:
        self._sample, self._top, self._name = sample, top, name
        self._layout, self._comm, self._tracer = sample.layout, sample.workspace.comm, sample.tracers[0]
        self._lags, self._tiles = lags, tiles(sample.layout)
        self._slab = sample.workspace.transform(sample.layout).slabs[0]
        self._loaded: Tile | None = None
        self._left = 0
        with sample.workspace.progress.stage(f"{name}: read and assign"):
            self._slab.clear()
            self.scales = (self._tracer.fluctuation if name == "NNN" else self._tracer.footprint)(self._slab)

    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """As [ℓ, bin, bin]: the sums over all cells, and their terms in which a point meets itself."""
        progress, orders = self._sample.workspace.progress, range(self._top + 1)
        sums, own = np.zeros((2, len(orders), self._lags.bins, self._lags.bins))
        if self._streams():
            with progress.stage(f"{self._name}: self-terms", len(self._tiles)) as advance:
                for tile in self._tiles:
                    own += self._stage(tile, "self", partial(self._self_terms, tile))
                    advance()
            vars(self).pop("_points", None)
        with progress.stage(f"{self._name}: harmonics", len(self._tiles) * len(orders) ** 2) as advance:
            for tile in self._tiles:
                for ell in orders:
                    self._left = 2 * ell + 1
                    sums[ell] += self._stage(tile, f"order-{ell}", partial(self._order, tile, ell, advance))
                    advance(self._left)  # The harmonics of an order that was resumed.
        return sums * self.scales.scale**3, own * self.scales.scale**3

    def _stage(self, tile: Tile, part: str, own_share: Callable[[], np.ndarray]) -> np.ndarray:
        def compute() -> Sums:
            return {"three_point_rr": FootprintTriples(parallel.total(self._comm, own_share()))}

        name = f"{self._sample.name}-{self._name}-tile-{tile[0].start}-{tile[1].start}-{part}"
        return self._sample.stage(name, compute)["three_point_rr"].sums

    def _order(self, tile: Tile, ell: int, advance: Callable[[], object]) -> np.ndarray:
        if self._loaded != tile:
            self._triangles.load(self._block(tile), tile)
            self._loaded = tile
        sums = np.zeros((self._lags.bins, self._lags.bins))
        for harmonic in harmonics(ell):
            sums += self._triangles.sums(harmonic)
            self._left -= 1
            advance()
        return sums

    def _self_terms(self, tile: Tile) -> np.ndarray:
        return self_terms(self._points, self._block(tile), tile, self._slab.start, self._layout, self._lags, self._top)

    def _block(self, tile: Tile) -> np.ndarray:
        return with_rim(self._slab.field, tile, self._layout, self._comm)

    @cached_property
    def _triangles(self) -> Triangles:
        y, z = self._tiles[0]
        return Triangles(self._layout, self._lags, (y.length, z.length))

    @cached_property
    def _points(self) -> np.ndarray:
        return own_points(self._streams(), self._layout, self._comm)

    def _streams(self) -> list[tuple[Iterator[np.ndarray], float]]:
        """The points in the field, not yet read, and the factors that take their weights to those on the slab."""
        tracer, scales, streams = self._tracer, self.scales, []
        if self._name == "NNN" and (objects := tracer.objects):
            streams.append((tracer.masked(objects.points(self._comm)), objects.weight_scale / scales.scale))
        if tracer.random_share:
            randoms, share = tracer.random_share
            factor = -scales.footprint_scale if self._name == "NNN" else 1.0
            streams.append((randoms.points(self._comm), factor * share / scales.scale))
        return streams
