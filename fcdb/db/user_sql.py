"""Runs a user's own SQL and holds its result."""

import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from importlib import import_module
from itertools import dropwhile
from typing import TYPE_CHECKING, Any

import duckdb

from fcdb.db.engines import MEMORY_LIMIT
from fcdb.db.error_messages import sql_error
from fcdb.db.sqltext import Connection, as_text, temporary
from fcdb.errors import OptionError, SqlError

if TYPE_CHECKING:
    import pandas
    import pyarrow

_WORD = re.compile(rb"\w+")
_STATEMENTS = ("install", "force", "update", "select", "from", "with", "insert", "create", "delete")


def _import_extra(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise OptionError(f"this needs {module}: pip install 'fcdb[pandas]'") from None


@dataclass(frozen=True)
class SqlResult:
    """The rows of a query. Iterating gives each as a dict."""

    columns: list[str]
    rows: list[tuple[Any, ...]]
    types: list[str] = field(repr=False)
    truncated: bool = False
    """There were more rows than the `limit` asked for."""

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows)

    def to_arrow(self) -> "pyarrow.Table":
        arrow = _import_extra("pyarrow")
        with duckdb.connect() as connection:
            nulls = ", ".join(f"NULL::{kind}" for kind in self.types)
            kinds = connection.sql(f"SELECT {nulls}").to_arrow_table().schema.types if nulls else []
        arrays = []
        for number, kind in enumerate(kinds):
            values = [row[number] for row in self.rows]
            if arrow.types.is_dictionary(kind) or arrow.types.is_string(kind):
                values, kind = [None if value is None else str(value) for value in values], arrow.string()
            arrays.append(arrow.array(values, kind))
        return arrow.Table.from_arrays(arrays, names=self.columns)

    def to_pandas(self) -> "pandas.DataFrame":
        return _import_extra("pandas").DataFrame.from_records(self.rows, columns=self.columns)


def _unique_names(names: Sequence[str]) -> list[str]:
    """Number repeated column names, as a join may give, so that a row loses no value as a dict."""
    seen: list[str] = []
    for name in names:
        unique, number = name, 0
        while unique in seen or (number and unique in names):
            number += 1
            unique = f"{name}_{number}"
        seen.append(unique)
    return seen


def _keywords(query: str) -> list[list[str]]:
    """The words of each statement, from DuckDB's tokenizer, so that comments and strings do not count."""
    text = query.encode()
    statements: list[list[str]] = [[]]
    for start, kind in duckdb.tokenize(query):
        if text[start : start + 1] == b";":
            statements.append([])
        elif kind != duckdb.token_type.comment:
            word = _WORD.match(text, start)
            statements[-1].append(word[0].decode().lower() if word else "")
    return [words for words in statements if words]


def _downloads(words: list[str]) -> bool:
    if words[0] == "explain":
        words = list(dropwhile(lambda word: word not in _STATEMENTS, words))
    return words[:1] == ["install"] or words[:2] in (["force", "install"], ["update", "extensions"])


def only_drops(query: str) -> bool:
    return all(words[0] == "drop" for words in _keywords(as_text(query)))


def _fetch(connection: Connection, query: str, parameters: object, limit: int | None) -> list[tuple[Any, ...]]:
    """Run on another thread: DuckDB looks for Ctrl-C only between tasks, and one task may take hours."""

    def run() -> list[tuple[Any, ...]]:
        connection.execute(query, parameters)
        return connection.fetchall() if limit is None else connection.fetchmany(limit + 1)

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run)
        try:
            return running.result()
        finally:
            while not running.done():
                connection.interrupt()
                wait([running], 0.05)


def _rolled_back(connection: Connection) -> bool:
    try:
        connection.execute("ROLLBACK")
    except duckdb.TransactionException:
        return False
    return True


def run_sql(
    connection: Connection,
    query: str,
    parameters: Sequence[Any] | Mapping[str, Any] | None,
    tables: Mapping[str, Mapping[str, Sequence[Any]]],
    limit: int | None,
) -> SqlResult:
    query = as_text(query)
    with ExitStack() as stack:
        try:
            for name, columns in tables.items():
                texts = {
                    key: [as_text(value) if isinstance(value, str) else value for value in values]
                    for key, values in columns.items()
                }
                stack.enter_context(temporary(connection, name, texts, typed=False))
            statements = connection.extract_statements(query)
            if not statements:
                raise SqlError("the query is empty; try: SELECT * FROM images LIMIT 5")
            if any(map(_downloads, _keywords(query))):
                raise SqlError("fcdb does not download extensions; install them from a DuckDB client")
            connection.execute("RESET memory_limit")
            rows = _fetch(connection, query, parameters, limit)
            described = connection.description or []
            if _rolled_back(connection):
                raise SqlError("BEGIN has no COMMIT, so nothing was changed; give both in one query")
        except duckdb.InterruptException:
            raise
        except (duckdb.Error, OverflowError) as error:
            advice = "\nTo change the index, use `sql --write`." if "read-only mode" in str(error) else ""
            raise sql_error(error, f"{str(error).strip()}{advice}") from None
        finally:
            with suppress(duckdb.Error):
                connection.execute(f"SET memory_limit = '{MEMORY_LIMIT}'")
    names, types = _unique_names([entry[0] for entry in described]), [str(entry[1]) for entry in described]
    return SqlResult(names, rows[:limit], types, limit is not None and len(rows) > limit)
