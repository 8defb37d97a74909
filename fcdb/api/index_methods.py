"""The methods of `Index` that fill it, query it in SQL and maintain it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fcdb.api.index_base import IndexBase, PathLike, absolute, several
from fcdb.db.sqltext import Connection
from fcdb.imaging.memory_limits import MAX_PIXELS
from fcdb.indexing.options import IndexOptions
from fcdb.search.postings import cache
from fcdb.search.queries import id_of
from fcdb.store.index_file import Store

if TYPE_CHECKING:
    from fcdb import IndexInfo, IndexReport, SqlResult


class IndexMethods(IndexBase):
    def add(
        self,
        paths: PathLike | Iterable[PathLike],
        *,
        exclude: Iterable[str] | None = None,
        hidden: bool | None = None,
        retry_failed: bool = False,
        max_pixels: int = MAX_PIXELS,
        threads: int | None = None,
        shards: int | None = None,
        landmarks: bool | None = None,
        library: bool | None = None,
        meaning: bool | None = None,
        model: PathLike | None = None,
        videos: bool = True,
    ) -> IndexReport:
        """Index files and folders, or bring them up to date.

        `library` marks the folders as your own library: `clean` takes no file out of it for a keeper outside it.
        A folder remembers `exclude`, `hidden` and `library`, and the index remembers `landmarks`, which start out on.
        It also remembers `meaning`, which adds a vector to each picture for search by words, and may download a model.
        `model` names another SigLIP or CLIP model, or its folder, and implies `meaning`.
        Videos are read after the pictures, with the `video` extra. Without `videos`, new ones wait for a later run.
        """
        given = [absolute(path) for path in several(paths)]
        options = IndexOptions.of(exclude, hidden, retry_failed, max_pixels, threads, landmarks, library)
        return self._update(given, options._replace(videos=videos), shards, meaning, model)

    def refresh(
        self,
        *,
        exclude: Iterable[str] | None = None,
        hidden: bool | None = None,
        retry_failed: bool = False,
        max_pixels: int = MAX_PIXELS,
        threads: int | None = None,
        landmarks: bool | None = None,
        meaning: bool | None = None,
        model: PathLike | None = None,
        videos: bool = True,
    ) -> IndexReport:
        """Bring everything that was ever added up to date."""
        options = IndexOptions.of(exclude, hidden, retry_failed, max_pixels, threads, landmarks)
        return self._update(None, options._replace(videos=videos), None, meaning, model)

    def _update(
        self,
        paths: Sequence[str] | None,
        options: IndexOptions,
        shards: int | None,
        meaning: bool | None,
        model: PathLike | None,
    ) -> IndexReport:
        from fcdb.meaning import adding, models
        from fcdb.video.updating import update_videos, videos_of

        name = None if model is None else os.fspath(model)
        models.check_options(meaning, name)
        before = videos_of(self._handle.stores()[0]).indexed() if self.exists() else {}
        report = self._handle.index(paths, options, shards)
        if self.exists():
            update_videos(self._handle.stores()[0], paths, before, options, report, self._progress)
            adding.update_vectors(self._handle.stores(), paths, meaning, name, options, report, self._progress)
        return report

    def sql(
        self,
        query: str,
        parameters: Sequence[Any] | Mapping[str, Any] | None = None,
        *,
        write: bool = False,
        tables: Mapping[str, Mapping[str, Sequence[Any]]] | None = None,
        limit: int | None = None,
    ) -> SqlResult:
        """Run SQL, read-only unless `write`. `tables` are extra tables for this query, each a dict of columns."""
        from fcdb.db.user_sql import only_drops, run_sql

        def run(connection: Connection) -> SqlResult:
            return run_sql(connection, query, parameters, tables or {}, limit)

        if write:
            store = self._handle.file("sql --write")
            edits_rows = re.search(r"\b(update|insert|merge|alter)\b", query, re.IGNORECASE)
            if edits_rows and "patterns" in query.lower():
                cache.discard(store)  # fingerprints cannot show a pattern that was edited in place
            with store.write_user_sql(only_drops=only_drops(query)) as connection:
                return run(connection)
        return self._handle.read_user_sql(run)

    def info(self) -> IndexInfo:
        from fcdb.api import info as summary

        parts = self._handle.shards().map(summary.summarise)
        return summary.combined(self.path, parts) if self._handle.is_sharded() else parts[0]

    def remove(self, targets: PathLike | int | Iterable[PathLike | int]) -> int:
        """Forget files, folders or ids; the files themselves stay. Returns how many files were forgotten."""
        from fcdb.store import editing

        given = several(targets)
        ids = [image_id for image_id in map(id_of, given) if image_id is not None]
        paths = [os.path.realpath(absolute(target)) for target in given if id_of(target) is None]
        with self._handle.single("remove", needs_images=False).transaction() as connection:
            return editing.remove(connection, paths, ids)

    def relocate(self, old: PathLike, new: PathLike) -> int:
        """Tell the index that a folder has moved. Returns how many files that affects."""
        from fcdb.store import editing

        with self._handle.single("relocate", needs_images=False).transaction() as connection:
            return editing.relocate(connection, absolute(old), absolute(new))

    def compact(self) -> None:
        """Rewrite the file, or each shard, as small as it can be. Users' own tables are kept."""
        from fcdb.store import maintenance, vector_rows

        for store in self._handle.stores():
            vector_rows.delete_unused(store)
            maintenance.compact(store, self._progress)

    def check(self) -> list[str]:
        """Verify every row. Returns what is damaged; an empty list means that the index is intact."""
        from fcdb.shards.manifest import shard_problems
        from fcdb.store import maintenance

        shards = self._handle.shards()
        shards.map(cache.discard_damaged)
        problems = [problem for found in shards.map(maintenance.check) for problem in found]
        return problems or (shard_problems(self._handle.stores()) if self._handle.is_sharded() else [])

    def export(self, folder: PathLike) -> list[str]:
        """Write each table as a Parquet file. Returns their paths."""
        from fcdb.store import maintenance

        return maintenance.export(self._handle.single("export", needs_images=False), absolute(folder))

    def merge(self, sources: PathLike | Iterable[PathLike]) -> None:
        """Create this index by joining others of one recipe, files or sharded folders."""
        from fcdb.store import merging

        stores = [store for source in several(sources) for store in IndexBase(source)._handle.stores()]
        merging.merge(stores, Store(self.path), self._progress)
