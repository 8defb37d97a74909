"""`Store`, one index file: reading, writing and upgrading it. Also checks that two indexes are comparable."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar, cast

from fcdb.common.defaults import WAIT_SECONDS
from fcdb.db.error_messages import plain_errors
from fcdb.db.row_groups import merging_row_groups
from fcdb.db.sqltext import Connection, as_text, scalar
from fcdb.db.wal import logs_of
from fcdb.errors import IndexFileError, RecipeError, SqlError
from fcdb.features.recipe import RECIPE_VERSION, Recipe, awaits_range
from fcdb.store.locking import lock_for
from fcdb.store.schema import creation, layout
from fcdb.store.schema.shape import Shape
from fcdb.store.schema.validation import RefusedIndexError

T = TypeVar("T")


def require_same_recipe(stored: Recipe, wanted: Recipe, path: str) -> None:
    has, asked = dataclasses.asdict(stored), dataclasses.asdict(wanted)
    del has["radiometry"], asked["radiometry"]
    sampled = stored.radiometry and not isinstance(stored.range, tuple) and (stored.tile or stored.range)
    if sampled and stored.radiometry:  # a sampled range matches both "auto" and the numbers that were found
        found = stored.radiometry.range
        matches = found and wanted.range in ("auto", found, stored.range)
        has["range"] = asked["range"] if matches else found or stored.range
    if has != asked:
        changes = ", ".join(f"{key} {has[key]} (not {asked[key]})" for key in has if has[key] != asked[key])
        raise RecipeError(
            f"{path} was built with another recipe: {changes}. An index keeps its recipe; "
            "to rebuild, index the images into a new file with --db"
        )


def require_alike(store: "Store", first: "Store", *, merging: bool = False) -> None:
    """Raise RecipeError unless both were built with the same recipe and version, so that their patterns compare."""
    meta, wanted = store.meta(), first.meta()
    ranges = [recipe.radiometry and recipe.radiometry.range for recipe in (meta.recipe, wanted.recipe)]
    has, asked = (dataclasses.replace(it.recipe, range=None) for it in (meta, wanted))
    require_same_recipe(has, asked, store.path)
    if ranges[0] != ranges[1] and not (awaits_range(meta.recipe) or awaits_range(wanted.recipe)):
        mine, theirs = ("the range {:g},{:g}".format(*it) if it else "each file's own range" for it in ranges)
        difference = f"{store.path} was built with {mine} and {first.path} with {theirs}"
        advice = "index the images again with one --range"
        if not merging or meta.recipe.range or wanted.recipe.range:
            raise RecipeError(f"{difference}, so their patterns cannot be compared; {advice}")
        # Both ranges were chosen automatically, so they must not stop a merge.
        effect = "Queries will use the second, so `search` will be less accurate for the first index's images"
        warnings.warn(f"{difference}. {effect}; {advice}", stacklevel=1)
    if meta.recipe_version != wanted.recipe_version:
        raise RecipeError(
            f"{store.path} was built with version {meta.recipe_version} of the recipe and {first.path} with version "
            f"{wanted.recipe_version}, so their patterns cannot be compared; index the older one's images again"
        )


class Store:
    def __init__(self, path: str, wait: float = WAIT_SECONDS) -> None:
        self.path = os.path.realpath(path)
        self.cache_folder = self.path + ".cache"
        self.wait = wait
        if as_text(self.path) != self.path:
            raise IndexFileError(f"DuckDB needs the path of the index to be UTF-8: {as_text(self.path)}")
        self._lock = lock_for(self.path)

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
        """A sealed, read-only connection for this thread. An older file appears in the current format."""
        self._require_file()
        with plain_errors("read", self.path), self._lock.read(self.wait) as connection:
            yield connection

    def read_user_sql(self, run: Callable[[Connection], T]) -> T:
        """Call `run` with a connection that is read-only but unsealed: it may read files and load extensions."""
        with self.read():
            return self._lock.run_user_sql(run)

    @contextmanager
    def _write(
        self, *, sealed: bool = True, repairing: bool = False, extra_files: Sequence[str] = ()
    ) -> Iterator[Connection]:
        self._require_file()
        with (
            plain_errors("write", self.path),
            self._lock.write(self.wait, sealed=sealed, repairing=repairing, extra_files=extra_files) as connection,
        ):
            yield connection

    def _migrate(self, connection: Connection) -> list[str]:
        if self._lock.shape.is_current():
            return []
        from fcdb.store.schema.migration import migrate

        renamed = migrate(connection, self._lock.shape, self.path)
        return [f"{self.path} now has format {creation.FORMAT_VERSION}, in which {note}" for note in renamed]

    def upgrade(self) -> list[str]:
        """Bring the file up to the current format now. Returns a line for each thing of the user's that was renamed."""
        if self.shape().is_current():
            return []
        with self._write() as connection:
            return self._migrate(connection)

    @contextmanager
    def write(self, *, extra_files: Sequence[str] = ()) -> Iterator[Connection]:
        """The only connection to the file, outside any transaction. It can open no other files but `extra_files`."""
        with self._write(extra_files=extra_files) as connection:
            for line in self._migrate(connection):
                warnings.warn_explicit(line, UserWarning, "fcdb", 0)
            yield connection

    @contextmanager
    def write_user_sql(self, *, only_drops: bool) -> Iterator[Connection]:
        """A writable connection for a user's SQL. An index refused for its macros allows only DROP, sealed."""
        repairing = False
        try:
            if renamed := self.upgrade():
                advice = "The query was not run, as it may use the old names; run it again"
                raise SqlError(f"{'; '.join(renamed)}. {advice}")
        except RefusedIndexError:
            if not only_drops:
                raise
            repairing = True
        with self._write(sealed=repairing, repairing=repairing) as connection:
            if not repairing:
                connection.execute("UPDATE meta SET generation = uuid()")
            yield connection

    @contextmanager
    def transaction(self, *, changes_images: bool = True, extra_files: Sequence[str] = ()) -> Iterator[Connection]:
        """All or nothing. Closing the connection rolls back what an error left unfinished.

        Unless it `changes_images`, whatever is cached about them stays current.
        """
        small_tables = layout.own_tables().keys() - {*layout.IMAGE_TABLES, *layout.SAMPLE_TABLES}
        with self.write(extra_files=extra_files) as connection, merging_row_groups(connection, small_tables):
            connection.execute("BEGIN; UPDATE meta SET generation = uuid()" if changes_images else "BEGIN")
            yield connection
            connection.commit()

    def _cached(self, name: str, read: Callable[..., T], *arguments: object) -> T:
        """Cache a value while the file stays open; call inside `read`. Each statement saved is about a millisecond."""
        if name not in self._lock.cache:
            self._lock.cache[name] = read(*arguments)
        return cast(T, self._lock.cache[name])

    def meta(self) -> creation.Meta:
        with self.read() as connection:
            return self._cached("meta", creation.read_meta, connection, self.path)

    def recipe(self) -> Recipe:
        return self.meta().recipe

    def count(self) -> int:
        with self.read() as connection:
            return int(self._cached("count", scalar, connection, "SELECT count(*) FROM images"))

    def require_current_recipe(self) -> None:
        """Call this before a new image's patterns are added to the index or compared with it."""
        if (version := self.meta().recipe_version) != RECIPE_VERSION:
            raise RecipeError(
                f"{self.path} was built with version {version} of the recipe, and this fcdb makes patterns by version "
                f"{RECIPE_VERSION}. It can still compare its own images; for others, build a new index with --db"
            )

    def shape(self) -> Shape:
        with self.read():
            return self._lock.shape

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
        """The number of images whose landmarks have been extracted, and the number of all images."""
        with self.read() as connection:
            query = "SELECT count(n_landmarks) FROM images"
            return int(self._cached("with landmarks", scalar, connection, query)), self.count()

    def disk_size(self) -> int:
        return sum(os.path.getsize(path) for path in (self.path, logs_of(self.path)[0]) if os.path.exists(path))

    def release(self) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[type["Store"], tuple[str, float]]:
        """Pickle as the path alone, to be sent to a Dask worker."""
        return Store, (self.path, self.wait)
