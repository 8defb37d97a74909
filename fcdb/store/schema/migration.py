"""Upgrades a file to the current format in one transaction, and keeps what users have added to it working.

A user's table, view, column or macro whose name the new format needs is renamed to NAME_user. A user's view or macro
that reads a changed table is wrapped in a WITH clause that shows the table as it was, so its results stay the same.
"""

import os
import re
import shutil
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

import duckdb

from fcdb.db.engines import CATALOG, scratch_folder
from fcdb.db.sqltext import Connection, identifier, literal
from fcdb.db.table_copy import StoredTable, parents_of, put_back, set_aside, stored_tables
from fcdb.store.schema import creation, layout
from fcdb.store.schema.released import RETRY_FAILURES_BEFORE
from fcdb.store.schema.shape import Shape

_SUFFIX = "_user"
_NAME = r'(?:"(?:[^"]|"")*"|\w+)'
_STRING = r"'[^']*'"
_HEAD = re.compile(rf"CREATE \w+ (?:({_NAME})\.)?({_NAME})")
_VIEW = re.compile(rf"{_HEAD.pattern}( \((?:{_NAME}|, )*\))? AS (.*);", re.DOTALL)


def _unquoted(name: str) -> str:
    return (name[1:-1].replace('""', '"') if name.startswith('"') else name).lower()


def _words(sql: str) -> set[str]:
    return {_unquoted(word) for word in re.findall(f"{_STRING}|{_NAME}", sql)}


def _renamed(sql: str, names: Mapping[str, str], before: str = "", after: str = "") -> str:
    """Replace each of these names where it is between the patterns `before` and `after`, except in strings."""

    def replace(found: re.Match[str]) -> str:
        return found[1] + names.get(_unquoted(found[2]), found[2]) if found[2] else found[0]

    return re.sub(f"{_STRING}|({before})({_NAME})(?={after})|{_NAME}", replace, sql)


def free_names(wanted: Iterable[str], taken: Collection[str]) -> dict[str, str]:
    """An unused replacement name for each of `wanted` that is taken."""
    names = {name: name + _SUFFIX for name in wanted if name in taken}
    for name in names:
        while names[name] in taken:
            names[name] += _SUFFIX
    return names


class UserObjects:
    """Moves the user's objects out of the way of a migration, and restores them after it.

    Create it before the transaction begins: planning tries statements out, and a failed one would abort it.
    """

    def __init__(self, connection: Connection, shape: Shape, path: str) -> None:
        self._connection, self._shape = connection, shape
        catalog = shape.catalog
        self._widened = [table for table in catalog.tables if shape.lacking_columns(table)]
        self._tables = free_names(shape.lacking_tables(), catalog.tables.keys() | catalog.views)
        self._macros = free_names(shape.lacking_macros(), catalog.macros)
        self._columns = {name: free_names(shape.lacking_columns(name), catalog.tables[name]) for name in self._widened}
        self.notes: list[str] = []
        for table, names in self._columns.items():
            self.notes += [f"your column {table}.{old} is now {table}.{new}" for old, new in names.items()]
        self.notes += [f"your {self._kind(old)} {old} is now {new}" for old, new in self._tables.items()]
        self.notes += [f"your macro {old} is now {new}" for old, new in self._macros.items()]
        self._before: list[str] = []
        self._after: list[str] = []
        self._rebuilt: list[StoredTable] = []
        if self._widened or self.notes:
            self._stored = stored_tables(connection)
            self._relations = self._rows("tables", "schema_name, table_name")
            self._relations += self._rows("views", "schema_name, view_name")
            self._plan_tables()
            self._plan_macros(scratch_folder(path))
            self._plan_views()

    def _kind(self, name: str) -> str:
        return "view" if name in self._shape.catalog.views else "table"

    def _rows(self, listing: str, columns: str) -> list[tuple[str, ...]]:
        query = f"SELECT {columns} FROM duckdb_{listing}() WHERE database_name = '{CATALOG}'"
        return self._connection.execute(query).fetchall()

    def _binds(self, statement: str) -> bool:
        """Whether the statement runs. It fails if the user's object is already broken, or reads another file."""
        self._connection.begin()
        try:
            self._connection.execute(statement)
        except duckdb.InterruptException:
            raise
        except duckdb.Error:
            return False
        finally:
            self._connection.rollback()
        return True

    def _plan_tables(self) -> None:
        """DuckDB cannot rename what an index or a foreign key depends on, so those are dropped and recreated."""
        altered = self._tables.keys() | {table for table, names in self._columns.items() if names}
        for table in self._stored:
            name = table.name.lower()
            keyed = name in self._tables and (table.foreign_keys or any(name in parents_of(t) for t in self._stored))
            if table.schema == "main" and (keyed or parents_of(table) & altered):
                altered.add(name)
                self._rebuilt.append(table)
        for schema, name, table_name, sql in self._rows("indexes", "schema_name, index_name, table_name, sql"):
            if schema == "main" and table_name.lower() in altered:
                self._before.append(f"DROP INDEX {identifier(name)}")
                head, _, tail = sql.partition(" ON ")
                tail = _renamed(_renamed(tail, self._tables, before="^"), self._columns.get(table_name.lower(), {}))
                self._after.append(f"{head} ON {tail}")

    def _rewritten(self, query: str, schema: str = "main") -> str:
        """Rewrite the query to read the tables as they were and to call the renamed macros."""
        query = _renamed(query, self._macros, after=r"\(")
        local = {name.lower() for home, name in self._relations if home == schema != "main"}
        old_tables = {name: f"FROM main.{new}" for name, new in self._tables.items()}
        for table in self._widened:
            renames = ", ".join(f"{new} AS {identifier(old)}" for old, new in self._columns[table].items())
            added = ", ".join(map(identifier, self._shape.lacking_columns(table)))
            rows = f"SELECT * EXCLUDE ({added}) FROM main.{table}"
            old_tables[table] = f"SELECT * RENAME ({renames}) FROM ({rows})" if renames else rows
        words = _words(query)
        used = [name for name in old_tables if name in words - local]
        if not used or "rowid" in words:
            return query
        for name in used:
            query = re.sub(rf'(?i)\b(?:{CATALOG}\.)?"?main"?\.("?{name}\b)', r"\1", query)
        clauses = ", ".join(f"{name} AS NOT MATERIALIZED ({old_tables[name]})" for name in used)
        return f"WITH {clauses} SELECT * FROM ({query})"

    def _plan_views(self) -> None:
        for schema, name, sql, comment in self._rows("views", "schema_name, view_name, sql, comment"):
            if not (parts := _VIEW.fullmatch(sql)):
                continue
            new = self._tables.get(name.lower(), name) if schema == "main" else name
            query, view = self._rewritten(parts[4], schema), f"{CATALOG}.{identifier(schema)}.{identifier(new)}"
            if query != parts[4]:
                binds = self._binds(f"DESCRIBE {CATALOG}.{identifier(schema)}.{identifier(name)}")
                options = "" if binds else " WITH (DEFER_BINDING)"
                self._after.append(f"CREATE OR REPLACE VIEW {view}{parts[3] or ''}{options} AS {query}")
                if comment:
                    self._after.append(f"COMMENT ON VIEW {view} IS {literal(comment)}")

    def _macro_statements(self, scratch: str) -> list[str]:
        """The CREATE MACRO statements of the file. Only EXPORT DATABASE shows a macro's default arguments."""
        folder = os.path.join(scratch, os.urandom(4).hex())
        os.makedirs(scratch, exist_ok=True)
        # Not every table can be exported, and none is needed.
        drops = "".join(f"DROP TABLE {table.name_in('outline')};" for table in reversed(self._stored))
        try:
            self._connection.execute(
                f"ATTACH ':memory:' AS outline; COPY FROM DATABASE {CATALOG} TO outline (SCHEMA); {drops}"
                f"EXPORT DATABASE outline TO {literal(folder)}; DETACH outline"
            )
            with open(os.path.join(folder, "schema.sql"), encoding="utf-8", newline="") as file:
                statements = [statement.query.strip() for statement in self._connection.extract_statements(file.read())]
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                os.rmdir(scratch)
        return [statement for statement in statements if statement.startswith("CREATE MACRO ")]

    def _plan_macros(self, scratch: str) -> None:
        own = layout.macros_of(self._shape.format)
        changed = {
            name: {macro.body: body for macro in overloads if (body := self._macro_body(macro.body, macro.is_table))}
            for name, overloads in self._shape.catalog.macros.items()
            if name not in own
        }
        changed = {name: bodies for name, bodies in changed.items() if bodies or name in self._macros}
        for statement in self._macro_statements(scratch) if changed else ():
            if not (head := _HEAD.match(statement)) or head[1] or (name := _unquoted(head[2])) not in changed:
                continue
            start, rest = f"CREATE OR REPLACE MACRO {self._macros.get(name, head[2])}", statement[head.end() :]
            if self._binds(start + rest):
                for old, new in changed[name].items():
                    rest = rest.replace(f"({old})", f"({new})")
                self._after.insert(0 if name in self._macros else len(self._after), start + rest)
            elif name in self._macros:
                self._after.append(f"{start}() AS {literal(statement)}")
                self.notes.append(f"{self._macros[name]}() gives only its definition, which fcdb could not run itself")
        for name in self._macros:
            kind = "MACRO TABLE" if self._shape.catalog.macros[name][0].is_table else "MACRO"
            self._before.append(f"DROP {kind} {name}")

    def _macro_body(self, body: str, is_table: bool) -> str | None:
        """The rewritten body, or None if it needs no change."""
        called = _renamed(body, self._macros, after=r"\(")
        query = called if is_table else f"SELECT {called}"
        wrapped = self._rewritten(query) if "select" in _words(body) else query
        new = called if wrapped == query else wrapped if is_table else f"({wrapped})"
        return None if new == body else new

    def move_aside(self) -> None:
        run = self._connection.execute
        for statement in self._before:
            run(statement)
        set_aside(self._connection, self._rebuilt)
        for old in self._tables.keys() - {table.name.lower() for table in self._rebuilt}:
            run(f"ALTER {self._kind(old)} {old} RENAME TO {self._tables[old]}")
        for name, columns in self._columns.items():
            for old, new in columns.items():
                run(f"ALTER TABLE {name} RENAME COLUMN {identifier(old)} TO {new}")

    def restore(self) -> None:
        for number, table in enumerate(self._rebuilt):
            statement = _renamed(table.statement, self._tables, before="^CREATE TABLE |REFERENCES ")
            put_back(self._connection, table, number, statement, self._tables.get(table.name.lower(), table.name))
        for statement in self._after:
            self._connection.execute(statement)


def _add_missing(connection: Connection, shape: Shape) -> None:
    for table in shape.catalog.tables:
        for name, kind in shape.lacking_columns(table).items():
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {identifier(name)} {kind}")
    for name in shape.lacking_tables():
        connection.execute(layout.own_tables()[name].statement)
    for name in shape.lacking_macros():
        connection.execute(layout.own_macros()[name].statement)


def _discard_outdated(connection: Connection, shape: Shape) -> None:
    for table in shape.outdated_tables():
        connection.execute(f"DELETE FROM {table}")
    if shape.format < RETRY_FAILURES_BEFORE and "failures" in shape.catalog.tables:
        connection.execute("UPDATE failures SET mtime_ns = NULL")


def migrate(connection: Connection, shape: Shape, path: str) -> list[str]:
    """Returns a message for each object of the user's that was renamed. They are also saved in `meta.renamed`."""
    user_objects = UserObjects(connection, shape, path)
    connection.begin()
    user_objects.move_aside()
    _add_missing(connection, shape)
    _discard_outdated(connection, shape)
    user_objects.restore()
    connection.execute(
        "UPDATE meta SET format_version = ?, generation = uuid(), renamed = list_concat(renamed, ?::VARCHAR[])",
        [creation.FORMAT_VERSION, user_objects.notes],
    )
    connection.commit()
    return user_objects.notes
