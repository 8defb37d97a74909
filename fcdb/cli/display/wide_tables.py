"""Fitting a result of many columns to a terminal."""

import textwrap

from rich.cells import cell_len

from fcdb.cli.display.text import cell_text, counted, fitted, short_path
from fcdb.cli.output import Table

_LEGIBLE = 28
"""A column is not squeezed below this width: others are left out instead."""
_GAP = 3
_MOST_NAMED = 12


def _text(column: str, value: object) -> str:
    return cell_text(short_path(value) if column == "path" and isinstance(value, str) else value)


def fit_to_width(table: Table, width: int) -> list[Table | str]:
    """The table as it is if its columns stay legible. Otherwise a single row is shown as a list, and of more rows
    the first columns that fit and hold anything."""
    cells = [[name, *(_text(name, row[at]) for row in table.rows)] for at, name in enumerate(table.columns)]
    widths = [min(max(map(cell_len, column)), _LEGIBLE) for column in cells]
    if sum(widths) + _GAP * (len(widths) - 1) <= width:
        return [table]
    if len(table.rows) == 1:
        return [Table(("name", "value"), cells, header=False)]
    shown, room = list[int](), width + _GAP
    for at in sorted(range(len(cells)), key=lambda at: not any(cells[at][1:])):
        room -= widths[at] + _GAP
        if room < 0 and shown:
            break
        shown.append(at)
    shown.sort()

    def cut(at: int, value: object) -> object:
        text = _text(table.columns[at], value)
        return value if cell_len(text) <= _LEGIBLE else fitted(text, _LEGIBLE)

    hidden = [name for at, name in enumerate(table.columns) if at not in shown]
    names = ", ".join(hidden[:_MOST_NAMED]) + (", …" if len(hidden) > _MOST_NAMED else "")
    return [
        Table([table.columns[at] for at in shown], [[cut(at, row[at]) for at in shown] for row in table.rows]),
        *textwrap.wrap(f"{counted(len(cells), 'column')} ({len(shown)} shown). Left out: {names}", width),
        "Select fewer columns, or add LIMIT 1 or --format csv to see them all.",
    ]
