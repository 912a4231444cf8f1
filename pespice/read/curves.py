"""Small tables of ξ(r) and P(k), as pair counters and Boltzmann codes write them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pespice.errors import PespiceError
from pespice.read.base import Table
from pespice.read.columns import column_error, find_alias, find_column, is_unnamed, plain

# Names are compared in the form that `plain` gives them, and earlier ones win.
SEPARATIONS = ("r", "s", "theta", "θ", "sep", "separation", "radius", "rp")
RADIUS = (
    *(pattern.format(stem) for pattern in ("mean{}", "{}avg", "{}mean", "{}eff") for stem in SEPARATIONS),
    *(
        pattern.format(stem)
        for pattern in ("{}", "{}mid", "{}nom", "{}cen", "{}centre", "{}center", "{}bin", "{}mpc", "{}mpch")
        for stem in SEPARATIONS
    ),
)
EDGE_STEMS = (*SEPARATIONS, "bin", "edge", "")
LOWER = tuple(stem + end for stem in EDGE_STEMS for end in ("lo", "low", "lower", "min", "left"))
UPPER = tuple(stem + end for stem in EDGE_STEMS for end in ("hi", "high", "upper", "upp", "max", "right"))
XI = (
    "xi",
    "ξ",
    "xi0",
    "ξ0",
    "xir",
    "xis",
    "xils",
    "corr",
    "corr0",
    "correlation",
    "monopole",
    "wtheta",
    "w",
    "cf",
)
PAIRS = ("npairs", "pairs", "npair", "paircount", "paircounts", "dd", "d1d2")
WAVENUMBER = ("k", "kh", "kavg", "kmean", "keff", "kmid", "khmpc", "ell", "l", "ℓ")
POWER = ("pk", "p", "power", "pk0", "p0", "plin", "pklin", "pnl", "pknl", "cl", "cell", "cℓ")
EDGE_TOLERANCE = 1e-4
"""Relative. An edge may be printed with other rounding as a bin's end than as the next bin's start."""

Where = Callable[[int], str]


@dataclass(frozen=True)
class XiTable:
    """A measured ξ, at radii `r`, in bins from `lo` to `hi`, or both. An empty bin has ξ = NaN."""

    r: np.ndarray | None
    lo: np.ndarray | None
    hi: np.ndarray | None
    xi: np.ndarray


def xi_table(table: Table, columns: Sequence[str] | None) -> XiTable:
    roles = _xi_columns(table, columns)
    if pairs := find_alias(table, PAIRS, without=list(roles.values())):
        roles["pairs"] = pairs
    arrays, where = _load(table, list(roles.values()))
    values = dict(zip(roles, arrays, strict=True))
    r, lo, hi, xi = values.get("r"), values.get("lo"), values.get("hi"), values["xi"]
    if pairs:
        xi[values["pairs"] == 0] = np.nan
    _refuse(np.isinf(xi), where, lambda i: f"ξ is {xi[i]}; write nan for a bin without pairs")
    if np.isnan(xi).all():
        raise PespiceError(f"{table.name}: every bin is empty; check that {roles['xi']} is the column of ξ")
    if lo is not None and hi is not None:
        _check_edges(lo, hi, where)
        if r is not None:
            r = _radii_within(r, lo, hi, np.isnan(xi))
    elif r is not None:
        r, xi = _without_placeless(r, xi, roles["r"], where)
    return XiTable(r=r, lo=lo, hi=hi, xi=xi)


def power_table(table: Table) -> tuple[np.ndarray, np.ndarray]:
    if len(table.columns) < 2:
        raise column_error(table, "it has one column", "give a table of k and P(k)")
    k_name, pk_name = find_alias(table, WAVENUMBER), find_alias(table, POWER)
    if k_name is None and (pk_name or table.columns[1]) != table.columns[1]:
        raise column_error(table, f"no column beside {pk_name} is clearly k", "name one of them k")
    if pk_name is None and (k_name or table.columns[0]) != table.columns[0]:
        raise column_error(table, f"no column beside {k_name} is clearly P(k)", "name one of them pk")
    (k, pk), where = _load(table, [k_name or table.columns[0], pk_name or table.columns[1]])
    _check_increasing(k, "k", where)
    _refuse(~np.isfinite(pk), where, lambda i: f"P(k) is {pk[i]}; give a number, or remove the row")
    return k, pk


def _xi_columns(table: Table, columns: Sequence[str] | None) -> dict[str, str]:
    """The column that plays each role: xi, and r or lo and hi or all three."""
    remedy = "name them with --columns R,XI or --columns LO,HI,XI"
    if columns:
        if len(columns) not in (2, 3):
            raise PespiceError(f"{table.name}: ξ takes two or three columns, not {len(columns)}; {remedy}")
        roles = ("r", "xi") if len(columns) == 2 else ("lo", "hi", "xi")
        return {role: find_column(table, name) for role, name in zip(roles, columns, strict=True)}
    if not is_unnamed(table):
        r, lo, hi, xi = (find_alias(table, aliases) for aliases in (RADIUS, LOWER, UPPER, XI))
        found = ({"r": r} if r else {}) | ({"lo": lo, "hi": hi} if lo and hi else {})
        if found and xi:
            return found | {"xi": xi}
        if len(table.columns) != 2 or lo or hi or plain(table.columns[0]) in (*XI, *WAVENUMBER):
            raise column_error(table, "it is not clear which columns are the radius and ξ", remedy)
        if plain(table.columns[1]) in (*PAIRS, *RADIUS, "r2xi", "s2xi"):
            raise column_error(table, "there is no column of ξ", remedy)
    if len(table.columns) == 2:
        return {"r": table.columns[0], "xi": table.columns[1]}
    if len(table.columns) > 2 and _are_edges_and_xi(*_load(table, table.columns[:3])[0]):
        return dict(zip(("lo", "hi", "xi"), table.columns, strict=False))
    raise column_error(table, "it has no header to tell which columns are the radius and ξ", remedy)


def _are_edges_and_xi(lo: np.ndarray, hi: np.ndarray, third: np.ndarray) -> bool:
    """Whether the bins join up, and what follows them is not their mean radius, as Corrfunc writes it."""
    joined = len(lo) > 1 and np.allclose(hi[:-1], lo[1:], rtol=EDGE_TOLERANCE, atol=0)
    return joined and not np.all((third == 0) | ((lo <= third) & (third <= hi)))


def _load(table: Table, names: Sequence[str]) -> tuple[list[np.ndarray], Where]:
    """Whole columns, in float64, and the means to name a row of them."""
    chunks = list(table.chunks(names, part=0, parts=1, rows=1 << 16))
    arrays = [np.concatenate([c.columns[i] for c in chunks], dtype=np.float64) for i in range(len(names))]
    starts = np.cumsum([0] + [len(chunk.columns[0]) for chunk in chunks])

    def where(row: int) -> str:
        index = int(np.searchsorted(starts, row, side="right")) - 1
        return chunks[index].where(int(row - starts[index]))

    return arrays, where


def _refuse(bad: np.ndarray, where: Where, cause: Callable[[int], str]) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise PespiceError(f"{where(row)}: {cause(row)}")


def _check_increasing(values: np.ndarray, name: str, where: Where) -> None:
    _refuse(
        ~np.isfinite(values) | (values < 0),
        where,
        lambda i: f"{name} is {values[i]:g}; give a finite value that is not negative (and no logarithm)",
    )
    _refuse(
        np.diff(values, prepend=-np.inf) <= 0,
        where,
        lambda i: (
            f"{name} = {values[i]:g} does not increase from {values[i - 1]:g}; sort the rows, and give each value once"
        ),
    )


def _check_edges(lo: np.ndarray, hi: np.ndarray, where: Where) -> None:
    _check_increasing(lo, "the lower edge", where)
    _check_increasing(hi, "the upper edge", where)
    _refuse(hi <= lo, where, lambda i: f"the edges {lo[i]:g} and {hi[i]:g} do not increase; check --columns")
    _refuse(
        np.append(False, lo[1:] < hi[:-1] * (1 - EDGE_TOLERANCE)),
        where,
        lambda i: f"the bin from {lo[i]:g} overlaps the one that ends at {hi[i - 1]:g}; give disjoint bins",
    )


def _radii_within(r: np.ndarray, lo: np.ndarray, hi: np.ndarray, empty: np.ndarray) -> np.ndarray | None:
    """Mean radii, if they lie in their bins. Corrfunc writes 0 for an empty bin, or for all unless asked."""
    r = np.where(empty, (lo + hi) / 2, r)
    inside = (r >= lo * (1 - EDGE_TOLERANCE)) & (r <= hi * (1 + EDGE_TOLERANCE)) & (r > 0)
    return r if inside.all() and (np.diff(r) > 0).all() else None


def _without_placeless(r: np.ndarray, xi: np.ndarray, name: str, where: Where) -> tuple[np.ndarray, np.ndarray]:
    """Drop the empty bins whose mean radius is written as 0 or NaN, and check the rest."""
    kept = np.flatnonzero(~(np.isnan(xi) & (np.isnan(r) | (r == 0))))
    _check_increasing(r[kept], name, lambda i: where(kept[i]))
    return r[kept], xi[kept]
