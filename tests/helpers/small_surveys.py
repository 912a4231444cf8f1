"""Small catalogues, in a box and on the sky, and what a run makes of its inputs before it measures them."""

import numpy as np

from pespice.options import parse
from pespice.plan.inputs import open_inputs
from pespice.plan.projection import projected
from pespice.runtime.parallel import ALONE


def in_box(count, seed=0, side=100.0):
    """Columns x, y, z of pairs of points, which have a signal, and a mass."""
    rng = np.random.default_rng(seed)
    points = (np.repeat(rng.random((count // 2, 3)), 2, axis=0) + rng.normal(0, 0.05, (count, 3))) % 1 * side
    return dict(zip("xyz", points.T, strict=True)) | {"mass": rng.uniform(1, 10, count)}


def on_sky(count, seed=0):
    rng = np.random.default_rng(seed)
    sines = rng.uniform(0, np.sin(np.radians(12)), count)
    return {"RA": rng.uniform(150, 162, count), "DEC": np.degrees(np.arcsin(sines)), "Z": rng.uniform(0.4, 0.5, count)}


def opened(source, **options):
    """The inputs of a run, with positions on the sky turned into Cartesian ones."""
    parsed = parse(options)
    return projected(open_inputs(source, parsed, ALONE), parsed, ALONE)


def points(catalogue):
    """Each row a position and a weight."""
    return np.concatenate(list(catalogue.points(ALONE)))


def rows_of(table, columns, parts=1, rows=1000):
    """All the shares of a table, in order."""
    shares = (table.chunks(columns, part=part, parts=parts, rows=rows) for part in range(parts))
    return np.concatenate([np.column_stack(chunk.columns) for share in shares for chunk in share])
