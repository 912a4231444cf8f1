"""The covariance that ξ, P(k) and their multipoles would have if the field were Gaussian.

Each of them is a sum of DD / RR over the lags, with some kernel. In Fourier space, where that kernel is G(k),

    Cov(a, b) = 2 ∫ dᴰk / (2π)ᴰ [S² (G u₀)_a (G u₀)_b + 2 S N (G u₁)_a (G u₁)_b + N² (G u₂)_a (G u₂)_b].

The three *terms* pair the signal S and the noise N. Each has its own u(Δ), which is 1 / √V in a periodic box. A
run keeps the small sums that u needs (`reducer`, `pair_weights`), and `estimate` does the rest: `window` gives u,
`spectrum` S and N, `kernels` and `lattice` G, `nodes` the rule for the integral, and `matrix` the integral itself.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pespice.errors import PespiceError
from pespice.options.anisotropy import AXES
from pespice.runtime import parallel
from pespice.statistics.anisotropy.bins import line_of_sight
from pespice.statistics.base import Cost, Estimation, Setup, Statistic
from pespice.statistics.gaussian.sums import JointCovariance, TheoryPower, WindowSums

if TYPE_CHECKING:
    from pespice.correlation.reducer import Reducer
    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.lags.layout import Layout
    from pespice.options import Options

__all__ = ["GaussianCovariance", "JointCovariance"]

LEFT_OUT = (
    "Gaussian errors leave out the connected four-point term and modes beyond the survey, so they are too small where "
    "clustering is strong"
)
LAG_SECONDS, ESTIMATE_SECONDS = 1.5e-8, 0.45
"""To add one lag to the sums, and about to make the matrix."""


@dataclass(frozen=True, eq=False)
class GaussianCovariance(Statistic):
    SUMS: ClassVar = {"gaussian": WindowSums}

    axis: int | None
    """The line of sight, if it is one axis."""
    theory: TheoryPower | None
    even: bool
    """Whether, as far as the options tell, all pairs weigh the same."""

    @classmethod
    def planned(cls, options: Options, setup: Setup) -> Self | None:
        if not options.covariance:
            return None
        sight = line_of_sight(options, setup.mesh.cell, setup.rmax)
        if sight and any(ell % 2 for ell in sight.ells):
            raise PespiceError(
                "--covariance gaussian has no errors for odd --multipoles, whose scatter comes from wide angles alone; "
                "give even orders, or use --jackknife"
            )
        theory = None
        if options.covariance_theory is not None:
            from pespice.statistics.gaussian.theory import sampled

            read = partial(sampled, options.covariance_theory, setup, options.angular)
            theory = parallel.on_root(setup.comm, read)
        axis = sight.axis if sight and options.sight_line(options.sky) in AXES else None
        return cls(axis, theory, setup.plain_box and options.weight is None)

    def identity(self) -> dict[str, Any]:
        digest = self.theory and hashlib.sha256(self.theory.poles.astype("f4").tobytes()).hexdigest()
        return {"the content of --covariance-theory": digest}

    def cost(self, setup: Setup, layout: Layout) -> Cost:
        from pespice.fields.cost import READ_SECONDS
        from pespice.statistics.gaussian.pair_weights import work_bytes

        x, y, z = map(len, layout.lags)
        seconds = (LAG_SECONDS * x * y * z + 2 * READ_SECONDS * sum(setup.rows[0])) / layout.ranks + ESTIMATE_SECONDS
        blocks = 0 if self.even else work_bytes(setup.mesh, setup.rmax)
        return Cost(memory={"covariance": blocks + 64 * y * z}, core_seconds=seconds)

    def reducer(self, sample: Sample, fields: Fields) -> Reducer:
        from pespice.statistics.gaussian.reducer import WindowReducer

        if sample.exclude:
            raise PespiceError("`exclude` does not go with --covariance gaussian; leave it out, or use --jackknife")
        sample.workspace.progress.note(LEFT_OUT)
        return WindowReducer(sample, fields, self.axis, self.theory)

    @staticmethod
    def estimate(estimation: Estimation) -> None:
        from pespice.statistics.gaussian.joint import add_covariance

        if "shells" in estimation.samples.central[0]:
            add_covariance(estimation)

    @staticmethod
    def check(estimation: Estimation) -> None:
        from pespice.statistics.gaussian.joint import check_clustering

        if "joint" in estimation.groups and estimation.options.field != "values":
            check_clustering(estimation.groups["xi"])
