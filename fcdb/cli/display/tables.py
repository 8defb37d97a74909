"""Tables: ruled and fitted on a terminal, plain and never cut when piped."""

from decimal import Decimal
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from fcdb.cli.display.text import cell_text, printable, short_path, styled
from fcdb.cli.output import Table

_WIDEST = 120
"""A longer cell pushes its own row out of line, and not every row."""


def _is_numeric(table: Table, column: int) -> bool:
    return table.header and all(isinstance(row[column], int | float | Decimal | None) for row in table.rows)


def plain_lines(table: Table) -> list[str]:
    cells = [[cell_text(value) for value in row] for row in table.rows]
    if table.header:
        cells.insert(0, [printable(name) for name in table.columns])
    columns = range(len(table.columns))
    lengths = ([cell_len(row[at]) for row in cells] for at in columns)
    widths = [max((length for length in column if length <= _WIDEST), default=0) for column in lengths]
    right = [_is_numeric(table, at) for at in columns]

    def padded(text: str, at: int) -> str:
        gap = " " * (widths[at] - cell_len(text))
        return gap + text if right[at] else text + gap

    lines = ["  ".join(padded(row[at], at) for at in columns).rstrip() for row in cells]
    return [printable(table.title), *lines] if table.title else lines


def print_table(console: Console, table: Table) -> None:
    from rich import box
    from rich.table import Table as RichTable

    def cell(name: str, value: Any) -> Text:
        if name == "explain_value":  # DuckDB's drawing of a plan
            return styled(value, lines=True)
        return Text(cell_text(short_path(value) if name in ("path", "match") and isinstance(value, str) else value))

    if table.title:
        console.print(styled(table.title, "bold"))
    ruled = RichTable(
        box=box.SIMPLE_HEAD if table.header else None,
        show_header=table.header,
        show_edge=False,
        pad_edge=False,
        collapse_padding=len(table.columns) > 8,
    )
    for at, name in enumerate(table.columns):
        style = "cyan" if at == 0 and not table.header else ""
        ruled.add_column(
            styled(name), justify="right" if _is_numeric(table, at) else "left", overflow="fold", style=style
        )
    for row in table.rows:
        ruled.add_row(*map(cell, table.columns, row))
    console.print(ruled)
