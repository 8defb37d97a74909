"""`--verify`: which images show the same thing as a query, by their landmarks alone."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence

from fcdb.common.work import chunks, cores, parallel_map
from fcdb.db.sqltext import Ids
from fcdb.features.landmark_format import NO_LANDMARKS
from fcdb.imaging.loader import Box
from fcdb.registration.matching import match
from fcdb.search.hits import Hit
from fcdb.search.queries import ImageRef, buffer_if_pipe, id_of
from fcdb.search.shardset import ShardSet
from fcdb.trace.candidates import QueryLandmarks, candidates, require_landmarks, stored_landmarks
from fcdb.trace.query_pictures import read_query

SHORTLIST = 16
"""Images that are tried from the head of a ranking, and again from the landmarks' join. Each costs one match."""
_FEWEST_MATCHES = 3  # the fewest that fix an affine map
_FEWEST_NEAR, _FEWEST_IF_UNRANKED = 5, 8
"""Landmarks that must roughly agree. No pixels are checked, so an image that the measure ranks low needs more."""
_AT_ONCE = 64  # bounds the size of the join


def stored_marks(shards: ShardSet, ids: Sequence[int]) -> dict[int, QueryLandmarks]:
    images, landmarks = shards.images(ids), stored_landmarks(shards, ids)
    return {
        i: QueryLandmarks(landmarks.get(i, NO_LANDMARKS), image.width / image.height) for i, image in images.items()
    }


def _agreeing(
    query: QueryLandmarks, head: Sequence[int], others: Iterable[int], stored: Mapping[int, QueryLandmarks]
) -> list[int]:
    counts = {}
    for image_id in dict.fromkeys([*head, *others]):
        if marks := stored.get(image_id):
            found = match(query.landmarks, query.aspect, marks.landmarks, marks.aspect, _FEWEST_MATCHES)
            if found and found.near >= (_FEWEST_NEAR if image_id in head else _FEWEST_IF_UNRANKED):
                counts[image_id] = found.near
    return sorted(counts, key=lambda image_id: -counts[image_id])


def _joined(shards: ShardSet, queries: Sequence[QueryLandmarks], where: str | None) -> list[list[int]]:
    return [ids for part in chunks(queries, _AT_ONCE) for ids in candidates(shards, part, where, SHORTLIST)]


def _verified(
    shards: ShardSet, queries: Sequence[QueryLandmarks], rankings: Sequence[Sequence[int]], where: str | None
) -> list[list[int]]:
    """For each query, the images whose landmarks agree with its own, those with most first."""
    joined = _joined(shards, queries, where)
    work = [(query, ids[:SHORTLIST], more) for query, ids, more in zip(queries, rankings, joined, strict=True)]
    stored = stored_marks(shards, sorted({image_id for _, head, more in work for image_id in (*head, *more)}))
    return list(parallel_map(lambda job: _agreeing(*job, stored), work, cores()))


def among_indexed(
    shards: ShardSet, queries: Sequence[int], images: Sequence[int], where: str
) -> Callable[[Ids, list[Ids]], list[list[int]]]:
    """As `_verified`, for queries among these images. The result reads no index, so any thread may call it."""
    require_landmarks(shards.stores, "--verify")
    stored = stored_marks(shards, images)
    joined = dict(zip(queries, _joined(shards, [stored[image_id] for image_id in queries], where), strict=True))
    return lambda ids, rankings: [
        _agreeing(stored[query], ranking[:SHORTLIST].tolist(), [i for i in joined[query] if i != query], stored)
        for query, ranking in zip(ids.tolist(), rankings, strict=True)
    ]


def search_verified(
    shards: ShardSet,
    references: Sequence[ImageRef],
    search: Callable[..., list[list[Hit]]],
    k: int,
    where: str | None,
    region: Box | None,
    *,
    rerank: bool,
) -> list[list[Hit]]:
    """`search(references, k, where=, rerank=)`, with the verified images first. Each hit keeps its own distance."""
    require_landmarks(shards.stores, "--verify")
    references = list(map(buffer_if_pipe, references))
    rankings = search(references, max(k, SHORTLIST), where=where, rerank=rerank)
    stored = {} if region else stored_marks(shards, [i for i in map(id_of, references) if i is not None])

    def marks_of(reference: ImageRef) -> QueryLandmarks:
        image_id = id_of(reference)
        return stored[image_id] if image_id in stored else read_query(reference, shards, region).marks

    queries = list(parallel_map(marks_of, references, cores()))
    verified = _verified(shards, queries, [[hit.image_id for hit in hits] for hits in rankings], where)
    results = []
    for reference, hits, first in zip(references, rankings, verified, strict=True):
        by_id = {hit.image_id: hit for hit in hits}
        if far := [image_id for image_id in first if image_id not in by_id and image_id != id_of(reference)]:
            [more] = search([reference], len(far), where=f"image_id IN ({', '.join(map(str, far))})")
            by_id |= {hit.image_id: hit for hit in more}
        order = [image_id for image_id in dict.fromkeys([*first, *by_id]) if image_id in by_id]
        results.append([dataclasses.replace(by_id[image_id], rank=at) for at, image_id in enumerate(order[:k], 1)])
    return results
