"""How a file differs from the current format, and the stand-ins that let it be read as if it did not."""

from contextlib import suppress
from typing import NamedTuple

import duckdb

from fcdb.db.catalog import Catalog, read_catalog
from fcdb.db.engines import CATALOG, OVERLAY, Attachment
from fcdb.db.sqltext import Connection, identifier
from fcdb.store.schema import creation, layout, validation
from fcdb.store.schema.released import CORE_TABLES


class Shape(NamedTuple):
    format: int
    catalog: Catalog

    def lacking_tables(self) -> list[str]:
        """Those that can start empty. A table of the file's own format that holds images cannot: its loss is damage."""
        has = layout.tables_of(self.format).keys() & (self.catalog.tables.keys() | CORE_TABLES)
        return [name for name in layout.own_tables() if name not in has]

    def own_columns(self, table: str) -> list[str]:
        """Those that fcdb made. A column with a name that fcdb took only in a later format is the user's."""
        stored = self.catalog.tables.get(table, ())
        return [name for name in layout.tables_of(self.format).get(table, ()) if name in stored]

    def lacking_columns(self, table: str) -> dict[str, str]:
        """Those added since fcdb made this table, with their types. There are none if it did not make it."""
        if not (has := set(self.own_columns(table))):
            return {}
        return {name: kind for name, kind in layout.own_tables()[table].columns.items() if name not in has}

    def outdated_tables(self) -> list[str]:
        """Those whose rows were worked out by the rules of an earlier release."""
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
        """In lower case."""
        own = layout.tables_of(self.format).get(table, ())
        return [name for name in self.catalog.tables.get(table, ()) if name not in own]

    def rows(self, database: str, table: str, *, users_win: bool = False) -> str:
        """A query for one of fcdb's tables as the current format has it.

        `users_win` is for a user's own SQL, which sees what the file holds: outdated rows, and the user's column where
        it has the name of one that came later.
        """
        if table in self.lacking_tables() or (not users_win and table in self.outdated_tables()):
            return f"SELECT {_nulls(layout.own_tables()[table].columns)} WHERE false"
        lacking, theirs = self.lacking_columns(table), self.users_columns(table)
        hidden = [] if users_win else [identifier(name) for name in theirs if name in lacking]
        added = {name: kind for name, kind in lacking.items() if not (users_win and name in theirs)}
        columns = ["*" + f" EXCLUDE ({', '.join(hidden)})" * bool(hidden), _nulls(added)]
        return f"SELECT {', '.join(filter(None, columns))} FROM {database}.main.{table}"


def _nulls(columns: dict[str, str]) -> str:
    return ", ".join(f"NULL::{kind} AS {identifier(name)}" for name, kind in columns.items())


def inspect(connection: Connection, path: str, *, mending: bool = False) -> Shape:
    """The shape of the attached file, if it can be trusted. `mending` lets its macros pass, to be dropped."""
    catalog = read_catalog(connection, CATALOG)
    validation.require_plain_meta(catalog, path)
    version = creation.format_version(connection, path)
    validation.require_own_tables(catalog, version, path)
    if not mending:
        validation.require_own_macros(connection, catalog, version, path)
    return Shape(version, catalog)


def overlay(attachment: Attachment, shape: Shape, *, users_win: bool = False) -> None:
    """Define in memory what the file lacks, for the attachment's overlaid cursors to find first."""
    catalog = shape.catalog
    taken_tables, taken_macros = (catalog.tables.keys() | catalog.views, catalog.macros) if users_win else ((), ())
    tables = [name for name in shape.lacking_tables() if name not in taken_tables]
    tables += [name for name in catalog.tables if shape.lacking_columns(name) or name in shape.outdated_tables()]
    statements = [f"CREATE VIEW {name} AS {shape.rows(CATALOG, name, users_win=users_win)}" for name in tables]
    attachment.reusable, reusable = False, attachment.reusable
    with attachment.outside() as connection:
        connection.execute(f"CREATE SCHEMA {OVERLAY}")
    attachment.has_overlay = True
    with attachment.cursor(overlaid=True) as connection:
        connection.execute(";".join(["SELECT 1", *statements]))
        for name in shape.lacking_macros():
            # One that reads a table whose name the user has taken has nothing to read.
            with suppress(*(duckdb.BinderException, duckdb.CatalogException) if users_win else ()):
                layout.create_macros(connection, [name] if name not in taken_macros else [])
    attachment.reusable = reusable
