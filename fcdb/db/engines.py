"""DuckDB instances. Starting one takes ten times as long as attaching a file to it, so idle ones are kept.

fcdb's own statements run in a sealed engine, which DuckDB itself keeps from every file but the index, from
extensions and from the network. A seal cannot be lifted, so what a user types runs in an engine of its own.
"""

import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import duckdb

from fcdb.common.work import cores
from fcdb.db.sqltext import Connection, literal
from fcdb.db.wal import logs_of, refuse_linked_logs

CATALOG = "fcdb"
"""The name under which an index is attached, whatever its file is called."""
OVERLAY = "memory.overlay"
"""The schema that stands in for what a file lacks."""
MEMORY_LIMIT = f"{max(500, 100 * cores())}MB"

_EVERY_ROW = 1 << 40
_MOST_IDLE = 8
_idle: dict[str, Connection] = {}
"""By the path that each is sealed to, oldest first."""
_idle_lock = threading.Lock()
_early: list[Future[Connection]] = []


def close_idle() -> None:
    _early.clear()
    while _idle:
        _idle.popitem()[1].close()


def abandon_idle() -> list[Connection]:
    """After a fork their threads are gone, so they can be neither used nor closed."""
    global _idle_lock
    _idle_lock = threading.Lock()
    return [_idle.popitem()[1] for _ in range(len(_idle))]


def _keep_idle(path: str, engine: Connection) -> None:
    with _idle_lock:
        surplus = _idle.pop(path, None)
        _idle[path] = engine
        if len(_idle) > _MOST_IDLE:
            surplus = _idle.pop(next(iter(_idle)))
    if surplus is not None:
        surplus.close()


def _start() -> Connection:
    """No downloads, no printing, bounded memory, no Python variable mistaken for a table, and no type guessed."""
    engine = duckdb.connect(config={"autoinstall_known_extensions": False, "memory_limit": MEMORY_LIMIT})
    engine.execute(
        f"SET GLOBAL python_enable_replacements = false; SET GLOBAL pandas_analyze_sample = {_EVERY_ROW};"
        "SET enable_progress_bar = false"
    )
    return engine


def _start_and_load() -> Connection:
    """DuckDB defines its built-in macros when they are first listed, as inspecting a file will do."""
    return _start().execute("SELECT count(*) FROM duckdb_functions()")


def start_early() -> None:
    """Have the first engine start on another core, for a program that has more to import before it needs one."""
    pool = ThreadPoolExecutor(1)
    _early.append(pool.submit(_start_and_load))
    pool.shutdown(wait=False)


def new_engine() -> Connection:
    with suppress(IndexError):
        return _early.pop().result()
    return _start()


def scratch_folder(path: str) -> str:
    return path + ".tmp"


def sealed_engine(paths: Sequence[str]) -> Connection:
    """An engine that can reach these files with their logs, and a scratch folder beside the first."""
    allowed = ", ".join(literal(name) for path in paths for name in (path, *logs_of(path)))
    return new_engine().execute(
        f"SET temp_directory = {literal(scratch_folder(paths[0]))}; SET allowed_paths = [{allowed}];"
        "SET autoload_known_extensions = false; SET enable_external_access = false"
    )


def attach(connection: Connection, path: str, name: str, *, read_only: bool = True) -> None:
    refuse_linked_logs(path)
    connection.execute(f"ATTACH {literal(path)} AS {name} (TYPE duckdb, READ_ONLY {read_only})")


class Attachment:
    """An index file, open and locked. `reach` names further files for a sealed engine."""

    def __init__(self, path: str, *, read_only: bool, sealed: bool = True, reach: Sequence[str] = ()) -> None:
        self._path = path
        self.reusable = sealed and not reach
        self.has_overlay = False
        if sealed:
            with _idle_lock:
                idle = _idle.pop(path, None) if self.reusable else None
            self._engine = sealed_engine([path, *reach]) if idle is None else idle
        else:
            self._engine = new_engine().execute(f"SET temp_directory = {literal(scratch_folder(path))}")
        try:
            self._engine.execute(f"SET threads = {cores()}; RESET max_vacuum_tasks; RESET disabled_compression_methods")
            attach(self._engine, path, CATALOG, read_only=read_only)
        except duckdb.IOException:
            self._retire()
            raise

    def outside(self) -> Connection:
        """A connection in which no name means anything of the file's unless it says so."""
        return self._engine.cursor().execute("SET enable_progress_bar = false")

    def cursor(self, *, overlaid: bool = False) -> Connection:
        use = f"SET search_path = '{OVERLAY},{CATALOG}.main'" if overlaid and self.has_overlay else f"USE {CATALOG}"
        return self._engine.cursor().execute(f"{use}; SET enable_progress_bar = false")

    def _retire(self) -> None:
        if self.reusable:
            _keep_idle(self._path, self._engine)
        else:
            self._engine.close()

    def close(self) -> None:
        """A failed checkpoint is no error here: what was committed is in the log, and is replayed."""
        reusable, self.reusable = self.reusable, False
        with suppress(duckdb.Error):
            self._engine.execute(f"DETACH {CATALOG};" + f"DROP SCHEMA {OVERLAY} CASCADE" * self.has_overlay)
            self.reusable = reusable
        self._retire()


def skip_vacuum(connection: Connection) -> None:
    """Until the file is closed. Merging row groups at each checkpoint would write the same thumbnails again."""
    connection.execute("SET max_vacuum_tasks = 0")


def tune_for_bulk(connection: Connection) -> None:
    """For a long run of batches, until the file is closed. `compact` makes up for both economies.

    Hashes and JPEGs do not compress, so trying is wasted. Run lengths stay on, for `image_id`.
    """
    skip_vacuum(connection)
    connection.execute("SET disabled_compression_methods = 'bitpacking,dict_fsst,fsst,zstd,dictionary'")
