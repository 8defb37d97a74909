"""Running the SQL that was typed into the input, which may take any time, so that it can be stopped."""

from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event

import fcdb
from fcdb.cli.browser.pictures.query import Query
from fcdb.cli.display.text import cell_text
from fcdb.db.sqltext import Connection
from fcdb.db.user_sql import SqlResult, run_sql

_POLL_SECONDS = 0.05
_MOST_NOTE_COLUMNS = 2


def _run_until(stop: Event, index: fcdb.Index, sql: str) -> SqlResult:
    """Like `Index.sql`, which only Ctrl-C on the main thread can stop."""

    def run(connection: Connection) -> SqlResult:
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(run_sql, connection, sql, None, {}, None)
            while not wait([running], _POLL_SECONDS).done:
                if stop.is_set():
                    connection.interrupt()
        if stop.is_set():
            raise fcdb.FcdbError("the query was stopped")
        return running.result()

    return index._handle.read_user_sql(run)


def rows_of(index: fcdb.Index, query: Query, stop: Event) -> dict[int, str]:
    """The ids that the typed SQL gives, in its order, each with a note made of a query's few further columns."""
    select = query.select or f"SELECT image_id FROM images WHERE ({query.condition}\n)"
    columns = _run_until(stop, index, f"FROM ({select}\n) LIMIT 0").columns
    if "image_id" not in columns:
        raise fcdb.SqlError("the query needs a column image_id, as in: SELECT image_id FROM images ORDER BY sharpness")
    extra = [name for name in columns if name not in ("image_id", "path")]
    wanted = "*" if len(extra) <= _MOST_NOTE_COLUMNS else "image_id"
    return {
        row["image_id"]: " ".join(cell_text(row[name]) for name in extra if name in row)
        for row in _run_until(stop, index, f"SELECT {wanted} FROM ({select}\n)")
        if type(row["image_id"]) is int
    }
