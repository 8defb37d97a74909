"""The files (shards) of an index, one or many, with look-ups across them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from fcdb.common.work import Progress, chunks, cores, parallel_map, silent
from fcdb.db.sqltext import Connection, Ids
from fcdb.features.dictionaries import Dictionaries
from fcdb.features.recipe import Recipe
from fcdb.search.measures import MEANING
from fcdb.store import images as records
from fcdb.store.images import IndexedImage
from fcdb.store.index_file import Store
from fcdb.store.pattern_rows import pattern_lists
from fcdb.store.vector_rows import vectors_by_id

T = TypeVar("T")
J = TypeVar("J")


def _read(store: Store, reader: Callable[..., T], *arguments: Any) -> T:
    with store.read() as connection:
        return reader(connection, *arguments)


def _dictionaries(connection: Connection, ids: Sequence[int] | Ids, views: Sequence[str]) -> dict[int, Dictionaries]:
    if MEANING in views:
        return {image_id: {MEANING: vector} for image_id, vector in vectors_by_id(connection, ids).items()}
    found: dict[int, Dictionaries] = {}
    for part in chunks(sorted(set(records.possible_ids(map(int, ids)))), 4096):
        lists = {view: pattern_lists(connection, view, np.array(part)) for view in views}
        found |= {image_id: {view: lists[view].item(i) for view in views} for i, image_id in enumerate(part)}
    # Only an id with no patterns at all needs looking up: it is in another shard, unknown, or very plain.
    blank = [image_id for image_id, dictionaries in found.items() if not any(map(len, dictionaries.values()))]
    for image_id in set(blank) - records.images_by_id(connection, blank).keys() if blank else ():
        del found[image_id]
    return found


class ShardSet:
    """Runs work in this process. A single file is a set of one; `fcdb.shards` has a subclass that runs on Dask."""

    is_remote = False

    def __init__(self, stores: Sequence[Store], progress: Progress = silent, compiled: bool | None = None) -> None:
        self.stores = stores
        self.progress = progress
        self.compiled = compiled
        """Whether query dictionaries are made with numba; None chooses the quicker way."""

    def map(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """`function(store, *arguments)` for each file."""
        if len(self.stores) == 1:
            return [function(self.stores[0], *arguments)]
        return list(parallel_map(lambda store: function(store, *arguments), self.stores, cores()))

    def each(self, function: Callable[[J], T], jobs: Iterable[J]) -> Iterator[T]:
        """`function(job)` for work that opens no shard, in order."""
        return parallel_map(function, jobs, cores(), 4 * cores())

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep a single file from changing between the steps of a search. Shards are not held."""
        if len(self.stores) == 1:
            with self.stores[0].read():
                yield
        else:
            yield

    def require_current_recipe(self) -> None:
        """Call before comparing newly extracted patterns with the stored ones."""
        if self.stores[0].exists():
            self.stores[0].require_current_recipe()

    def recipe(self) -> Recipe:
        return self.stores[0].recipe() if self.stores[0].exists() else Recipe()

    def read(self, reader: Callable[..., T], *arguments: Any) -> list[T]:
        """`reader(connection, *arguments)` for each file, in this process: quicker than a round trip to a cluster."""
        return ShardSet.map(self, _read, reader, *arguments)

    def gather(self, reader: Callable[..., dict[int, T]], *arguments: Any) -> dict[int, T]:
        return {key: value for part in self.read(reader, *arguments) for key, value in part.items()}

    def images(self, ids: Sequence[int] | Ids) -> dict[int, IndexedImage]:
        return self.gather(records.images_by_id, ids)

    def image(self, image_id: int) -> IndexedImage:
        if found := self.images([image_id]):
            return found[image_id]
        raise records.no_such_image(image_id)

    def thumbnails(self, ids: Sequence[int] | Ids) -> dict[int, bytes]:
        return self.gather(records.thumbnails_by_id, ids)

    def overviews(self, ids: Sequence[int] | Ids) -> dict[int, bytes]:
        return self.gather(records.overviews_by_id, ids)

    def dictionaries(self, ids: Sequence[int] | Ids, views: Sequence[str]) -> dict[int, Dictionaries]:
        return self.gather(_dictionaries, ids, views)
