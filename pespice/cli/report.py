"""Results and timings as tables for people."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from pespice.results.result import Result


def summary(result: Result, rows: int | None = None) -> str:
    """ξ and P(k), thinned to at most `rows` rows each."""
    from pespice.results.tables import columns_of

    angular, unit = result.settings["angular"], result.settings["length_unit"]
    titles = {
        "xi": "w(θ), θ in degrees" if angular else f"ξ(r), r in {unit}",
        "pk": "C_ℓ in steradians" if angular else f"P(k), k in 1 / ({unit})",
    }
    tables = []
    for statistic, title in titles.items():
        columns = columns_of(result, statistic, angular)
        if statistic == "xi":
            del columns["counted"], columns["smoothed"]
            columns["from"] = np.where(result.xi.smoothed, "grid, smoothed", result.xi.method)
        count = len(next(iter(columns.values())))
        shown = np.unique(np.linspace(0, count - 1, min(count, rows or count)).round().astype(int))
        lines = [title + (f" ({len(shown)} of {count} rows)" if len(shown) < count else "")]
        lines.append("".join(f"{name:>15}" if name in ("from", "extrapolated") else f"{name:>12}" for name in columns))
        lines += ["".join(_cell(name, values[row]) for name, values in columns.items()) for row in shown]
        tables += ["\n".join(lines)] if count else []
    return "\n\n".join(tables)


def _cell(name: str, value: float | str) -> str:
    return f"{value:>15}" if name == "from" else f"{value:15.1%}" if name == "extrapolated" else f"{value:12.5g}"


def pairs(items: Mapping[str, object]) -> str:
    """Names and values, aligned."""
    width = max(map(len, items))
    return "\n".join(f"{name:{width}}  {value}" for name, value in items.items())


def timings(seconds: Mapping[str, float]) -> str:
    stages = {**seconds, "total": sum(seconds.values())}
    return "time per stage\n" + pairs({f"  {name}": f"{spent:8.2f} s" for name, spent in stages.items()})
