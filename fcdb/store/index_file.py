"""One index file: connections to it, with its format checked and DuckDB's errors put plainly."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar, cast

from fcdb.common.defaults import WAIT_SECONDS
from fcdb.db.error_messages import plain_errors
from fcdb.db.sqltext import Connection, as_text, scalar
from fcdb.db.wal import logs_of
from fcdb.errors import IndexFileError, RecipeError, SqlError
from fcdb.features.recipe import RECIPE_VERSION, Recipe, awaits_range
from fcdb.store.locking import gate_for
from fcdb.store.schema import creation, layout
from fcdb.store.schema.shape import Shape
from fcdb.store.schema.validation import RefusedIndexError

T = TypeVar("T")


def require_same_recipe(stored: Recipe, wanted: Recipe, path: str) -> None:
    has, asked = dataclasses.asdict(stored), dataclasses.asdict(wanted)
    del has["radiometry"], asked["radiometry"]
    sampled = stored.radiometry and not isinstance(stored.range, tuple) and (stored.tile or stored.range)
    if sampled and stored.radiometry:  # it answers to "auto", and to the numbers that it found
        found = stored.radiometry.range
        has["range"] = (
            asked["range"] if found and wanted.range in ("auto", found, stored.range) else found or stored.range
        )
    if has != asked:
        changes = ", ".join(f"{key} {has[key]} (not {asked[key]})" for key in has if has[key] != asked[key])
        raise RecipeError(
            f"{path} was built with another recipe: {changes}. An index keeps its recipe; "
            "to rebuild, index the images into a new file with --db"
        )


def require_alike(store: "Store", first: "Store", *, merging: bool = False) -> None:
    """Patterns can be compared only if they were made by one recipe, in one version."""
    meta, wanted = store.meta(), first.meta()
    ranges = [recipe.radiometry and recipe.radiometry.range for recipe in (meta.recipe, wanted.recipe)]
    has, asked = (dataclasses.replace(it.recipe, range=None) for it in (meta, wanted))
    require_same_recipe(has, asked, store.path)
    if ranges[0] != ranges[1] and not (awaits_range(meta.recipe) or awaits_range(wanted.recipe)):
        mine, theirs = ("the range {:g},{:g}".format(*it) if it else "each file's own range" for it in ranges)
        difference = f"{store.path} was built with {mine} and {first.path} with {theirs}"
        advice = "index the images anew with one --range"
        if not merging or meta.recipe.range or wanted.recipe.range:
            raise RecipeError(f"{difference}, so their patterns cannot be compared; {advice}")
        # Nobody asked for these ranges, so they must not stop a merge.
        warnings.warn(
            f"{difference}, which queries will use, so `search` will suit the former less; {advice}", stacklevel=1
        )
    if meta.recipe_version != wanted.recipe_version:
        raise RecipeError(
            f"{store.path} was built with version {meta.recipe_version} of the recipe and {first.path} with version "
            f"{wanted.recipe_version}, so their patterns cannot be compared; index the older one's images anew"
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

    def create(self, recipe: Recipe, first_id: int = 1, id_step: int = 1, recipe_version: int | None = None) -> None:
        with plain_errors("create", self.path):
            if not self.exists():
                creation.create(self.path, recipe, first_id, id_step, recipe_version)

    def _require_file(self) -> None:
        if not os.path.exists(self.path):
            raise IndexFileError(f"there is no index at {self.path}; make one with `fcdb index FOLDER`")

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A sealed connection for this thread, showing the current format. Nothing can change the file meanwhile."""
        self._require_file()
        with plain_errors("read", self.path), self._gate.read(self.wait) as connection:
            yield connection

    def read_user_sql(self, run: Callable[[Connection], T]) -> T:
        """`run` a user's SQL, read-only but with the files and extensions that a DuckDB client has."""
        with self.read():
            return self._gate.run_typed(run)

    @contextmanager
    def _write(self, *, sealed: bool = True, mending: bool = False, reach: Sequence[str] = ()) -> Iterator[Connection]:
        self._require_file()
        with (
            plain_errors("write", self.path),
            self._gate.write(self.wait, sealed=sealed, mending=mending, reach=reach) as connection,
        ):
            yield connection

    def _migrate(self, connection: Connection) -> list[str]:
        if self._gate.shape.is_current():
            return []
        from fcdb.store.schema.migration import migrate

        renamed = migrate(connection, self._gate.shape, self.path)
        return [f"{self.path} now has format {creation.FORMAT_VERSION}, in which {note}" for note in renamed]

    def upgrade(self) -> list[str]:
        """Bring the file up to the current format now. Returns a line for each thing of the user's that was renamed."""
        if self.shape().is_current():
            return []
        with self._write() as connection:
            return self._migrate(connection)

    @contextmanager
    def write(self, *, reach: Sequence[str] = ()) -> Iterator[Connection]:
        """The only connection to the file, outside any transaction, and sealed but for the files in `reach`."""
        with self._write(reach=reach) as connection:
            for line in self._migrate(connection):
                warnings.warn_explicit(line, UserWarning, "fcdb", 0)
            yield connection

    @contextmanager
    def write_user_sql(self, *, only_drops: bool) -> Iterator[Connection]:
        """For a user's SQL. An index that is refused for its macros lets them be dropped, under seal."""
        mending = False
        try:
            if renamed := self.upgrade():
                raise SqlError(
                    "; ".join(renamed) + ". The query was not run, as it may mean the old names; run it again"
                )
        except RefusedIndexError:
            if not only_drops:
                raise
            mending = True
        with self._write(sealed=mending, mending=mending) as connection:
            if not mending:
                connection.execute("UPDATE meta SET generation = uuid()")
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

    def meta(self) -> creation.Meta:
        with self.read() as connection:
            return self._remembered("meta", creation.read_meta, connection, self.path)

    def recipe(self) -> Recipe:
        return self.meta().recipe

    def count(self) -> int:
        with self.read() as connection:
            return int(self._remembered("count", scalar, connection, "SELECT count(*) FROM images"))

    def require_current_recipe(self) -> None:
        """Before a picture's patterns are added to the index's, or compared with them."""
        if (version := self.meta().recipe_version) != RECIPE_VERSION:
            raise RecipeError(
                f"{self.path} was built with version {version} of the recipe, and this fcdb makes patterns by version "
                f"{RECIPE_VERSION}. It still answers about its own images; for others, index into a new file with --db"
            )

    def shape(self) -> Shape:
        with self.read():
            return self._gate.shape

    def format(self) -> int:
        """The format of the file as it is. The first write brings it up to date."""
        return self.shape().format

    def format_has(self, table: str) -> bool:
        """Whether the file's format has this table. If not, the file is not upgraded merely to cache results."""
        return table in layout.tables_of(self.format())

    def writable(self) -> bool:
        """Whether permissions allow a write, which also needs a log beside the file."""
        return os.access(self.path, os.W_OK) and os.access(os.path.dirname(self.path), os.W_OK)

    def landmark_coverage(self) -> tuple[int, int]:
        """How many images have had their landmarks made, and how many there are."""
        with self.read() as connection:
            query = "SELECT count(n_landmarks) FROM images"
            return int(self._remembered("with landmarks", scalar, connection, query)), self.count()

    def disk_size(self) -> int:
        return sum(os.path.getsize(path) for path in (self.path, logs_of(self.path)[0]) if os.path.exists(path))

    def release(self) -> None:
        self._gate.release()

    def __reduce__(self) -> tuple[type["Store"], tuple[str, float]]:
        """Sent to a cluster's worker, a store is only its path."""
        return Store, (self.path, self.wait)
