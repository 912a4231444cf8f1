"""Chosen values of a result as one vector, with the covariance and its inverse, for a likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.results.agreement import check_axes
from pespice.samples.scatter import covariance_factor
from pespice.statistics import Estimates
from pespice.statistics.estimate import Scatter

Range = Sequence[float] | bool

SINGULAR = 1e-10
"""A correlation matrix whose least eigenvalue is below this holds rounding noise in its place."""


@dataclass(frozen=True, eq=False, repr=False)
class DataVector:
    """The statistics follow each other in the order in which they were asked for, and multipoles by order."""

    values: np.ndarray
    covariance: np.ndarray
    inverse: np.ndarray
    """The inverse of the covariance, times `hartlap`."""
    hartlap: float
    """(n − p − 2) / (n − 1) for p values and n samples, which unbiases the inverse; 1 without samples."""
    chosen: dict[str, np.ndarray]
    """By statistic: which of its values are in the vector, as booleans in their shape."""

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        parts = ", ".join(f"{chosen.sum()} of {name}" for name, chosen in self.chosen.items())
        return f"<pespice DataVector: {parts}; Hartlap's factor {self.hartlap:.3g}>"

    def select(self, result: Any = None, /, **models: np.typing.ArrayLike) -> np.ndarray:
        """A model as the same vector: from another result, or from each statistic's values in all of its bins."""
        if result is not None:
            models = {name: _values(_group(result, name)) for name in self.chosen} | models
        if set(models) != set(self.chosen):
            raise PespiceError(f"the model has {_listed(models)}, but the vector {_listed(self.chosen)}; give those")
        for name, chosen in self.chosen.items():
            if (shape := np.shape(models[name])) != chosen.shape:
                raise PespiceError(f"the model's {name} has the shape {shape}; give all bins, as {chosen.shape}")
        return np.concatenate([np.asarray(models[name], float)[chosen] for name, chosen in self.chosen.items()])

    def chi2(self, model: Any = None, /, **models: np.typing.ArrayLike) -> float:
        """χ² of a model: a vector like `values`, or what `select` takes."""
        vector = self.select(model, **models) if model is None or isinstance(model, Estimates) else np.asarray(model)
        if vector.shape != self.values.shape:
            raise PespiceError(f"the model has the shape {vector.shape}, not {self.values.shape}; see `select`")
        residual = self.values - vector
        return float(residual @ self.inverse @ residual)


def data_vector(result: Any, source: Any, ranges: Mapping[str, Range], ells: Sequence[int] | None) -> DataVector:
    """See `Result.data_vector`. The covariance is that of `source`."""
    if not ranges:
        raise PespiceError("a data vector needs statistics; name them with their ranges, such as xi=(20, 150)")
    if ells is not None and all(getattr(_group(result, name), "ells", None) is None for name in ranges):
        raise PespiceError(f"ells chooses among multipoles, but {_listed(ranges)} has none; leave it out")
    chosen = {name: _chosen(result, source, name, scales, ells) for name, scales in ranges.items()}
    values = np.concatenate([_values(_group(result, name))[mask] for name, mask in chosen.items()])
    covariance, samples = _covariance(source, chosen)
    if samples and samples < len(values) + 3:
        raise PespiceError(
            f"{samples} samples give a covariance that is singular, or whose inverse has no mean, for {len(values)} "
            f"values; choose at most {max(0, samples - 3)} by narrower ranges or wider bins, or use more regions with "
            "--jackknife, more mocks, or --covariance gaussian"
        )
    errors = np.sqrt(np.diag(covariance))
    scales = np.outer(errors, errors)
    if not errors.all() or np.linalg.eigvalsh(covariance / scales)[0] < SINGULAR:
        raise PespiceError(
            f"the covariance of {_listed(chosen)} is singular, as some values follow from others; use wider bins and "
            "bands, or leave out a statistic that repeats another, such as pk beside pk_ell"
        )
    hartlap = (samples - len(values) - 2) / (samples - 1) if samples else 1.0
    return DataVector(values, covariance, hartlap * np.linalg.inv(covariance / scales) / scales, hartlap, chosen)


def _chosen(result: Any, source: Any, name: str, scales: Range, ells: Sequence[int] | None) -> np.ndarray:
    group, other = _group(result, name), _group(source, name)
    if other.error is None:
        raise PespiceError(
            f"{name} has no errors; measure with --jackknife or --covariance gaussian, or pass the result of "
            "`pespice combine` as errors_from"
        )
    bins = getattr(result, group.BINS_OF, group)
    check_axes(group, other, name, "the result and errors_from")
    check_axes(bins, getattr(source, group.BINS_OF, other), name, "the result and errors_from")
    chosen = np.ones(other.error.shape, bool)
    if scales is not True:
        if np.shape(scales) != (2,) or not group.BIN_AXES:
            raise PespiceError(f"{name} is {scales!s:.60}, but takes {'(low, high) or ' * bool(group.BIN_AXES)}True")
        (low, high), middles = np.asarray(scales, float), (bins.edges[1:] + bins.edges[:-1]) / 2
        for axis in group.BIN_AXES:
            np.moveaxis(chosen, axis, 0)[(middles < low) | (middles > high)] = False
    if ells is not None and (held := getattr(group, "ells", None)) is not None and chosen.ndim > 1:
        if lacking := set(np.ravel(ells).tolist()) - set(held.tolist()):
            raise PespiceError(f"{name} has no order ℓ = {min(lacking)}; measure it with --multipoles")
        chosen[~np.isin(held, ells)] = False
    if (unknown := chosen & ~np.isfinite(_values(group) + other.error)).any():
        warn(f"{unknown.sum()} chosen values of {name} or their errors are NaN, and are left out of the data vector")
    if not (chosen & ~unknown).any():
        raise PespiceError(f"no value of {name} lies in the range {scales}; widen it")
    return chosen & ~unknown


def _covariance(source: Any, chosen: Mapping[str, np.ndarray]) -> tuple[np.ndarray, int]:
    """With the terms between statistics; and the number of samples that it comes from, if any."""
    groups = [_group(source, name) for name in chosen]
    pieces = [g.pieces[:, mask] for g, mask in zip(groups, chosen.values(), strict=True) if g.pieces is not None]
    if len(pieces) == len(groups):
        spread = np.hstack(pieces) - np.hstack(pieces).mean(axis=0)
        return covariance_factor(source.settings["errors"], len(spread)) * spread.T @ spread, len(spread)
    joint = getattr(source, "joint", None)
    if joint is None or not set(chosen) <= set(joint.groups):
        raise PespiceError(f"this result has no joint covariance of {_listed(chosen)}; measure with --jackknife")
    starts = dict(zip(joint.groups, np.cumsum(joint.sizes) - joint.sizes, strict=True))
    rows = np.concatenate([starts[name] + np.flatnonzero(mask) for name, mask in chosen.items()])
    return joint.covariance[np.ix_(rows, rows)], 0


def _group(result: Any, name: str) -> Any:
    held = {item.name: getattr(result, item.name) for item in fields(Estimates)}
    held = {key: group for key, group in held.items() if isinstance(group, Scatter) and hasattr(group, group.VALUE)}
    if name not in held:
        raise PespiceError(f"this result has no {name} for a data vector; choose from {', '.join(held) or 'none'}")
    return held[name]


def _values(group: Scatter) -> np.ndarray:
    return getattr(group, group.VALUE)


def _listed(names: Mapping[str, Any]) -> str:
    return " and ".join(names) or "nothing"
