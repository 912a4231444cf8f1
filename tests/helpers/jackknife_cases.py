"""Jackknife samples against plain measurements of the input with one region's weights changed by hand."""

import warnings
from contextlib import contextmanager
from unittest import mock

import numpy as np
from mpi4py import MPI

import pespice

GROUPS = {"xi": "xi", "pk": "pk", "xi_ell": "xi", "pk_ell": "pk", "wp": "wp", "xi_smu": "xi", "vector": "xi"}


@contextmanager
def route(patches, held=True):
    """Settle what the plan would choose by cost."""
    with (
        mock.patch("pespice.plan.plan.patches_pay", lambda _, regions: patches and regions > 0),
        mock.patch("pespice.samples.sampling.HELD_BYTES", 2**29 if held else 0),
    ):
        yield


def measure(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pespice.PespiceWarning)
        return pespice.measure(source, **{"precision": "double", "threads": 1} | options)


def table(rng, count, box):
    points = rng.random((count, len(box))) ** 1.1 * box
    columns = dict(zip("xyz", points.T, strict=False)) | {"w": rng.uniform(0.5, 2, count), "v": rng.normal(1, 1, count)}
    return columns | {"patch": np.floor((points[:, 0] + points[:, 1]) / (box[0] + box[1]) * 3) * 7}


def inputs(name):
    """The source and the options of one case."""
    rng = np.random.default_rng(3)
    shape = (30, 22) if "map" in name else (22, 9, 12)
    box = np.multiply(shape, 2.0)
    options = {"box": box, "grid": shape, "edges": [1, 3, 5, 7], "k_edges": [0.45, 0.6, 0.75]}
    data, randoms, mask = table(rng, 1500, box), table(rng, 4000, box), rng.random(shape) < 0.8
    grid, half = rng.lognormal(0, 0.5, shape), mask * (np.indices(shape)[0] < 9)
    points = {"weight": "w", "columns": list("xyz"[: len(shape)])}
    source, more = {
        "survey": (data, {"randoms": randoms, "multipoles": [0, 2], "los": "z", **points}),
        "column": (data, {"randoms": randoms, "jackknife_column": "patch", **points}),
        "interlaced survey": (data, {"randoms": randoms, "interlace": True, "assignment": "tsc", **points}),
        "cross survey": (data, {"randoms": randoms, "cross": table(rng, 900, box), "cross_randoms": randoms,
                                "cross_weight": "w", "cross_columns": list("xyz"), "vector": 4, **points}),
        "values on a map": (data, {"values": "v", **points}),
        "periodic box": (data, {"periodic": True, "interlace": True, "shot_noise": 2.0, **points}),
        "masked box": (data, {"mask": mask, "average": "lags", "mean_density": 0.1, **points}),
        "cross box": (data, {"mask": mask, "cross": data, "cross_mask": half, "cross_weight": "w",
                             "cross_columns": list("xyz"), **points}),
        "density": (grid, {"field": "density", "mask": mask, "shot_noise": 0.3}),
        "periodic map": (grid, {"field": "values", "periodic": True}),
        "counted": (data, {"randoms": randoms, "pairs_below": 3, **points}),
    }[name]  # fmt: skip
    return source, options | more


NAMES = (
    "survey", "column", "interlaced survey", "cross survey", "values on a map", "periodic box", "masked box",
    "cross box", "density", "periodic map", "counted",
)  # fmt: skip


def by_hand(source, options, result, number):
    """A plain run in which the weights of one region are multiplied by what the jackknife says that it keeps."""
    keep, options = result.settings["region_weight"], options | {"comm": MPI.COMM_SELF}
    weights = np.ones(options["grid"])
    if not options.pop("jackknife_column", None):
        weights[tuple(slice(*cut) for cut in result.settings["regions"][number])] = keep
    if "randoms" not in options and "values" not in options:
        maps = {"weight_map": weights} | ({"cross_weight_map": weights} if "cross" in options else {})
        return measure(source, **options, **maps)

    def reweighted(rows):
        if labels := result.settings.get("region_labels"):
            return rows | {"w": rows["w"] * np.where(rows["patch"] == labels[number], keep, 1)}
        return rows | {"w": rows["w"] * weights[tuple((rows[axis] // 2).astype(int) for axis in options["columns"])]}

    changed = {id(rows): reweighted(rows) for rows in options.values() if isinstance(rows, dict)}
    return measure(reweighted(source), **{name: changed.get(id(value), value) for name, value in options.items()})


def check(name, weight="quarter", routes=((True, True), (False, False))):
    """The pieces are those of plain runs, stretched about their mean to a loss of all pairs within the region."""
    source, options = inputs(name)
    asked = {"jackknife_weight": weight} | ({} if "jackknife_column" in options else {"jackknife": 3})
    plain = None
    for patches, held in routes:
        with route(patches, held):
            result = measure(source, **options, **asked)
        plain = plain or [by_hand(source, options, result, number) for number in range(3)]
        between = {"delete-one": 1, "quarter": 0.8, "match": 3 / (2 + 2 * np.sqrt(2))}[weight]
        lost = 1 - (1 / between - 1) ** 2
        for group, value in GROUPS.items():
            if getattr(result, group) is not None and not (group == "pk" and "pairs_below" in options):
                values = np.array([getattr(getattr(one, group), value) for one in plain])
                expected = values.mean(0) + (values - values.mean(0)) * (3 - lost) / (2 * lost)
                # P(k) takes the rule of its sum over the lattice from the whole, and not from each sample.
                tolerance = (1e-3 if value == "pk" else 1e-8) * np.nanmax(abs(expected))
                np.testing.assert_allclose(
                    getattr(result, group).pieces, expected, 0, tolerance, err_msg=f"{name}, {group}, {patches}"
                )
