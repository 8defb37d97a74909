"""What `audit`, `cluster` and `split` read from the index, and the tables that they leave in it."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.db.sqltext import Connection, Ids, as_text, insert
from fcdb.errors import IndexBusyError, IndexFileError
from fcdb.store.images import among, real_path
from fcdb.store.index_file import Store


def read_numbers(connection: Connection, ids: Ids, columns: Sequence[str]) -> NDArray[np.float64]:
    """An array with a row for each of these columns of `images`, in id order. NULL becomes NaN."""
    selected = ", ".join(f"coalesce({name}::DOUBLE, 'NaN') AS {name}" for name in columns)
    with among(connection, ids) as condition:
        found = connection.execute(f"SELECT {selected} FROM images WHERE {condition} ORDER BY image_id").fetchnumpy()
    return np.array([found[name] for name in columns], np.float64)


def lowest_identical_ids(connection: Connection, ids: Ids) -> dict[int, int]:
    """For each of these images, the lowest id among them with the same bytes and box."""
    with among(connection, ids) as condition:
        query = f"SELECT image_id, min(image_id) OVER (PARTITION BY digest, x, y) FROM images WHERE {condition}"
        return dict(connection.execute(query).fetchall())


def read_failures(connection: Connection) -> dict[str, str]:
    """Why each file that failed to index did so, by path."""
    rows = connection.execute("SELECT path, raw_path, reason FROM failures").fetchall()
    return {real_path(path, raw_path): reason for path, raw_path, reason in rows}


def _storable(value: Any) -> Any:
    return as_text(value) if isinstance(value, str) else value


def replace_rows(store: Store, table: str, records: Sequence[Any] | Callable[[Connection], Sequence[Any]]) -> list[str]:
    """Fill a table from dataclasses whose fields are its columns. Returns a warning if that cannot be done.

    `records` may be a function that makes them from the table as it is.
    """
    not_stored = f"the table `{table}` was not updated"
    if not store.format_has(table):
        return [f"{not_stored}: the index is of an older format, which `fcdb index` upgrades"]
    if not store.writable():
        return [f"{not_stored}: the index is read-only"]
    try:
        # Not `transaction`: no image changes, so whatever was derived from the images stays current.
        with store.write() as connection:
            records = records(connection) if callable(records) else records
            connection.execute(f"BEGIN; DELETE FROM {table}")
            if records:
                names = [field.name for field in dataclasses.fields(records[0])]
                insert(connection, table, {name: [_storable(getattr(row, name)) for row in records] for name in names})
            connection.commit()
    except (IndexBusyError, IndexFileError) as error:
        return [f"{not_stored}: {error}"]
    return []
