"""The arguments of a mock, checked one by one and against each other. Knows no MPI."""

import math
from dataclasses import dataclass, replace
from typing import Any

from pespice.errors import PespiceError
from pespice.mock.recipe import Recipe
from pespice.options import convert, flag_of, values
from pespice.options.group import NAMES

CHECKS = {
    "count": values.positive,
    "cell": values.positive,
    "bias": values.positive,
    "growth_rate": values.number(0),
    "los": values.choice("x", "y", "z"),
    "random_columns": NAMES,
    "random_weight": NAMES,
    "random_where": values.text,
    "sky": values.flag,
    "omega_m": values.number(0, 1),
    "shear": values.flag,
    "angular": values.flag,
    "shape_noise": values.number(0),
}
EXCLUSIVE = (("count", "density"), ("cell", "grid"), ("shear", "randoms"), ("shear", "los"))
NEEDS = (
    *((name, "randoms") for name in ("random_columns", "random_weight", "random_where", "sky", "cell")),
    ("sky", "omega_m"),
    ("omega_m", "sky"),
    ("angular", "shear"),
    ("shape_noise", "shear"),
)


@dataclass(frozen=True)
class Request:
    """The arguments of `lognormal_mock` that bear on the mock."""

    seed: int
    box: Any
    grid: Any
    cell: float | None
    density: float | None
    count: float | None
    bias: float
    growth_rate: float
    los: str | None
    randoms: tuple
    """The arguments of `Randoms`, or none."""
    shear: bool
    angular: bool
    shape_noise: float | None

    @classmethod
    def checked(cls, **given: Any) -> "Request":
        given |= {name: convert(name, given[name], check) for name, check in CHECKS.items() if given[name] is not None}
        used = {name for name, value in given.items() if value is not None and value is not False}
        for one, other in EXCLUSIVE:
            if {one, other} <= used:
                raise PespiceError(f"{flag_of(one)} and {flag_of(other)} do not go together; leave one out")
        for name, needed in NEEDS:
            if name in used and needed not in used:
                raise PespiceError(f"{flag_of(name)} needs {flag_of(needed)}; add it, or leave both out")
        if "shear" in used and (given["bias"] not in (None, 1) or given["growth_rate"]):
            raise PespiceError("a mock with --shear has no --bias or --growth-rate; leave them out")
        if "randoms" in used and not used & {"count", "density"}:
            raise PespiceError("a mock with --randoms is a catalogue; give its --count or its --density")
        if "randoms" not in used and not used >= {"box", "grid"}:
            raise PespiceError("a mock needs --box and --grid, or else a footprint; give both, or --randoms")
        Recipe.checked(1, 2, given["seed"], given["density"])  # Before the randoms are read.
        del given["sky"]
        randoms = [
            given.pop(name) for name in ("randoms", "random_columns", "random_weight", "random_where", "omega_m")
        ]
        given |= {"bias": given["bias"] or 1.0, "growth_rate": given["growth_rate"] or 0.0}
        return cls(**given, randoms=tuple(randoms) if "randoms" in used else ())

    def density_in(self, volume: float) -> float:
        """Of a catalogue that fills `volume`."""
        return self.density or (self.count or 0) / volume

    def recipe(self, box: Any, grid: Any, volume: float | None = None) -> Recipe:
        """The recipe on this lattice, for objects that fill `volume` or else the box."""
        recipe = Recipe.checked(box, grid, self.seed, None)
        axes = "xyz" if len(recipe.box) == 3 else "x-y"  # As in `Recipe.shape`.
        if self.los and self.los not in axes:
            raise PespiceError("a 2D mock has no axis z; give x or y as --los")
        density = self.density_in(volume or math.prod(recipe.box))
        axis = axes.index(self.los or axes[-1])
        return replace(recipe, density=float(density) or None, bias=self.bias, growth_rate=self.growth_rate, axis=axis)

    @property
    def attributes(self) -> dict[str, Any]:
        """What the file records of the request."""
        los = {"los": self.los or ("radial" if self.randoms else "last axis")} if self.growth_rate else {}
        return {"seed": self.seed, "bias": self.bias, "growth_rate": self.growth_rate, **los}
