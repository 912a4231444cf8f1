"""Turns --kmax into the cheapest cells, assignment and interlacing that support that wavenumber."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.cost import point_seconds
from pespice.geometry.mesh import SCHEMES, Mesh
from pespice.lags.cost import transform_seconds
from pespice.lags.layout import Layout, fast_length
from pespice.options import Options
from pespice.plan.inputs import Input
from pespice.power.flat_sky import per_length, user_k
from pespice.power.smoothing import RELEASED_REACH, supported_reach

MOST_CELLS = 2**20
"""Along one axis. No machine holds more."""


def options_that_reach(
    options: Options, inputs: Sequence[Input], mesh: Mesh, points: float, *, box_is_free: bool, may_interlace: bool
) -> Options:
    """The options with `kmax` worked out. The choice does not depend on the ranks, so neither does the result.

    `mesh` is that of one sample on any cells, and `points` are assigned to it. If `box_is_free`, as a survey's is,
    it will be fitted to the cells. A mask or a grid fixes the cells, and leaves only the scheme to choose.
    """
    assert options.kmax is not None
    k, fixed = per_length(options.kmax, options.angular), [grid for item in inputs for grid in item.grids]
    of_points = all(item.data for item in inputs)
    schemes = _schemes(options, may_interlace) if of_points else [(options.assignment, options.interlace)]
    costs, furthest = {}, 0.0
    for name, interlace in schemes:
        reach = np.pi * (supported_reach(SCHEMES[name].order, interlace) if of_points and name else RELEASED_REACH)
        if max(mesh.box) * k / reach > MOST_CELLS:
            raise PespiceError(f"--kmax {options.kmax:g} needs more than a million cells along an axis; check its unit")
        grid = mesh.grid if fixed else _grid(mesh, reach / k)
        trial = replace(mesh, grid=grid, scheme=SCHEMES[name or "cic"], interlaced=interlace)
        furthest = max(furthest, reach / max(trial.cell))
        if reach / max(trial.cell) >= k * (1 - 1e-9):
            cells = {} if fixed else {"cell": reach / k} if box_is_free else {"grid": grid}
            seconds = _seconds(options, trial, len(inputs)) + point_seconds(trial) * points
            costs[replace(options, assignment=name, interlace=interlace, **cells)] = seconds
    if not costs:
        raise PespiceError(
            f"the cells of {fixed[0].name} support --kmax {user_k(furthest, options.angular):.4g} at most, not "
            f"{options.kmax:g}; lower it, or give that file on finer cells"
        )
    return min(costs, key=costs.__getitem__)


def describe_choice(options: Options, mesh: Mesh) -> str:
    """What was picked, from the options that `options_that_reach` gave."""
    scheme = f", {options.assignment.upper()}" if options.assignment and mesh.scheme else ""
    interlacing = (", interlaced" if mesh.interlaced else ", not interlaced") if scheme else ""
    return f"{options.kmax:g} is reached with cells of {max(mesh.cell):.4g}{scheme}{interlacing}"


def _schemes(options: Options, may_interlace: bool) -> Sequence[tuple[str | None, bool]]:
    """The assignments and interlacings to choose from.

    Aliases lie along the axes, so without interlacing they add several times as much to P₄ as to P₀.
    """
    names = [options.assignment] if options.assignment else ["cic", "tsc", "pcs"]
    always = options.interlace or (may_interlace and bool(options.multipoles or options.los))
    return [(name, interlace) for name in names for interlace in sorted({always, always or may_interlace})]


def _grid(mesh: Mesh, cell: float) -> tuple[int, ...]:
    """Cells no longer than `cell`: as many as FFTW likes in a periodic box, and cubic ones if a few more give that."""
    fewest = np.ceil(np.array(mesh.box) / cell * (1 - 1e-12)).astype(int)
    if mesh.periodic:
        return tuple(fast_length(int(count)) for count in fewest)
    for longest in range(fewest.max(), int(1.05 * fewest.max()) + 1):
        counts = longest * np.array(mesh.box) / max(mesh.box)
        if np.allclose(counts, counts.round(), rtol=1e-14, atol=0):
            return tuple(counts.round().astype(int).tolist())
    return tuple(fewest.tolist())


def _seconds(options: Options, mesh: Mesh, fields: int) -> float:
    """The transform's time, roughly."""
    rmax = options.edges[-1] if options.edges else options.rmax or max(mesh.box) / 3
    return transform_seconds(Layout(mesh, rmax, rmax, True, fields, "single", ranks=1))
