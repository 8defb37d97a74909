"""Refining a search from examples: Rocchio's relevance feedback, on distances in place of vectors."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.common.work import Progress, chunks
from fcdb.search.measures import Distances
from fcdb.search.queries import Query
from fcdb.search.ranking import Ranking, SearchRequest, rank
from fcdb.search.shardset import ShardSet
from fcdb.store.index_file import Store

UNLIKE_WEIGHT = 0.5
"""Unwanted images differ in many ways and wanted ones agree, so the unwanted say less about where to look."""
_WORDS_GAIN = 3.0
"""The cosines of words with pictures vary about a third as much as those among pictures. Unless they are stretched
to match, one example outweighs the words."""
_ROWS_AT_ONCE = 32
"""Each row holds a distance for every image of a file."""


class Examples(NamedTuple):
    like: Sequence[Query] = ()
    unlike: Sequence[Query] = ()

    @property
    def judged(self) -> list[Query]:
        return [*self.like, *self.unlike]

    @property
    def ids(self) -> list[int]:
        """Like a query, an example that was named by its id is left out of the results."""
        return [example.image_id for example in self.judged if example.image_id is not None]

    def without(self, query: Query) -> "Examples":
        """Drop the query from the liked examples, so that it counts once."""
        others = [liked for liked in self.like if liked.image_id is None or liked.image_id != query.image_id]
        return Examples(others, self.unlike)

    def weights(self) -> NDArray[np.float64]:
        """The weight of the query, which counts as liked, and then of each judged image."""
        wanted, unwanted = 1 + len(self.like), len(self.unlike)
        return np.append(np.full(wanted, 1 / wanted), np.full(unwanted, -UNLIKE_WEIGHT / max(unwanted, 1)))


def rocchio(from_liked: Distances, from_unliked: Distances | None) -> Distances:
    """From an image's mean distance to each kind of example. It runs from 0 to 1, as they do."""
    if from_unliked is None:
        return from_liked
    return (from_liked + UNLIKE_WEIGHT * (1 - from_unliked)) / (1 + UNLIKE_WEIGHT)


def _rank_with_examples(
    store: Store, queries: Sequence[Query], examples: Examples, request: SearchRequest, progress: Progress
) -> list[Ranking]:
    """`rank` with feedback. It takes no shortlist: an image may be near all the examples and nearest to none."""

    def rows(images: Sequence[Query]) -> Iterator[Ranking]:
        unlimited = dataclasses.replace(request, limit=max(store.count(), 1), max_distance=float("inf"))
        for part in chunks(images, _ROWS_AT_ONCE):
            found = rank(store, [image.dictionaries for image in part], unlimited, progress)
            for image, (ids, row) in zip(part, found, strict=True):
                yield Ranking(ids, (0.5 + _WORDS_GAIN * (row - 0.5)).clip(0, 1) if image.is_words else row)

    with store.read():
        liked = _sum_rankings(rows(examples.like))
        # An unwanted image that was named by its file must not come back, and nor must its exact copies.
        unliked = _sum_rankings(Ranking(ids[row > 0], row[row > 0]) for ids, row in rows(examples.unlike))
        rankings = []
        for query, own in zip(queries, rows(queries), strict=True):
            count = 1 + len(examples.without(query).like)
            is_liked = count == len(examples.like)  # then its distances are in the sum already
            summed = own if liked is None else liked if is_liked else _added(own, liked)
            ids, near, far = summed.ids, summed.distances, None
            if unliked is not None:
                ids, here, there = np.intersect1d(ids, unliked.ids, assume_unique=True, return_indices=True)
                near, far = near[here], unliked.distances[there] / len(examples.unlike)
            distances = rocchio(near / count, far)
            kept = np.flatnonzero((distances <= request.max_distance) & ~np.isin(ids, examples.ids))
            top = kept[np.lexsort((ids[kept], distances[kept]))[: request.limit]]
            rankings.append(Ranking(ids[top], distances[top]))
    return rankings


def rank_shards(
    shards: ShardSet, queries: Sequence[Query], examples: Examples, request: SearchRequest
) -> list[list[Ranking]]:
    """For each shard, a ranking for each query."""
    if examples.judged:
        return shards.map(_rank_with_examples, queries, examples, request, shards.progress)
    return shards.map(rank, [query.dictionaries for query in queries], request, shards.progress)


def _added(a: Ranking, b: Ranking) -> Ranking:
    ids, in_a, in_b = np.intersect1d(a.ids, b.ids, assume_unique=True, return_indices=True)
    return Ranking(ids, a.distances[in_a] + b.distances[in_b])


def _sum_rankings(rows: Iterator[Ranking]) -> Ranking | None:
    """The sum of distances for each image that is in every row; None if there are no rows."""
    first = next(rows, None)
    return None if first is None else reduce(_added, rows, first)
