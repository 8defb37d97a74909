"""The `sql` command."""

import re

import click

from fcdb.cli.commands.decorator import HelpGroup, command, standard_input
from fcdb.cli.display.text import counted
from fcdb.cli.display.wide_tables import fit_to_width
from fcdb.cli.output import Card, Group, Output, Row, Table
from fcdb.cli.session import Session

_ROWS_ON_SCREEN = 1000
_USES_LAST = re.compile(r"\b(from|join|describe|summarize|table)\s+\"?last\b|,\s*last\b(?!\s*\()", re.IGNORECASE)


def _heading(number: int, row: Row) -> str:
    return f"{number}  {row['distance']:.3f}" if isinstance(row.get("distance"), float) else str(number)


@command(
    HelpGroup.ANALYSE,
    'fcdb sql "SELECT label, count(*) FROM images GROUP BY label"',
    'fcdb sql "FROM nearest(1)" -f pictures',
    images=True,
    places=True,
)
@click.argument("query")
@click.option("--write", is_flag=True, help="Allow the query to change the index.")
def sql(session: Session, query: str, write: bool, format: str) -> Output:
    """Run an SQL query on the index.

    It cannot change the index unless you give --write. `-` reads the query from standard input. Rows with an image_id
    column can be shown as pictures.
    """
    index, last = session.index(), session.last
    if query == "-":
        query = standard_input(session).decode("utf-8-sig", "replace")
    tables = {}
    if last and _USES_LAST.search(query):
        tables["last"] = {column: [row[column] for row in last.rows] for column in last.columns}
    on_screen = session.out.is_terminal and format in ("auto", "table", "pictures")
    result = index.sql(query, write=write, tables=tables, limit=_ROWS_ON_SCREEN if on_screen else None)
    rows = list(result)
    output = Output(result.columns, rows, title=query, is_listing=bool(result.columns))
    if on_screen:
        output.text = fit_to_width(Table.of(rows, result.columns), session.out.width)
    numbered = {number: row["image_id"] for number, row in enumerate(rows, 1) if isinstance(row.get("image_id"), int)}
    if numbered:
        output.groups = [Group("", [Card(_heading(at, rows[at - 1]), image_id) for at, image_id in numbered.items()])]
        session.number(numbered)
    if format.startswith("paths"):
        # By id where there is one: `path` cannot hold bytes that are not UTF-8.
        images = index.images(numbered.values()) if numbered else {}
        if "path" in result.columns:
            real = {
                at: images[i].path for at, i in numbered.items() if i in images and "\\x" in str(rows[at - 1]["path"])
            }
            output.paths = [real.get(at, str(row["path"])) for at, row in enumerate(rows, 1) if row["path"] is not None]
        elif "image_id" in result.columns:
            output.paths = [images[image_id].path for image_id in numbered.values() if image_id in images]
    if result.truncated:
        output.notes.append(f"Only the first {_ROWS_ON_SCREEN:,} rows; --format csv gives all.")
    elif on_screen and session.in_shell:
        output.notes.append(
            counted(len(rows), "row") + ("; `show` draws them" if numbered and format != "pictures" else "")
        )
    return output
