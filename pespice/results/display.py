"""A result as short tables for people, in text and in HTML."""

from __future__ import annotations

import html
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from pespice.results.tables import held_tables
from pespice.runtime.printable import printable
from pespice.statistics import Estimates


def held_groups(result: Estimates) -> list[str]:
    return [item.name for item in fields(Estimates) if getattr(result, item.name) is not None]


def as_text(result: Estimates, rows: int | None = None) -> str:
    """The tables that are meant for people, thinned to at most `rows` rows each."""
    blocks = []
    for title, columns in _shown(result, rows):
        widths = [max(12, 2 + max(map(len, [name, *cells]))) for name, cells in columns.items()]
        lines = [list(columns), *zip(*columns.values(), strict=True)]
        blocks.append("\n".join([title, *("".join(map(str.rjust, line, widths)) for line in lines)]))
    return "\n\n".join(blocks)


def as_html(result: Estimates, heading: str, rows: int) -> str:
    def row(cells: Any, tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = [f"<p><b>{html.escape(heading)}</b></p>"]
    for title, columns in _shown(result, rows):
        body = "".join(row(cells, "td") for cells in zip(*columns.values(), strict=True))
        parts.append(f"<table><caption>{html.escape(title)}</caption>{row(columns, 'th')}{body}</table>")
    return "\n".join(parts)


def _shown(result: Estimates, rows: int | None) -> Iterator[tuple[str, dict[str, list[str]]]]:
    """The title of each table, and its cells by column."""
    for table in held_tables(result).values():
        if table.for_people is None:
            continue
        columns = {name: values for name, values in {**table.flat(), **table.for_people}.items() if values is not None}
        if count := len(next(iter(columns.values()))):
            chosen = np.unique(np.linspace(0, count - 1, min(count, rows or count)).round().astype(int))
            title = table.title + (f" ({len(chosen)} of {count} rows)" if len(chosen) < count else "")
            yield (
                printable(title),
                {name: [_cell(value) for value in values[chosen].tolist()] for name, values in columns.items()},
            )


def _cell(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)
