"""Ranking the images of one index file against queries, by SQL or through the postings cache."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.common.work import Progress, chunks, cores, parallel_map, silent
from fcdb.db.sqltext import Connection, Ids, temporary
from fcdb.features.dictionaries import Dictionaries
from fcdb.search.measures import MEANING, MEASURES, Distances, Measure, meaning
from fcdb.search.postings.cache import InconsistentError, Postings, can_be_saved, current_postings
from fcdb.store.images import ids_where
from fcdb.store.index_file import Store
from fcdb.store.pattern_rows import PatternLists, as_rows
from fcdb.store.schema.layout import VIEW_TABLES, sql_file

ENGINES = ("auto", "sql", "postings")

LARGE_INDEX = 20_000
"""From this many images, one search by SQL is slow enough to notice."""
_SIZES = ", ".join(view.size_column for view in VIEW_TABLES.values())
_MANY_QUERIES = 16
_POSITION_BITS = 28
_BLOCK_CELLS = 200_000
"""Distances computed at a time: few enough for the temporary arrays to stay in the CPU cache."""


class Ranking(NamedTuple):
    ids: Ids
    distances: Distances


@dataclass(frozen=True)
class SearchRequest:
    measure: str
    limit: int
    engine: str = "auto"
    where: str | None = None
    max_distance: float = float("inf")


def block_rows(images: int) -> int:
    return max(1, min(64, _BLOCK_CELLS // max(images, 1)))


def nearest_first(distances: NDArray[Any], limit: int) -> NDArray[np.int64]:
    """Positions along the last axis, by distance and then by position. Distances must be from 0 to 8.

    Packing both into one integer makes this a plain sort, which is several times quicker than a stable
    argsort. The step of 2^-32 is finer than the gap between any two distances that differ.
    """
    keys = (distances * np.float64(1 << 32)).astype(np.int64)
    keys <<= _POSITION_BITS
    keys |= np.arange(distances.shape[-1])
    if limit < keys.shape[-1]:
        keys.partition(limit, axis=-1)
        keys = keys[..., :limit]
    keys.sort(axis=-1)
    positions: NDArray[np.int64] = keys & ((1 << _POSITION_BITS) - 1)
    return positions


def _by_sql(connection: Connection, measure: Measure, query: Dictionaries, request: SearchRequest) -> Ranking:
    with ExitStack() as stack:
        for view in measure.views:
            columns, _ = as_rows(view, PatternLists.of([query[view]]))
            stack.enter_context(temporary(connection, f"query_{view}", columns))
        parameters = {"k": request.limit} | {f"n_{view}": len(query[view]) for view in measure.views}
        rows = connection.execute(sql_file(f"search_{measure.name}"), parameters).fetchnumpy()
    return Ranking(np.asarray(rows["image_id"], np.int64), np.asarray(rows["distance"], np.float64))


def _by_postings(
    postings: Postings, measure: Measure, queries: Sequence[Dictionaries], allowed: Ids | None, limit: int
) -> list[Ranking]:
    ids = postings.ids if allowed is None else allowed
    columns = slice(None) if allowed is None else np.searchsorted(postings.ids, allowed)

    def rank(block: Sequence[Dictionaries]) -> list[Ranking]:
        lists = {view: PatternLists.of([query[view] for query in block]) for view in measure.views}
        distances = postings.distances(measure, lists, single_query=len(queries) == 1)[:, columns]
        return [
            Ranking(ids[top], row[top]) for row, top in zip(distances, nearest_first(distances, limit), strict=True)
        ]

    if len(queries) == 1:
        return rank(queries)
    blocks = chunks(queries, block_rows(len(postings.ids)))
    return [ranking for rankings in parallel_map(rank, blocks, cores()) for ranking in rankings]


def _by_vectors(
    store: Store, connection: Connection, queries: Sequence[Dictionaries], allowed: Ids | None, limit: int
) -> list[Ranking]:
    """Images without a vector are left out."""
    from fcdb.meaning.vectors import QUERIES_AT_ONCE, current_vectors

    vectors, rankings = current_vectors(store, connection), []
    columns = slice(None) if allowed is None else np.isin(vectors.ids, allowed)
    ids = vectors.ids[columns]
    for block in chunks(queries, QUERIES_AT_ONCE):
        distances = meaning(*vectors.products([query[MEANING] for query in block]))[:, columns]
        tops = nearest_first(distances, limit)
        rankings += [Ranking(ids[top], row[top]) for row, top in zip(distances, tops, strict=True)]
    return rankings


def _wants_postings(store: Store, engine: str, queries: int) -> bool:
    if engine != "auto":
        return engine == "postings"
    return queries >= _MANY_QUERIES or (store.count() >= LARGE_INDEX and can_be_saved(store))


def rank(
    store: Store, queries: Sequence[Dictionaries], request: SearchRequest, progress: Progress = silent
) -> list[Ranking]:
    measure = MEASURES[request.measure]
    with store.read() as connection, ExitStack() as stack:
        allowed = None if request.where is None else ids_where(connection, request.where)
        postings = None
        if measure.name != MEANING and _wants_postings(store, request.engine, len(queries)):
            with suppress(InconsistentError):  # fall back on SQL, which reads the rows as they now are
                postings = current_postings(store, connection, measure.views, progress)
        if measure.name == MEANING:
            rankings = _by_vectors(store, connection, queries, allowed, request.limit)
        elif postings:
            rankings = _by_postings(postings, measure, queries, allowed, request.limit)
        else:
            candidates = f"SELECT image_id, {_SIZES} FROM images"
            if allowed is not None:
                stack.enter_context(temporary(connection, "allowed", {"image_id": allowed}))
                candidates += " SEMI JOIN allowed USING (image_id)"
            connection.execute(f"CREATE OR REPLACE TEMPORARY VIEW candidates AS {candidates}")
            rankings = [_by_sql(connection, measure, query, request) for query in queries]
    return [
        Ranking(ids[distances <= request.max_distance], distances[distances <= request.max_distance])
        for ids, distances in rankings
    ]
