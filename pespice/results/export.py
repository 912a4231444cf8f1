"""The estimates as text tables."""

from typing import Any

from pespice.read.text.declared import own_line
from pespice.results.tables import columns_of
from pespice.runtime.atomic import PathLike, replacing
from pespice.statistics import Estimates


def as_text(result: Estimates, settings: dict[str, Any], statistic: str) -> str:
    """The names stand in the first comment line, which is where astropy looks for them. The second has the space."""
    columns = columns_of(result, statistic)
    lines = [
        "# " + " ".join(columns),
        own_line(settings["pespice_version"], settings["dim"], settings["length_unit"]),
        *(" ".join(repr(float(value)) for value in row) for row in zip(*columns.values(), strict=True)),
    ]
    return "\n".join(lines) + "\n"


def export(result: Estimates, settings: dict[str, Any], statistic: str, path: PathLike, overwrite: bool) -> None:
    text = as_text(result, settings, statistic)
    with replacing(path, overwrite) as temporary:
        temporary.write_text(text, encoding="utf-8")
