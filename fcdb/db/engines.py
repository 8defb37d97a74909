"""DuckDB instances ("engines"). Starting one takes ten times as long as attaching a file, so idle ones are reused.

fcdb's own statements run in a *sealed* engine: DuckDB denies it extensions, the network and every file but the index.
That cannot be switched off again, so a user's SQL runs in a separate, unsealed engine.
"""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress

import duckdb

from fcdb.common.work import cores
from fcdb.db.sqltext import Connection, literal
from fcdb.db.wal import logs_of, refuse_linked_logs

CATALOG = "fcdb"
"""The name under which an index is attached, whatever its file is called."""
OVERLAY = "memory.overlay"
"""An in-memory schema of views and macros that make an older file look like the current format."""
MEMORY_LIMIT = f"{max(500, 100 * cores())}MB"

_EVERY_ROW = 1 << 40
"""DuckDB infers the type of a Python column from a sample. This sample is the whole column."""
_MAX_IDLE = 8
_idle: dict[str, Connection] = {}
"""Keyed by the file that each may open, oldest first."""
_idle_lock = threading.Lock()
_early: list[Future[Connection]] = []


def close_idle() -> None:
    _early.clear()
    while _idle:
        _idle.popitem()[1].close()


def abandon_idle() -> list[object]:
    """Empty the pool after a fork. The engines' threads are gone, so they can be neither used nor closed."""
    global _idle_lock
    _idle_lock = threading.Lock()
    engines = [*_idle.values(), *_early]
    _idle.clear()
    _early.clear()
    return engines


def _keep_idle(path: str, engine: Connection) -> None:
    with _idle_lock:
        surplus = _idle.pop(path, None)
        _idle[path] = engine
        if len(_idle) > _MAX_IDLE:
            surplus = _idle.pop(next(iter(_idle)))
    if surplus is not None:
        surplus.close()


def _start() -> Connection:
    """No extension downloads, no progress bar, bounded memory, and no Python variables read as tables."""
    engine = duckdb.connect(config={"autoinstall_known_extensions": False, "memory_limit": MEMORY_LIMIT})
    engine.execute(
        f"SET GLOBAL python_enable_replacements = false; SET GLOBAL pandas_analyze_sample = {_EVERY_ROW};"
        "SET enable_progress_bar = false"
    )
    return engine


def _start_and_load() -> Connection:
    """Also load the built-in macros and views, which DuckDB defines lazily and validating a file will need."""
    engine = _start()
    engine.execute("SELECT count(*) FROM duckdb_functions() UNION ALL SELECT count(*) FROM duckdb_columns()").fetchall()
    return engine


def start_early() -> None:
    """Start the first engine on another thread, while the program is still importing modules."""
    pool = ThreadPoolExecutor(1)
    _early.append(pool.submit(_start_and_load))
    pool.shutdown(wait=False)


def new_engine() -> Connection:
    with suppress(IndexError):
        return _early.pop().result()
    return _start()


@contextmanager
def borrowed_engine() -> Iterator[Connection]:
    """A new engine that serves as the next one too, if no error occurs. Detach whatever was attached to it."""
    engine = new_engine()
    try:
        yield engine
    except BaseException:
        engine.close()
        raise
    _early.append(returned := Future[Connection]())
    returned.set_result(engine)


def scratch_folder(path: str) -> str:
    return path + ".tmp"


def sealed_engine(paths: Sequence[str]) -> Connection:
    """An engine that can open only these files, their logs, and a scratch folder beside the first."""
    allowed = ", ".join(literal(name) for path in paths for name in (path, *logs_of(path)))
    return new_engine().execute(
        f"SET temp_directory = {literal(scratch_folder(paths[0]))}; SET allowed_paths = [{allowed}];"
        "SET autoload_known_extensions = false; SET enable_external_access = false"
    )


def attach(connection: Connection, path: str, name: str, *, read_only: bool = True) -> None:
    refuse_linked_logs(path)
    connection.execute(f"ATTACH {literal(path)} AS {name} (TYPE duckdb, READ_ONLY {read_only})")


class Attachment:
    """An index file, attached to an engine and locked. `extra_files` are others that a sealed engine may open."""

    def __init__(self, path: str, *, read_only: bool, sealed: bool = True, extra_files: Sequence[str] = ()) -> None:
        self._path = path
        self.reusable = sealed and not extra_files
        self.has_overlay = False
        if sealed:
            with _idle_lock:
                idle = _idle.pop(path, None) if self.reusable else None
            self._engine = sealed_engine([path, *extra_files]) if idle is None else idle
        else:
            self._engine = new_engine().execute(f"SET temp_directory = {literal(scratch_folder(path))}")
        try:
            # A vacuum merges row groups into new blocks: one small write could add a second copy of all thumbnails.
            self._engine.execute(f"SET threads = {cores()};" + ("SET max_vacuum_tasks = 0" if sealed else ""))
            attach(self._engine, path, CATALOG, read_only=read_only)
        except duckdb.IOException:
            self._release_engine()
            raise

    def bare_cursor(self) -> Connection:
        """A connection without the file on its search path, so that the file's macros cannot hide built-in ones."""
        return self._engine.cursor().execute("SET enable_progress_bar = false")

    def cursor(self, *, overlaid: bool = False) -> Connection:
        use = f"SET search_path = '{OVERLAY},{CATALOG}.main'" if overlaid and self.has_overlay else f"USE {CATALOG}"
        return self._engine.cursor().execute(f"{use}; SET enable_progress_bar = false")

    def _release_engine(self) -> None:
        if self.reusable:
            _keep_idle(self._path, self._engine)
        else:
            self._engine.close()

    def close(self) -> None:
        """A failed checkpoint is ignored: what was committed is in the log, and is replayed on the next open."""
        reusable, self.reusable = self.reusable, False
        with suppress(duckdb.Error):
            self._engine.execute(f"DETACH {CATALOG}")
            if self.has_overlay:
                self._engine.execute(f"DROP SCHEMA {OVERLAY} CASCADE")
            self.reusable = reusable
        self._release_engine()
