"""The tables and macros of an index, as the files in sql/ define them.

A feature adds its tables as `sql/tables/NAME.sql` and its macros as `sql/NAME_macros.sql`. A column may be added to
any table, if it allows NULL. Older files gain all three without further code, since released.py says what they have.

Two comment lines before a CREATE TABLE say what becomes of its rows:

    -- merge: carry       `merge` copies them. Otherwise they count as a cache, and are not copied.
    -- upgrade: discard   They depend on one release's rules, so rows of an older format are never used.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fcdb.features.recipe import COLOUR, STRUCTURE, TEXTURE, TINT
from fcdb.store.schema.released import RELEASED

_TOKEN = re.compile(r"--[^\n]*|'[^']*'|[(),;\[\]]|[^-'(),;\[\]]+|-")
_TABLE = re.compile(r"CREATE TABLE (?:IF NOT EXISTS )?(\w+)\s*\((.*)\)", re.DOTALL)
_COLUMN = re.compile(r'(?!(?:PRIMARY|UNIQUE|CHECK|FOREIGN|CONSTRAINT)\b)"?(\w+)"?\s+(\w+(?:\(.*?\))?(?:\[\d*\])*)')
_MACRO = re.compile(r"CREATE OR REPLACE MACRO (\w+)\((.*?)\)\s+AS\s+(TABLE\b)?(.*)", re.DOTALL)


class ViewTable(NamedTuple):
    """Where one kind of dictionary is stored. A `packed` table holds 64 patterns to a row."""

    table: str
    size_column: str
    packed: bool = False


VIEW_TABLES = {
    COLOUR: ViewTable("patterns", "n_patterns"),
    TEXTURE: ViewTable("texture_patterns", "n_texture"),
    STRUCTURE: ViewTable("structure_patterns", "n_structure", packed=True),
    TINT: ViewTable("tint_patterns", "n_tint", packed=True),
}
IMAGE_TABLES = ("images", "tracking", "thumbnails", "landmarks", *(view.table for view in VIEW_TABLES.values()))
"""The tables whose rows belong to an image."""
SAMPLE_TABLES = ("video_frames", "video_miniatures", "video_scenes", "video_patterns", "video_landmarks")
"""The tables whose rows belong to a moment of a video."""


def sql_folder() -> Path:
    package = Path(__file__).parents[2]
    # A wheel has sql/ inside the package; a checkout has it beside.
    return package / "sql" if (package / "sql").is_dir() else package.parent / "sql"


@cache
def sql_file(name: str) -> str:
    return (sql_folder() / f"{name}.sql").read_text(encoding="utf-8")


class TableDefinition(NamedTuple):
    name: str
    columns: dict[str, str]
    """Name to SQL type."""
    statement: str
    carried: bool
    discarded_on_upgrade: bool = False


class Macro(NamedTuple):
    name: str
    parameters: list[str]
    is_table: bool
    body: str
    statement: str


def _split(text: str, separator: str) -> Iterator[tuple[str, list[str]]]:
    """Split SQL at each separator outside brackets. Yields each piece without comments, and its comments."""
    code, comments, depth = "", [], 0
    for token in [*_TOKEN.findall(text), separator]:
        depth += (token in "([") - (token in ")]")
        if token.startswith("--"):
            comments.append(token[2:].strip())
        elif token != separator or depth:
            code += token
        elif code.strip():
            yield code.strip(), comments
            code, comments = "", []


def _statements(pattern: re.Pattern[str], names: list[str]) -> Iterator[tuple[re.Match[str], list[str]]]:
    for name in names:
        for statement, comments in _split(sql_file(name), ";"):
            if not (found := pattern.fullmatch(statement)):
                raise ValueError(f"sql/{name}.sql may hold only statements of the form {pattern.pattern}")
            yield found, comments


@cache
def own_tables() -> dict[str, TableDefinition]:
    features = sorted(f"tables/{path.stem}" for path in sql_folder().glob("tables/*.sql"))
    tables = {}
    for found, comments in _statements(_TABLE, ["schema", *features]):
        columns = {column[1]: column[2] for text, _ in _split(found[2], ",") if (column := _COLUMN.match(text))}
        tables[found[1]] = TableDefinition(
            found[1],
            columns,
            found[0],
            carried="merge: carry" in comments,
            discarded_on_upgrade="upgrade: discard" in comments,
        )
    return tables


@cache
def own_macros() -> dict[str, Macro]:
    """fcdb's macros, each after those that it calls."""
    features = sorted(path.stem for path in sql_folder().glob("?*macros.sql"))
    macros = {}
    for found, _ in _statements(_MACRO, ["macros", *features]):
        parameters = [re.split(r"\W", text)[0] for text, _ in _split(found[2], ",")]
        macros[found[1]] = Macro(found[1], parameters, bool(found[3]), found[4].strip(), found[0])
    return macros


def tables_of(version: int) -> dict[str, list[str]]:
    """fcdb's own tables, with their columns, in a file of this format."""
    if version in RELEASED:
        return RELEASED[version].tables
    return {name: list(table.columns) for name, table in own_tables().items()}


def macros_of(version: int) -> list[str]:
    return RELEASED[version].macros if version in RELEASED else list(own_macros())


def macros_sql() -> str:
    return "".join(f"{macro.statement};" for macro in own_macros().values())
