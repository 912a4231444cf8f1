"""Seeded comparisons of the tracers' slabs with brute force. Each takes a seed, and runs on any number of ranks."""

import brute
import numpy as np
from cases import measure, same

from pespice.fields.boxed import BoxedCatalogue
from pespice.fields.catalogue import Catalogue
from pespice.fields.gridded import GridField
from pespice.fields.maps import WeightMap
from pespice.fields.shared_points import shared_objects
from pespice.fields.survey import Survey
from pespice.geometry.mesh import SCHEMES, Mesh
from pespice.lags.layout import Layout
from pespice.lags.slab import Slab
from pespice.read import open_grid, open_table
from pespice.runtime import parallel


def _mesh(seed, periodic, interlaced=True):
    """A generator, a scheme's name and a mesh, which may be only one cell thick."""
    rng, scheme = np.random.default_rng(seed), list(SCHEMES)[seed % 4]
    grid = tuple(int(n) for n in rng.integers(1, 8, 2 + seed // 4 % 2))
    box, origin = rng.uniform(0.5, 2, len(grid)) * grid, rng.uniform(-5, 5, len(grid))
    return rng, scheme, Mesh(tuple(box), tuple(origin), grid, periodic, SCHEMES[scheme], interlaced)


def _rows(rng, mesh, count=120):
    """Points with a few negative weights."""
    return np.c_[rng.random((count, mesh.dim)) * mesh.box, rng.uniform(-0.3, 2, count)]


def _catalogue(rows, mesh):
    table = brute.table(rows[:, :-1] + mesh.origin, rows[:, -1])
    return Catalogue(open_table(table), tuple("xyz"[: mesh.dim]), ("w",), mesh=mesh)


def _map(rng, mesh, masked):
    w = np.where(rng.random(mesh.grid) < 0.8, rng.uniform(1, 3, mesh.grid), 0) if masked else np.ones(mesh.grid)
    w.flat[0] = 1
    return w, WeightMap(tuple(slice(0, n) for n in mesh.grid), None, open_grid(w) if masked else None)


def _boxed(rows, mesh, weights):
    return BoxedCatalogue(mesh, parallel.world(), weights, _catalogue(rows, mesh), None, np.dtype(float))


def _check(tracer, f, w, guard):
    """The tracer's F and W equal these, which have `guard` cells at each end. Returns the scales of F."""
    mesh, comm = tracer.mesh, tracer.comm
    fields, scales = [], []
    for fill in (tracer.fluctuation, tracer.footprint):
        slab = Slab(Layout(mesh, 1.0, 1.0, True, 1, "double", comm.size), comm.rank)
        scales.append(fill(slab))
        field = np.concatenate(comm.allgather(slab.field)) * scales[-1].scale
        fields.append(np.pad(field if mesh.dim == 3 else field[:, 0], 0 if mesh.periodic else guard - mesh.guard))
    same(fields[0], f)
    same(fields[1] * scales[0].footprint_scale, w)
    return scales[0]


def boxes(seed):
    for periodic, masked in np.ndindex(2, 2):
        rng, scheme, mesh = _mesh(seed, bool(periodic))
        rows, (w, weights) = _rows(rng, mesh), _map(rng, mesh, masked)
        tracer = _boxed(rows, mesh, weights)
        for shift, one in ((0, tracer), (0.5, tracer.shifted())):
            f, window, squares = brute.boxed_fields(
                rows[:, :-1], rows[:, -1], w, mesh.box, scheme, periodic, None, shift
            )
            same(_check(one, f, window, 2).self_pairs, squares)
        same(shared_objects(tracer, tracer), squares)
        same(_boxed(rows, mesh, weights).facts()["shot_noise"], tracer.facts()["shot_noise"])


def surveys(seed):
    rng, scheme, mesh = _mesh(seed, False)
    data, randoms = _rows(rng, mesh), _rows(rng, mesh, 300)
    tracer = Survey.of(_catalogue(data, mesh), _catalogue(randoms, mesh), mesh, parallel.world())
    for shift, one in ((0, tracer), (0.5, tracer.shifted())):
        _check(one, *brute.survey_fields(data, randoms, mesh.box, mesh.grid, scheme, shift)[:2], 2)


def folded(seed):
    rng, scheme, mesh = _mesh(seed, True)
    rows, (w, weights), factor = _rows(rng, mesh), _map(rng, mesh, False), 2 + seed % 3
    whole, box = _boxed(rows, mesh, weights), np.divide(mesh.box, factor)
    f, window, _ = brute.boxed_fields(rows[:, :-1] % box, rows[:, -1], w, box, scheme, True, None, 0.5)
    _check(whole.folded(factor).shifted(), f, window, 2)
    same(whole.folded(factor).facts()["shot_noise"] * factor**mesh.dim, whole.facts()["shot_noise"])


def grids_beside_points(seed):
    rng, _, mesh = _mesh(seed, seed % 3 == 0, interlaced=False)
    values, (w, weights) = rng.uniform(1, 2, mesh.grid), _map(rng, mesh, True)
    tracer = GridField(mesh, parallel.world(), weights, open_grid(values), True, None, 0.0)
    guard = 0 if mesh.periodic else 2
    _check(tracer, np.pad(brute.fluctuation(values, w, "density"), guard), np.pad(w, guard), guard)
    assert tracer.window_order == 0


def _run(seed):
    """A generator, and the options of a small run."""
    grid = ((7, 8, 7) if seed % 3 == 0 else (5, 3, 4))[: 2 + seed // 4 % 2]
    options = {"box": grid, "grid": grid, "periodic": seed % 3 == 0, "assignment": list(SCHEMES)[seed % 4]}
    return np.random.default_rng(seed), options | {"edges": [0, 1.2, 1.9, 2.4]}


def values_on_points(seed):
    rng, options = _run(seed)
    grid, scheme, periodic = options["grid"], options["assignment"], options["periodic"]
    points, (w, u, v) = rng.random((300, len(grid))) * grid, rng.uniform([[0.5], [-1], [0]], 2, (3, 300))

    def expected(first, second, w=w):
        f = [brute.assign(points, w * values, grid, grid, scheme, periodic) for values in (first, second)]
        lags = brute.Lags(f, [brute.assign(points, w, grid, grid, scheme, periodic)], 1, periodic)
        return lags.remove_self_pairs(scheme, (w * w * first * second).sum(), w @ w).xi(options["edges"])

    table = brute.table(points, w) | {"u": u, "v": v}
    options |= {"weight": "w", "values": "u"}
    result = measure(table, jackknife=2, jackknife_weight="delete-one", mean_density=0.5, **options)
    same(result.xi.xi, expected(u - 0.5, u - 0.5))
    low, high = np.transpose(result.settings["regions"][0])
    same(result.xi.pieces[0], expected(u - 0.5, u - 0.5, w * ~((points >= low) & (points < high)).all(axis=1)))
    same(measure(table, cross=table, cross_values="v", **options).xi.xi, expected(u, v))
    same(measure(table, cross=table, cross_values="none", **options).xi.xi, expected(u, 1))


def grid_with_points(seed):
    rng, options = _run(seed | 4)  # In 3D, since so small a map would be taken for a table.
    grid, scheme, periodic = options["grid"], options["assignment"], options["periodic"]
    points, density, mask = rng.random((300, len(grid))) * grid, rng.uniform(1, 2, grid), rng.random(grid) < 0.8
    guard = 0 if periodic else brute.guard_of(brute.ORDERS[scheme], None)
    for w, maps in ((np.ones(grid), {}), (mask * 1.0, {"mask": mask})):
        f, window, _ = brute.boxed_fields(points, np.ones(300), w, np.array(grid), scheme, periodic)
        fields = [f, np.pad(brute.fluctuation(density, w, "density"), guard)]
        expected = brute.Lags(fields, [window, np.pad(w, guard)], 1, periodic).xi(options["edges"])
        same(measure(points, cross=density, field="density", **maps, **options).xi.xi, expected)
        same(measure(density, cross=points, field="density", **maps, **options).xi.xi, expected)


ALL = [boxes, surveys, folded, grids_beside_points]
WHOLE_RUNS = [values_on_points, grid_with_points]
