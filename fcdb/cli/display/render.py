"""Showing an `Output` in the format that was asked for."""

import os
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

import fcdb
from fcdb.cli.display import machine
from fcdb.cli.display.canvas import shows_pictures
from fcdb.cli.display.cards import fill_groups
from fcdb.cli.display.text import cell_text, printable, short_path, styled
from fcdb.cli.output import Group, Output, Table
from fcdb.common.serialise import as_csv, as_json

ROW_FORMATS = ("auto", "table", "json", "csv")
IMAGE_FORMATS = (*ROW_FORMATS, "pictures", "paths", "paths0", "html")

_MOST_PICTURES = 120
_LARGE_SIDE = 1200
_WIDEST = 120
"""A longer cell pushes its own row out of line, and not every row."""


def _is_numeric(table: Table, column: int) -> bool:
    return table.header and all(isinstance(row[column], int | float | Decimal | None) for row in table.rows)


def _plain_lines(table: Table) -> list[str]:
    """A table for a pipe or a file: no rules, and no cell is cut."""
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


def _print_table(console: Console, table: Table) -> None:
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


def _write(lines: Iterable[str], end: str = "\n") -> None:
    """Write exact bytes to a pipe or file. On a terminal, control characters are escaped."""
    sys.stdout.flush()
    escape = sys.stdout.isatty()
    for line in lines:
        sys.stdout.buffer.write(((printable(line) if escape else line) + end).encode("utf-8", "surrogateescape"))
    sys.stdout.buffer.flush()


def _print_text(console: Console, parts: Sequence[Table | str]) -> None:
    for part in parts:
        if not console.is_terminal:
            _write([printable(part)] if isinstance(part, str) else _plain_lines(part))
        elif isinstance(part, str):
            console.print(styled(part), soft_wrap=True)
        else:
            _print_table(console, part)


def _print_pictures(console: Console, index: fcdb.Index, output: Output) -> None:
    from fcdb.cli.display.grid import cell_width, print_grid, print_strip

    groups, room, left_out = [], _MOST_PICTURES, 0
    for group in output.groups:
        if room > 0:
            groups.append(group if group.is_strip else Group(group.title, group.cards[:room]))
        left_out += room <= 0 if group.is_strip else len(group.cards[max(room, 0) :])
        room -= len(group.cards)
    filled = fill_groups(index, groups, _LARGE_SIDE if output.large else 0)
    index.close()  # a slow terminal must not keep the file locked
    footer_lines = sum(1 if isinstance(part, str) else len(part.rows) for part in output.footer)
    width = min(cell_width(console, cards, large=output.large, spare_lines=3 + footer_lines) for _, cards in filled)
    for number, (title, cards) in enumerate(filled):
        if number:
            console.print()
        if title:
            console.print(styled(title, "bold"))
        if (group := output.groups[number]).is_strip:
            print_strip(console, cards)
        else:
            print_grid(console, cards, width if len(filled) == 1 else min(width, 24))
        for line in group.lines if group.is_strip else group.lines[: len(cards)]:
            console.print(line, soft_wrap=True)
    if left_out:
        console.print(styled(f"... and {left_out:,} more; --format table or html shows all", "dim"))
    _print_text(console, output.footer)


def render(output: Output, format: str, console: Console, index: fcdb.Index) -> None:
    has_cards = any(group.cards for group in output.groups)
    wants_pictures = format == "pictures" or (format == "auto" and output.pictures_first)
    if not output.columns and output.json is None and output.text is not None:  # such as `help`
        _print_text(console, output.text)
    elif format == "json":
        _write(as_json(output.rows if output.json is None else output.json).splitlines())
    elif format == "geojson":
        features = machine.as_features(output, index)
        output.notes += features.notes
        render(features, "json", console, index)
    elif format == "csv":
        _write(as_csv(output.columns, output.rows))
    elif format in ("paths", "paths0"):
        if output.paths is None:
            raise fcdb.OptionError(f"--format {format} needs a `path` or `image_id` column")
        paths = (os.fsencode(path).decode("utf-8", "surrogateescape") for path in output.paths)
        _write(paths, "\n" if format == "paths" else "\0")
    elif format not in ("table", "auto") and output.rows and not has_cards:
        raise fcdb.OptionError(f"--format {format} needs an `image_id` column")
    elif format == "html":
        from fcdb.cli.display.html_pages import gallery_page

        _write((output.page() if output.page else gallery_page(index, output.title, output.groups)).split("\n"))
    elif has_cards and wants_pictures and shows_pictures(console):
        _print_pictures(console, index, output)
    else:
        _print_text(console, [Table.of(output.rows, output.columns)] if output.text is None else output.text)
