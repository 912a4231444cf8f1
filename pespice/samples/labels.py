"""Jackknife regions that a column of the catalogues numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.regional import RegionalCatalogue, Regions
from pespice.runtime import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.fields.catalogue import Catalogue
    from pespice.geometry.mesh import Mesh

MOST_REGIONS = 10**4

UNEVEN = 4
"""Warn if a region has this many times the mean weight. The jackknife takes its regions as equal."""

STRAY = 1.5
"""Objects are not in their randoms' region if they lie this many times as far from its centre, in the mean."""


def labelled_regions(footprints: Sequence[Sequence[Catalogue]], column: str, mesh: Mesh, comm: Intracomm) -> Regions:
    """Collective. `footprints` has each input's catalogues on `mesh`, the one that makes its footprint last."""
    found = [[_survey(catalogue, column, mesh, comm) for catalogue in catalogues] for catalogues in footprints]
    for catalogues, tables in zip(footprints, found, strict=True):
        _check_alike(tables[0], tables[-1], [catalogue.table.name for catalogue in catalogues], column, comm)
    every = [table for tables in found for table in tables]
    labels = sorted({label for table in every for label in table})
    if len(labels) < 2:
        raise PespiceError(f"--jackknife-column {column} has one value, but a jackknife needs several regions")
    weights = np.array([found[0][-1][label][0, -1] if label in found[0][-1] else 0.0 for label in labels])
    if weights.max() > UNEVEN * weights.mean():
        parallel.warn_once(
            comm,
            f"region {labels[weights.argmax()]:g} of {column} has {weights.max() / weights.mean():.1f} times the mean "
            "weight, which makes the errors uncertain; use regions of about equal weight",
        )
    blocks = []
    for label in labels:
        ends = np.max([table[label][2:, :-1] for table in every if label in table], axis=0)
        blocks.append(tuple(slice(int(-low), int(high) + 1) for low, high in ends.T))
    sums = [tables[-1][label][0] for tables in found for label in sorted(tables[-1])]
    return Regions(tuple(blocks), column, tuple(labels), tuple(np.ravel(sums).tolist()))


def _survey(catalogue: Catalogue, column: str, mesh: Mesh, comm: Intracomm) -> dict[float, np.ndarray]:
    """Collective. For each label, four rows: Σx and Σw; Σx² and the count; the largest −x; the largest x. In cells."""

    def merge(label: float, sums: np.ndarray) -> None:
        old = found.get(label)
        found[label] = sums if old is None else np.r_[old[:2] + sums[:2], np.maximum(old[2:], sums[2:])]

    found: dict[float, np.ndarray] = {}
    for rows in RegionalCatalogue.of(replace(catalogue, mesh=mesh), Regions((), column)).labelled(comm):
        with parallel.together(comm):
            rows = rows[np.argsort(rows[:, -1])]
            labels, starts = np.unique(rows[:, -1], return_index=True)
            if (labels % 1).any() or len(found.keys() | set(labels)) > MOST_REGIONS:
                raise PespiceError(
                    f"{catalogue.table.name}: {column} does not number regions; --jackknife-column takes a column of "
                    f"whole numbers, with at most {MOST_REGIONS} values"
                )
            for label, group in zip(labels.tolist(), np.split(rows, starts[1:]), strict=False):
                x = group[:, : mesh.dim] / mesh.cell
                sums = [[*x.sum(0), group[:, -2].sum()], [*(x**2).sum(0), len(x)]]
                merge(label, np.array([*sums, [*-x.min(0), 0], [*x.max(0), 0]]))
    own, found = found, {}
    for theirs in comm.allgather(own):
        for label, sums in theirs.items():
            merge(label, sums)
    return found


def _check_alike(objects: dict, randoms: dict, names: list[str], column: str, comm: Intracomm) -> None:
    """The same number must mean the same place in both."""
    if lacking := objects.keys() - randoms.keys():
        raise PespiceError(
            f"{names[0]} has objects in region {min(lacking):g} of {column}, but {names[-1]} has no randoms there; "
            "number the regions of both alike"
        )
    actual = expected = 0.0
    for label, sums in objects.items():
        count, (centre, square) = sums[1, -1], randoms[label][:2, :-1] / randoms[label][1, -1]
        actual += (sums[1, :-1] - 2 * centre * sums[0, :-1] + count * centre**2).sum()
        expected += count * (square - centre**2).sum()
    if actual > STRAY**2 * expected + len(objects):
        parallel.warn_once(
            comm,
            f"the regions of {column} lie elsewhere in {names[0]} than in {names[-1]}, which spoils the errors; "
            "number the regions of both alike",
        )
