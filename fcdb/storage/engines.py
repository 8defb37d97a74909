"""DuckDB instances. Starting one takes ten times as long as attaching a file to it, so idle ones are kept."""

from contextlib import suppress

import duckdb

from fcdb.storage.sqltext import Connection, literal
from fcdb.work import cores

CATALOG = "fcdb"
"""The name under which an index is attached, whatever its file is called."""
MEMORY_LIMIT = f"{max(500, 100 * cores())}MB"

_MOST_IDLE = 8
_idle: list[Connection] = []


def close_idle() -> None:
    while _idle:
        _idle.pop().close()


def abandon_idle() -> list[Connection]:
    """After a fork their threads are gone, so they can be neither used nor closed."""
    return [_idle.pop() for _ in range(len(_idle))]


def new_engine() -> Connection:
    """No downloads, no printing, bounded memory, and no Python variable mistaken for a table."""
    engine = duckdb.connect(config={"autoinstall_known_extensions": False, "memory_limit": MEMORY_LIMIT})
    engine.execute("SET GLOBAL python_enable_replacements = false; SET enable_progress_bar = false")
    return engine


class Attachment:
    """An index file, open and locked."""

    def __init__(self, path: str, *, read_only: bool) -> None:
        try:
            self._engine = _idle.pop()
        except IndexError:
            self._engine = new_engine()
        self.reusable = True
        """False once a user's SQL has run here, and may have changed the settings."""
        try:
            self._engine.execute(f"SET threads = {cores()}; RESET max_vacuum_tasks; RESET disabled_compression_methods")
            with suppress(duckdb.NotImplementedException):  # it cannot move once it has been used
                self._engine.execute(f"SET temp_directory = {literal(path + '.tmp')}")
            self._engine.execute(f"ATTACH {literal(path)} AS {CATALOG} (TYPE duckdb, READ_ONLY {read_only})")
        except duckdb.IOException:
            _idle.append(self._engine)
            raise

    def cursor(self) -> Connection:
        return self._engine.cursor().execute(f"USE {CATALOG}; SET enable_progress_bar = false")

    def close(self) -> None:
        """A failed checkpoint is no error here: what was committed is in the log, and is replayed."""
        with suppress(duckdb.Error):
            self._engine.execute(f"DETACH {CATALOG}")
            if self.reusable and len(_idle) < _MOST_IDLE:
                _idle.append(self._engine)
                return
        self._engine.close()


def tune_for_bulk(connection: Connection) -> None:
    """For a long run of batches, until the file is closed. `compact` makes up for both economies.

    Hashes and JPEGs do not compress, so trying is wasted; and merging row groups at each checkpoint would
    write the same thumbnails again and again.
    """
    connection.execute(
        "SET max_vacuum_tasks = 0; SET disabled_compression_methods = 'bitpacking,dict_fsst,fsst,zstd,dictionary'"
    )
