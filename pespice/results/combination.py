"""The mean of mocks and the sum of footprints. Both are weighted means of the groups, field by field.

So a window stays the exact window of the combined bands, and each footprint keeps its own integral constraint.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pespice.errors import PespiceError, warn
from pespice.results.agreement import alike, check_results
from pespice.samples.scatter import covariance_factor
from pespice.statistics import Estimates
from pespice.statistics.estimate import Scatter
from pespice.version import __version__

ADDED = ("dd", "rr", "nnn", "rrr", "objects", "random_objects", "dropped_rows")
"""The fields and settings that a sum adds up, also after `cross_`."""

AVERAGED = ("shot_noise", "poisson_noise", "z_eff", "mean")
"""The settings that go with the values."""

LARGEST_COVARIANCE = 1000
"""More values than this get none: it can be had from the pieces."""

ERRORS = {item.name for item in fields(Scatter)}


def combine(results: Sequence[Any], names: Sequence[str], how: str) -> tuple[dict, dict, dict]:
    """The groups, the settings and the configuration of the "mean" or the "sum" of results."""
    check_results(results, names, how)
    pairs = np.array([np.nansum(result.xi.rr) if how == "sum" else 1.0 for result in results])
    shares, kinds = pairs / pairs.sum(), {result.settings["errors"] for result in results}
    errors = "mocks" if how == "mean" else kinds.pop() if len(kinds) == 1 else "none"
    if how == "sum" and kinds:
        warn(f"the sum has no errors, as its parts' are of different kinds ({', '.join(sorted(kinds))}); measure alike")
    groups, weights, held = {}, {}, {item.name: [getattr(r, item.name) for r in results] for item in fields(Estimates)}
    for name, parts in held.items():
        if all(isinstance(part, Scatter) and hasattr(part, part.VALUE) for part in parts):
            weights[name] = _weights(results, parts, shares, how)
            groups[name] = _group(parts, weights[name], shares, how, errors)
        elif how == "mean" and all(hasattr(part, "joint_names") for part in parts):
            groups[name] = _mean_of_arrays(parts, shares)
        elif all(parts) and (own := parts[0].combined(parts, weights, how)):
            groups[name] = own
        elif name != "joint" and any(part is not None for part in parts):
            warn(f"{name} is left out of the {how}, as it cannot be combined or not every result has it")
    if how == "sum" and all(joint is not None for joint in held.get("joint", [None])):
        groups["joint"] = _joint(held["joint"], weights)
    told = {"input": f"the {how} of {len(results)} results"}
    settings = _common([result.settings for result in results]) | _joined(results, shares, how) | told
    settings |= {"combined": how, "inputs": list(names), "errors": errors, "facts": "", "pespice_version": __version__}
    if how == "mean":
        settings = {name: value for name, value in settings.items() if not name.startswith(("jackknife", "region"))}
        settings |= {"mocks": len(results), "errors_of": "one mock"}
    return groups, settings, _common([result.config for result in results]) | told


def _weights(results: Sequence[Any], parts: Sequence[Scatter], shares: np.ndarray, how: str) -> np.ndarray:
    """[result, value…]: in a sum, each bin's share of the pairs where that is known, and else the result's."""
    shape = getattr(parts[0], parts[0].VALUE).shape
    weights = np.array([np.full(shape, share) for share in shares])
    bins: list[Any] = [getattr(result, part.BINS_OF, part) for result, part in zip(results, parts, strict=True)]
    if how == "sum" and hasattr(bins[0], "rr"):
        rr = np.array([np.broadcast_to(group.rr, shape) for group in bins])
        np.divide(rr, rr.sum(axis=0), out=weights, where=rr.sum(axis=0) > 0)
    return weights


def _group(parts: Sequence[Scatter], weights: np.ndarray, shares: np.ndarray, how: str, errors: str) -> Scatter:
    first = parts[0]
    merged: dict[str, Any] = {}
    for name in (item.name for item in fields(first) if item.name not in ERRORS):
        values = [getattr(part, name) for part in parts]
        if any(value is None for value in values):
            merged[name] = None
        elif len({np.shape(value) for value in values}) > 1:
            raise PespiceError(f"the results differ in the size of their {name}; measure them alike")
        else:
            by_value = name in (first.VALUE, "r") and np.shape(values[0]) == weights.shape[1:]
            merged[name] = _field(np.array(values), weights if by_value else shares, how == "sum" and name in ADDED)
    if how == "mean":
        scatter = _of_pieces(np.array([getattr(part, first.VALUE) for part in parts]), errors)
        scatter["error_of_mean"] = scatter["error"] / np.sqrt(len(parts))
    else:
        scatter = _of_sum(parts, weights, merged[first.VALUE], errors)
    return replace(first, **merged, **dict.fromkeys(ERRORS) | scatter)


def _mean_of_arrays(parts: Sequence[Any], shares: np.ndarray) -> Any:
    """The mean of a group of several arrays, each with a field for its error, and all with one covariance."""
    held = {name: [getattr(part, name) for part in parts] for name in vars(parts[0])}
    held = {name: values for name, values in held.items() if not name.endswith("_error") and "joint" not in name}
    merged = {name: _field(np.array(values), shares, False) for name, values in held.items() if values[0] is not None}
    arrays = {name: np.array(held[name]) for name in merged if hasattr(parts[0], f"{name}_error")}
    errors = {f"{name}_error": values.std(axis=0, ddof=1) for name, values in arrays.items()}
    names = np.repeat(list(arrays), [values.shape[1] for values in arrays.values()])
    covariance = np.cov(np.hstack(list(arrays.values())), rowvar=False)
    return replace(parts[0], **merged, **errors, joint_names=names, joint_covariance=covariance)


def _field(values: np.ndarray, weights: np.ndarray, added: bool) -> np.ndarray:
    if added:
        return values.sum(axis=0)
    if values.dtype.kind == "b":
        return values.min(axis=0)
    if values.dtype.kind != "f" or (values == values[0]).all():
        return values[0]
    return _weighted(values, weights.reshape(weights.shape + (1,) * (values.ndim - weights.ndim))).sum(axis=0)


def _weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A bin without pairs is NaN, and adds nothing."""
    return np.where(weights == 0, 0, weights * values)


def _of_pieces(pieces: np.ndarray, errors: str) -> dict[str, Any]:
    spread = (pieces - pieces.mean(axis=0)) * np.sqrt(covariance_factor(errors, len(pieces)))
    flat = spread.reshape(len(pieces), pieces[0].size)
    covariance = flat.T @ flat if pieces[0].size <= LARGEST_COVARIANCE else None
    return {"error": np.sqrt((spread**2).sum(axis=0)), "covariance": covariance, "pieces": pieces}


def _of_sum(parts: Sequence[Any], weights: np.ndarray, value: np.ndarray, errors: str) -> dict[str, Any]:
    """The footprints are independent. Each piece of one becomes a piece of the sum, so cross terms are kept."""
    if errors == "none" or any(part.error is None for part in parts):
        return {}
    if parts[0].pieces is None:
        error = np.sqrt(np.square(_weighted(np.array([part.error for part in parts]), weights)).sum(axis=0))
        known = all(part.covariance is not None for part in parts)
        return {"error": error, "covariance": _added([p.covariance for p in parts], weights) if known else None}
    factor, pieces = covariance_factor(errors, sum(len(part.pieces) for part in parts)), []
    for part, weight in zip(parts, weights, strict=True):
        stretch = np.sqrt(covariance_factor(errors, len(part.pieces)) / factor)
        pieces.append(value + _weighted(part.pieces - part.pieces.mean(axis=0), stretch * weight))
    return _of_pieces(np.concatenate(pieces), errors)


def _added(covariances: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    return np.sum([_weighted(matrix, np.outer(w, w)) for matrix, w in zip(covariances, weights, strict=True)], axis=0)


def _joint(joints: Sequence[Any], weights: dict[str, np.ndarray]) -> Any:
    flat = np.hstack([weights[name].reshape(len(joints), -1) for name in joints[0].groups])
    return replace(joints[0], covariance=_added([joint.covariance for joint in joints], flat))


def _common(tables: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The entries in which all agree."""
    return {name: value for name, value in tables[0].items() if all(alike(value, t.get(name)) for t in tables[1:])}


def _joined(results: Sequence[Any], shares: np.ndarray, how: str) -> dict[str, Any]:
    """The settings that may differ, but have a value for all together. The box is the one around all."""
    tables, joined = [result.settings for result in results], {}
    for name in set.intersection(*map(set, tables)):
        values = [table[name] for table in tables]
        if how == "sum" and name.removeprefix("cross_") in ADDED:
            joined[name] = sum(values)
        elif name.removeprefix("cross_") in (*ADDED, *AVERAGED):
            joined[name] = float(shares @ values)
    ranges, low = [t["k_range"] for t in tables if "k_range" in t], np.min([t["origin"] for t in tables], axis=0)
    high = np.max([np.add(table["origin"], table["box"]) for table in tables], axis=0)
    joined |= {"k_range": [max(low for low, _ in ranges), min(high for _, high in ranges)]} if ranges else {}
    return joined | {"origin": low.tolist(), "box": (high - low).tolist()}
