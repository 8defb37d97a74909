"""`IndexHandle`: the path of an index, which is one file or a folder of shards, and its optional Dask cluster."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, TypeVar

from fcdb.common.work import Progress
from fcdb.db.sqltext import Connection, scalar
from fcdb.errors import IndexFileError, OptionError
from fcdb.features.recipe import Recipe, for_new_index
from fcdb.indexing.index_report import IndexReport
from fcdb.indexing.options import IndexOptions
from fcdb.search.postings import cache
from fcdb.search.shardset import ShardSet
from fcdb.shards import manifest
from fcdb.store.index_file import Store, require_alike, require_same_recipe

if TYPE_CHECKING:
    from fcdb.indexing.staleness import Unindexed

T = TypeVar("T")


class IndexHandle:
    def __init__(
        self,
        path: str,
        recipe: Recipe | None,
        scheduler: str | None,
        wait: float,
        progress: Progress,
        compiled: bool | None = None,
    ) -> None:
        self.path = path
        self.progress = progress
        self._compiled = compiled
        self._wanted, self._scheduler, self._wait = recipe, scheduler, wait
        self._client: Any = None
        self._connecting = threading.Lock()
        self._opened: dict[str, Store] = {}

    def is_sharded(self) -> bool:
        return os.path.isdir(self.path)

    def exists(self) -> bool:
        return manifest.is_sharded(self.path) if self.is_sharded() else Store(self.path).exists()

    def stores(self) -> list[Store]:
        """The index's files. They are looked up on every call, so that a missing shard is noticed."""
        stores = manifest.open_shards(self.path, self._wait) if self.is_sharded() else [Store(self.path, self._wait)]
        self._opened |= {store.path: store for store in stores}
        return stores

    def recipe(self) -> Recipe:
        """The stored recipe, which must match the requested one. With no index yet, the recipe that it would get."""
        if not self.exists():
            return self._wanted or Recipe()
        first, *others = self.stores()
        for store in others:
            require_alike(store, first)
        stored = first.recipe()
        require_same_recipe(stored, self._wanted or stored, self.path)
        return stored

    def _cluster(self) -> Any:
        """The Dask client, if there is a scheduler."""
        with self._connecting:
            if self._scheduler and self._client is None:
                from fcdb.shards import dask_cluster

                self._client = dask_cluster.connect(self._scheduler)
            return self._client

    def shards(self) -> ShardSet:
        stores = self.stores()
        if self._scheduler and not self.is_sharded():
            raise OptionError(f"--scheduler is for a sharded index, and {self.path} is not one")
        if not self._scheduler:
            return ShardSet(stores, self.progress, self._compiled)
        from fcdb.shards import dask_cluster

        return dask_cluster.ClusterShards(stores, self._cluster(), self._compiled)

    def file(self, command: str) -> Store:
        """The one file, not yet opened, for a command that does not support shards."""
        store, *_ = self.stores()
        if self.is_sharded():
            raise OptionError(
                f"{command} does not support a sharded index. Join the shards first: "
                f"fcdb merge {self.path} -o merged.duckdb"
            )
        return store

    def single(self, command: str, *, needs_images: bool = True) -> Store:
        """Like `file`, and also checks the recipe and that the index has images."""
        store = self.file(command)
        self.recipe()
        if needs_images:
            self.require_images()
        return store

    def read_user_sql(self, run: Callable[[Connection], T]) -> T:
        """Call `run` with a read-only connection for a user's SQL, on which the shards appear as one index."""
        stores = self.stores()
        if not self.is_sharded():
            return stores[0].read_user_sql(run)
        with manifest.union_of(stores, user_sql=True) as connection:
            return run(connection)

    def video_count(self) -> int:
        with self.stores()[0].read() as connection:
            return int(scalar(connection, "SELECT count(*) FROM videos"))

    def require_images(self, *, or_videos: bool = False) -> None:
        """With `or_videos`, any video will do, also one that has not been read: it can have an identical file."""
        if not any(store.count() for store in self.stores()):
            with self.stores()[0].read() as connection:
                videos = scalar(connection, "SELECT count(*) FROM files WHERE kind = 'video'")
            if videos and or_videos:
                return
            if videos:
                raise IndexFileError(
                    f"the index {self.path} has videos but no pictures; try `search --videos` or `trace`"
                )
            raise IndexFileError(f"the index {self.path} is empty; add images with `fcdb index FOLDER`")

    def index(self, paths: Sequence[str] | None, options: IndexOptions, shards: int | None) -> IndexReport:
        """Index these paths, or refresh every root if `paths` is None."""
        from fcdb.indexing.indexer import index_paths
        from fcdb.indexing.roots import check_paths
        from fcdb.shards import dask_cluster, shard_indexing

        if paths is not None and not paths:
            return IndexReport()
        paths, options = paths or [], options._replace(compiled=self._compiled)
        sharded = shards is not None or self.is_sharded()
        if self._scheduler and not sharded:
            raise OptionError("--scheduler is for a sharded index; add --shards N")
        if sharded:
            dask_cluster.require_dask()
        client, recipe = self._cluster(), self.recipe()
        if paths and not self.exists():
            check_paths(paths, [], options)
            if shards is not None:
                manifest.create_shards(self.path, shards, for_new_index(recipe), self._wait)
            elif not sharded:
                Store(self.path).create(for_new_index(recipe))
            self.recipe()  # another process may have created it first, with its own
        stores = self.stores()
        if not sharded:
            return index_paths(stores[0], paths, options, self.progress)
        if not self.is_sharded() or shards not in (None, len(stores)):
            has = f"has {len(stores)} shards" if self.is_sharded() else "is a single file"
            raise OptionError(f"{self.path} {has}; to get {shards} shards, index into a new folder with --db")
        with ExitStack() as stack:
            client = client or stack.enter_context(dask_cluster.local_cluster(min(len(stores), options.threads)))
            folder = os.path.realpath(self.path)
            return shard_indexing.index_shards(client, folder, stores, paths, options, self.progress)

    def unindexed(self, folders: Sequence[str] = ()) -> "Unindexed":
        """What the index lacks from these folders (links resolved), or from all its roots. Changes nothing."""
        from fcdb.indexing.staleness import unindexed

        return unindexed(self.stores(), os.path.realpath(self.path), folders, self.progress)

    def close(self) -> None:
        for store in list(self._opened.values()):
            store.release()
            cache.forget(store)
        if self._client is not None:
            self._client.close()
            self._client = None
