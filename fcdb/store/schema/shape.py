"""How a file differs from the current format, and the in-memory views that let it be read without an upgrade."""

from contextlib import suppress
from typing import NamedTuple

import duckdb

from fcdb.db.catalog import Catalog, read_catalog
from fcdb.db.engines import CATALOG, OVERLAY, Attachment
from fcdb.db.sqltext import Connection, identifier
from fcdb.store.schema import creation, layout, validation
from fcdb.store.schema.released import CORE_TABLES


class Shape(NamedTuple):
    """A file's format version and catalog."""

    format: int
    catalog: Catalog

    def lacking_tables(self) -> list[str]:
        """The missing tables that can be created empty. A lost core table is damage, and is not listed."""
        has = layout.tables_of(self.format).keys() & (self.catalog.tables.keys() | CORE_TABLES)
        return [name for name in layout.own_tables() if name not in has]

    def own_columns(self, table: str) -> list[str]:
        """The table's columns that fcdb made. One whose name fcdb took only in a later format is the user's."""
        stored = self.catalog.tables.get(table, ())
        return [name for name in layout.tables_of(self.format).get(table, ()) if name in stored]

    def lacking_columns(self, table: str) -> dict[str, str]:
        """The columns added since fcdb made this table, with their types. Empty if the table is not fcdb's."""
        if not (has := set(self.own_columns(table))):
            return {}
        return {name: kind for name, kind in layout.own_tables()[table].columns.items() if name not in has}

    def outdated_tables(self) -> list[str]:
        """The tables whose rows were computed by the rules of an earlier release."""
        if self.format == creation.FORMAT_VERSION:
            return []
        return [
            name for name, table in layout.own_tables().items() if table.discarded_on_upgrade and self.own_columns(name)
        ]

    def lacking_macros(self) -> list[str]:
        has = self.catalog.macros.keys() & layout.macros_of(self.format)
        return [name for name in layout.own_macros() if name not in has]

    def is_current(self) -> bool:
        if self.format != creation.FORMAT_VERSION or self.lacking_tables() or self.lacking_macros():
            return False
        return all(
            table.columns.keys() <= self.catalog.tables[name].keys()
            for name, table in layout.own_tables().items()
            if name in self.catalog.tables
        )

    def users_columns(self, table: str) -> list[str]:
        """The columns that a user added, in lower case."""
        own = layout.tables_of(self.format).get(table, ())
        return [name for name in self.catalog.tables.get(table, ()) if name not in own]

    def rows(self, database: str, table: str, *, for_user_sql: bool = False) -> str:
        """A query for one of fcdb's tables as the current format has it.

        A user's own SQL sees what the file really holds: outdated rows, and the user's column where its name clashes
        with one that fcdb added later.
        """
        if table in self.lacking_tables() or (not for_user_sql and table in self.outdated_tables()):
            return f"SELECT {_nulls(layout.own_tables()[table].columns)} WHERE false"
        lacking, theirs = self.lacking_columns(table), self.users_columns(table)
        hidden = [] if for_user_sql else [identifier(name) for name in theirs if name in lacking]
        added = {name: kind for name, kind in lacking.items() if not (for_user_sql and name in theirs)}
        columns = [f"* EXCLUDE ({', '.join(hidden)})" if hidden else "*", _nulls(added)]
        return f"SELECT {', '.join(filter(None, columns))} FROM {database}.main.{table}"


def _nulls(columns: dict[str, str]) -> str:
    return ", ".join(f"NULL::{kind} AS {identifier(name)}" for name, kind in columns.items())


def inspect(connection: Connection, path: str, *, repairing: bool = False) -> Shape:
    """Validate the attached file and return its shape. `repairing` skips the macros, so that they can be dropped."""
    catalog = read_catalog(connection, CATALOG)
    validation.require_plain_meta(catalog, path)
    version = creation.format_version(connection, path)
    validation.require_own_tables(catalog, version, path)
    if not repairing:
        validation.require_own_macros(connection, catalog, version, path)
    return Shape(version, catalog)


def overlay(attachment: Attachment, shape: Shape, *, for_user_sql: bool = False) -> None:
    """Define in memory the tables, columns and macros that the file lacks. Overlaid cursors find these first."""
    catalog = shape.catalog
    taken_tables, taken_macros = (catalog.tables.keys() | catalog.views, catalog.macros) if for_user_sql else ((), ())
    tables = [name for name in shape.lacking_tables() if name not in taken_tables]
    tables += [name for name in catalog.tables if shape.lacking_columns(name) or name in shape.outdated_tables()]
    statements = [f"CREATE VIEW {name} AS {shape.rows(CATALOG, name, for_user_sql=for_user_sql)}" for name in tables]
    attachment.reusable, reusable = False, attachment.reusable
    with attachment.bare_cursor() as connection:
        connection.execute(f"CREATE SCHEMA {OVERLAY}")
    attachment.has_overlay = True
    with attachment.cursor(overlaid=True) as connection:
        connection.execute(";".join(["SELECT 1", *statements]))
        # A macro cannot be created if it reads a table whose name the user has taken.
        expected = (duckdb.BinderException, duckdb.CatalogException) if for_user_sql else ()
        for name in shape.lacking_macros():
            if name not in taken_macros:
                with suppress(*expected):
                    connection.execute(layout.own_macros()[name].statement)
    attachment.reusable = reusable
