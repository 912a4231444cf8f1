"""A result from a table of ξ that was measured elsewhere."""

from typing import Any

from pespice import options as option_table
from pespice.errors import PespiceError
from pespice.options.spelling import python_api
from pespice.results.file import Raw
from pespice.results.result import Result, make_result


@python_api
def invert(
    table: Any,
    *,
    dim: int | None = None,
    columns: Any = None,
    k_edges: Any = None,
    rmax: float | None = None,
    taper: str = "cosine",
    taper_start: float = 0.6,
    angular: bool = False,
    beam: float | None = None,
    length_unit: str | None = None,
) -> Result:
    """The edge-corrected P(k) of any measured ξ.

    `table` is a file, an array or a mapping with the columns r and xi, or r_lo, r_hi and xi; `columns` picks
    them. `dim` is 3 unless `angular` makes it 2. The other options are those of `measure`.
    """
    from pespice.options import values
    from pespice.read import read_xi_table

    options = option_table.parse(
        {"columns": columns, "k_edges": k_edges, "rmax": rmax, "taper": taper, "taper_start": taper_start}
        | {"angular": angular, "beam": beam, "length_unit": length_unit}
    )
    dim = option_table.convert("dim", (2 if angular else 3) if dim is None else dim, values.whole(2, 3))
    if angular and dim == 3:
        raise PespiceError("--angular is for 2D; leave out --dim 3")
    facts = {"dim": dim, "length_unit": "deg" if angular else length_unit or option_table.INPUT_UNIT}
    raw = Raw(table=read_xi_table(table, columns=options.columns))
    return make_result(option_table.describe(table), options, raw, facts)
