"""The paper's steps for one sample: assign, form the fluctuation, correlate, divide by the window, bin."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pespice.errors import PespiceError
from pespice.fields.shared_points import shared_objects, shared_randoms
from pespice.fields.tracer import FieldScales, Tracer
from pespice.geometry.mesh import SCHEMES
from pespice.lags.anisotropic import AnisotropicReducer
from pespice.lags.shells import Lattice, Plane, ShellReducer
from pespice.lags.transform import Transform
from pespice.lags.vector import VectorReducer
from pespice.lags.window import CuboidWindow, MeasuredWindow, remove_self_pairs
from pespice.plan.plan import Plan
from pespice.runtime import parallel
from pespice.runtime.progress import Progress
from pespice.sums import Sums

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.lags.slab import Slab

Exclude = Callable[..., np.ndarray]


class Sampler:
    """Measures any number of samples with one set of plans and slabs. Every method is collective."""

    def __init__(self, plan: Plan, comm: Intracomm, progress: Progress, exclude: Exclude | None) -> None:
        self._plan, self._comm, self._progress, self._exclude = plan, comm, progress, exclude

    @cached_property
    def _transform(self) -> Transform:
        return Transform(self._plan.layout, self._comm, self._progress)

    def window(self, tracers: Sequence[Tracer]) -> MeasuredWindow:
        """RR, by FFT."""
        filled = self._fill("RR", [tracer.footprint for tracer in tracers])
        self_pairs = shared_randoms(*tracers) if len(tracers) == 2 else filled[0].self_pairs
        scale = filled[0].scale * filled[-1].scale
        return MeasuredWindow.of(self._transform.correlate("RR"), scale, self_pairs, self._plan.layout, self._comm)

    def sums(self, tracers: Sequence[Tracer], window: CuboidWindow | MeasuredWindow) -> Sums:
        """DD by FFT, reduced together with the window's RR."""
        plan, comm, layout = self._plan, self._comm, self._plan.layout
        filled = self._fill("DD", [tracer.fluctuation for tracer in tracers])
        scale, footprint_scale = (
            filled[0].scale * filled[-1].scale,
            filled[0].footprint_scale * filled[-1].footprint_scale,
        )
        self_pairs = filled[0].self_pairs
        if len(tracers) == 2:
            self_pairs = shared_objects(*tracers) + footprint_scale * shared_randoms(*tracers)
        scheme = layout.mesh.scheme or SCHEMES[plan.options.assignment or "ngp"]
        # Under a mask, DD is zero wherever RR is. Sparse randoms can miss a lag at which objects pair.
        masked = isinstance(window, MeasuredWindow) and not any(tracer.random_share for tracer in tracers)

        lattice = Lattice(layout, plan.edges)
        shells = ShellReducer(lattice)
        anisotropic = AnisotropicReducer(lattice, plan.edges, plan.sight) if plan.sight else None
        vector = VectorReducer(layout, plan.options.vector) if plan.options.vector else None
        for dx, lags in self._transform.correlate("DD").planes:
            plane = Plane(dx, np.multiply(lags, scale, dtype=np.float64), window.plane(dx, footprint_scale))
            remove_self_pairs(plane.dd, dx, self_pairs, scheme, layout)
            if masked:
                plane.dd[plane.rr == 0] = 0
            if self._exclude:
                left_out = self._excluded(self._exclude, dx)
                plane.dd[left_out] = plane.rr[left_out] = 0
            for reducer in (shells, anisotropic, vector):
                if reducer:
                    reducer.add(plane)
        wedges, rings, moments = anisotropic.finish(comm) if anisotropic else (None, None, None)
        return Sums(shells.finish(comm, moments), wedges, rings, vector.finish(comm) if vector else None)

    def check_exclude(self) -> None:
        """Try the user's function on every rank, so that a faulty one stops all ranks before the work."""
        if self._exclude:
            with parallel.together(self._comm):
                self._excluded(self._exclude, 0)

    def _fill(self, name: str, fillers: Sequence[Callable[[Slab], FieldScales]]) -> list[FieldScales]:
        slabs = self._transform.slabs
        with self._progress.stage(f"{name}: read and assign"):
            for slab in slabs:
                slab.clear()
            return [fill(slab) for fill, slab in zip(fillers, slabs, strict=True)]

    def _excluded(self, exclude: Exclude, dx: int) -> np.ndarray:
        """Which lags of a plane the user leaves out. In an autocorrelation, Δ and −Δ are the same pairs."""
        layout = self._plan.layout
        lags = np.broadcast_arrays(dx, layout.lags[1][:, None], layout.lags[2])
        lags = lags if layout.mesh.dim == 3 else lags[::2]
        left_out = np.zeros(lags[0].shape, bool)
        for sign in (1, -1) if layout.fields == 1 else (1,):
            chosen = np.asarray(exclude(*(sign * lag for lag in lags)))
            if chosen.dtype != bool or chosen.shape not in ((), left_out.shape):
                raise PespiceError("exclude must return booleans, in the shape of the lags that it is given")
            left_out |= chosen
        return left_out
