"""A result from a table of ξ that was measured elsewhere."""

from typing import Any

from pespice import options as option_table
from pespice.errors import PespiceError
from pespice.options import values
from pespice.options.spelling import python_api
from pespice.read.curves.sources import read_xi
from pespice.read.curves.space import Space
from pespice.results.file import Raw
from pespice.results.quantities import plain_numbers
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

    `table` is a path, `(r, xi)`, `(r_lo, r_hi, xi)`, an array with those columns, a dict, a pandas DataFrame or an
    astropy Table; `columns` picks among its columns. A unit or a dimension that the table declares is honoured, and
    its separations are converted to `length_unit` if that is given. Otherwise `dim` is 3 unless `angular` makes it 2.
    The other options are those of `measure`, in the result's unit.
    """
    if dim is not None:
        dim = option_table.convert("dim", dim, values.whole(2, 3))
    if angular and dim == 3:
        raise PespiceError("--angular is for 2D; leave out --dim 3")
    given = {"columns": columns, "angular": angular, "length_unit": length_unit}
    asked = option_table.parse(given)
    found = read_xi(table, columns=asked.columns, asked=Space(asked.length_unit, dim, asked.angular))
    space = found.space
    scales = plain_numbers({"k_edges": k_edges, "rmax": rmax, "beam": beam}, space)
    options = option_table.parse(
        given | scales | {"angular": space.angular, "taper": taper, "taper_start": taper_start}
    )
    facts = {
        "dim": space.dim,
        "length_unit": space.unit or option_table.INPUT_UNIT,
        "columns_used": ", ".join(found.columns),
    } | ({"projected": True} if space.projected else {})
    return make_result(option_table.describe(table), options, Raw(table=found.values), facts)
