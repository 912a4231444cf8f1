"""The YAML in which astropy describes a table's columns in HDF5, Parquet and FITS files."""

from collections.abc import Iterable


def column_units(lines: Iterable[str]) -> dict[str, str]:
    """The unit of each column that has one. A description that cannot be read gives none."""
    import yaml

    try:
        # This loader makes only strings, lists and mappings, whatever the tags say.
        columns = yaml.load("\n".join(lines), yaml.BaseLoader)["datatype"]
        return {column["name"]: column["unit"] for column in columns if isinstance(column.get("unit"), str)}
    except (yaml.YAMLError, AttributeError, KeyError, TypeError, RecursionError):
        return {}
