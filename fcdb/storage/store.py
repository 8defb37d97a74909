"""One index file: connections to it, with its format checked and DuckDB's errors put plainly."""

import dataclasses
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar, cast

import duckdb

from fcdb.defaults import WAIT_SECONDS
from fcdb.errors import IndexFileError, RecipeError
from fcdb.extraction.recipe import Recipe
from fcdb.storage import schema
from fcdb.storage.locking import gate_for
from fcdb.storage.sqltext import Connection, as_text, scalar

T = TypeVar("T")


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]


def require_same_recipe(stored: Recipe, wanted: Recipe, path: str) -> None:
    if stored != wanted:
        has, asked = dataclasses.asdict(stored), dataclasses.asdict(wanted)
        changes = ", ".join(f"{key} {has[key]} (not {asked[key]})" for key in has if has[key] != asked[key])
        raise RecipeError(
            f"{path} was built with another recipe: {changes}. An index keeps its recipe; "
            "to rebuild, index the images into a new file with --db"
        )


class Store:
    def __init__(self, path: str, wait: float = WAIT_SECONDS) -> None:
        self.path = os.path.realpath(path)
        self.cache_folder = self.path + ".cache"
        self.wait = wait
        if as_text(self.path) != self.path:
            raise IndexFileError(f"DuckDB needs the path of the index to be UTF-8: {as_text(self.path)}")
        self._gate = gate_for(self.path)

    def exists(self) -> bool:
        return os.path.exists(self.path) and os.path.getsize(self.path) > 0

    def create(self, recipe: Recipe, first_id: int = 1, id_step: int = 1) -> None:
        with self._plain_errors("create"):
            if not self.exists():
                schema.create(self.path, recipe, first_id, id_step)

    def _require_file(self) -> None:
        if not os.path.exists(self.path):
            raise IndexFileError(f"there is no index at {self.path}; make one with `fcdb index FOLDER`")

    @contextmanager
    def _plain_errors(self, action: str) -> Iterator[None]:
        try:
            yield
        except duckdb.InterruptException:
            raise KeyboardInterrupt from None
        except RuntimeError as error:
            if "interrupted" in str(error):
                raise KeyboardInterrupt from None
            raise
        except (duckdb.Error, OSError) as error:
            text = first_line(error)
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            if any(cause in text for cause in ("No space", "File too large", "quota")):
                advice = "Finished batches are safe: free some disk space and run it again"
            elif any(cause in text for cause in ("ermission denied", "Read-only", "No such file", "Errno")):
                advice = "Check the path and its permissions"
            elif isinstance(error, duckdb.OutOfMemoryException):
                advice = "Free some memory and run it again"
            else:
                advice = "It may be damaged: run `fcdb check`, or index the images into a new file"
            raise IndexFileError(f"cannot {action} the index {self.path}: {text.rstrip('.')}. {advice}") from None

    @contextmanager
    def read(self, *, foreign: bool = False) -> Iterator[Connection]:
        """A connection for this thread. Nothing can change the file while it is held."""
        self._require_file()
        with self._plain_errors("read"):
            with self._gate.read(self.wait, foreign=foreign) as connection:
                if self._remembered("format", schema.format_version, connection, self.path) == schema.FORMAT_VERSION:
                    yield connection
                    return
            with self.write():  # migrates
                pass
            with self._gate.read(self.wait, foreign=foreign) as connection:
                yield connection

    @contextmanager
    def write(self, *, foreign: bool = False) -> Iterator[Connection]:
        """The only connection to the file, outside any transaction."""
        self._require_file()
        with self._plain_errors("write"), self._gate.write(self.wait, foreign=foreign) as connection:
            schema.migrate(connection, self.path)
            yield connection

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """All or nothing. Closing the connection rolls back what an error left unfinished."""
        with self.write() as connection:
            connection.execute("BEGIN; UPDATE meta SET generation = uuid()")
            yield connection
            connection.commit()

    def _remembered(self, name: str, read: Callable[..., T], *arguments: object) -> T:
        """Within `read` only. Every statement costs a millisecond or so, and a warm search has few to spare."""
        if name not in self._gate.facts:
            self._gate.facts[name] = read(*arguments)
        return cast(T, self._gate.facts[name])

    def meta(self) -> schema.Meta:
        with self.read() as connection:
            return self._remembered("meta", schema.read_meta, connection, self.path)

    def recipe(self) -> Recipe:
        return self.meta().recipe

    def count(self) -> int:
        with self.read() as connection:
            return int(self._remembered("count", scalar, connection, "SELECT count(*) FROM images"))

    def format(self) -> int:
        """The format of the file as it is. The first write brings it up to date."""
        with self.read() as connection:
            return self._remembered("format", schema.format_version, connection, self.path)

    def writable(self) -> bool:
        """Whether permissions allow a write, which also needs a log beside the file."""
        return os.access(self.path, os.W_OK) and os.access(os.path.dirname(self.path), os.W_OK)

    def landmark_cover(self) -> tuple[int, int]:
        """How many images have had their landmarks made, and how many there are."""
        with self.read() as connection:
            query = "SELECT count(n_landmarks) FROM images"
            return int(self._remembered("with landmarks", scalar, connection, query)), self.count()

    def disk_size(self) -> int:
        return sum(os.path.getsize(path) for path in (self.path, self.path + ".wal") if os.path.exists(path))

    def release(self) -> None:
        self._gate.release()

    def __reduce__(self) -> tuple[type["Store"], tuple[str, float]]:
        """Sent to a cluster's worker, a store is only its path."""
        return Store, (self.path, self.wait)
