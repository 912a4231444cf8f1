"""The public way to combine results."""

from __future__ import annotations

import os
from collections.abc import Iterable

from pespice.errors import PespiceError
from pespice.options.spelling import python_api
from pespice.results.result import Result, combined, load
from pespice.runtime.atomic import PathLike


@python_api
def combine(results: Iterable[Result | PathLike], *, sum: bool = False) -> Result:
    """The mean of mocks, or the sum of separate footprints. Results whose settings differ are refused.

    A mean's `error` and `covariance` are those of one mock, as a likelihood needs them. `error_of_mean` is that of the
    mean itself, and `pieces` holds the mocks' values.

    results: results, or the paths of saved ones.
    sum:     add footprints that share no pairs, such as a survey's two caps. Each counts by its pairs RR.
    """
    given = [results] if isinstance(results, Result | str | os.PathLike) else list(results)
    if len(given) < 2:
        raise PespiceError(f"combining takes at least two results, but there are {len(given)}; give more")
    if strange := [item for item in given if not isinstance(item, Result | str | os.PathLike)]:
        raise PespiceError(f"{strange[0]!s:.60} is no result; give results, or the paths of saved ones")
    names = [f"result {n}" if isinstance(item, Result) else os.fspath(item) for n, item in enumerate(given, 1)]
    loaded = [item if isinstance(item, Result) else load(item) for item in given]
    return combined(loaded, names, "sum" if sum else "mean")
