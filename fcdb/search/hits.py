"""From queries to hits: rank each shard, merge, rerank and drop overlapping tiles. Also the thumbnails of hits."""

import dataclasses
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from PIL import Image

from fcdb.errors import OptionError
from fcdb.search import rerank
from fcdb.search.feedback import Examples, rank_shards
from fcdb.search.measures import MEASURES
from fcdb.search.queries import Query
from fcdb.search.ranking import ENGINES, Ranking, SearchRequest
from fcdb.search.shardset import ShardSet
from fcdb.store.images import IndexedImage

EVERYTHING = 2**31 - 1
QUERIES_AT_ONCE = 1024
_DEFAULT_K = 10
_TILES_PER_HIT = 9
"""At the default overlap, a tile overlaps eight others."""


@dataclass(frozen=True, slots=True)
class Hit:
    """An image found by a search. `x`, `y`, `width` and `height` are a tile's box, or the whole image."""

    rank: int
    image_id: int
    path: str
    distance: float
    label: str | None
    x: int
    y: int
    width: int
    height: int
    copies: int = 0
    """With `fold`, how many other files show the same picture."""


def check_k(k: int | None) -> None:
    if k is not None and k < 1:
        raise OptionError(f"k must be 1 or more, not {k}")


def make_request(
    k: int | None, max_distance: float | None, measure: str, engine: str, where: str | None
) -> SearchRequest:
    if k is not None and not (isinstance(k, Integral) and int(k) >= 1):
        raise OptionError(f"k must be a whole number of 1 or more, not {k}")
    if max_distance is not None and not max_distance >= 0:
        raise OptionError(f"the maximum distance must be 0 or more, not {max_distance}")
    if engine not in ENGINES:
        raise OptionError(f"there is no engine {engine!r}; choose from {', '.join(ENGINES)}")
    if max_distance is None:
        return SearchRequest(measure, min(int(k or _DEFAULT_K), EVERYTHING), engine, where)
    return SearchRequest(measure, min(int(k or EVERYTHING), EVERYTHING), engine, where, max_distance)


def _merged(parts: Iterable[Ranking], query: Query, limit: int) -> Ranking:
    ids, distances = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((ids, distances))
    if query.image_id is not None:
        order = order[ids[order] != query.image_id]
    return Ranking(ids[order[:limit]], distances[order[:limit]])


def _reranked(ranking: Ranking, query: Query, examples: Examples, request: SearchRequest, shards: ShardSet) -> Ranking:
    measure, shortlist = MEASURES[request.measure], ranking.ids[: rerank.SHORTLIST]
    stored = shards.dictionaries(shortlist, measure.views)
    if len(stored) < len(shortlist) or not stored:  # a shard was refreshed meanwhile
        return ranking
    examples = examples.without(query)
    members = [source.dictionaries for source in (query, *examples.judged)]
    members += [stored[image_id] for image_id in shortlist.tolist()]
    # Only the ids are reordered, so that distances still rise with rank, also past the end of the shortlist.
    within = ranking.distances <= request.max_distance
    order = rerank.refine(ranking.distances, rerank.distances_among(measure, members), examples.weights())
    return Ranking(ranking.ids[order[within[order]]], ranking.distances[within])


def _overlap(a: IndexedImage, b: IndexedImage) -> bool:
    return a.x < b.x + b.width and b.x < a.x + a.width and a.y < b.y + b.height and b.y < a.y + a.height


def _hits(ranking: Ranking, query: Query, examples: Examples, images: dict[int, IndexedImage], k: int) -> list[Hit]:
    """Tiles that overlap the query, an example or a nearer tile of their scene are left out."""
    hits: list[Hit] = []
    taken: dict[str, list[IndexedImage]] = {}
    for seen in (query.image_id, *examples.ids):
        if seen is not None and seen in images:
            taken.setdefault(images[seen].path, []).append(images[seen])
    for image_id, distance in zip(ranking.ids.tolist(), ranking.distances.tolist(), strict=True):
        image = images.get(image_id)
        if image is None or any(_overlap(image, other) for other in taken.get(image.path, ())):
            continue
        taken.setdefault(image.path, []).append(image)
        box = (image.x, image.y, image.width, image.height)
        hits.append(Hit(len(hits) + 1, image_id, image.path, distance, image.label, *box))
        if len(hits) == k:
            break
    return hits


def find(
    shards: ShardSet, queries: Sequence[Query], request: SearchRequest, *, refine: bool, tiled: bool, examples: Examples
) -> list[list[Hit]]:
    """The best hits for each query. Among tiles, it searches deeper until enough are left that do not overlap."""
    k = request.limit
    depth = k * _TILES_PER_HIT if tiled else k
    while True:
        # One more than needed, since a query may have to leave itself out.
        limit = min((max(depth, rerank.SHORTLIST) if refine else depth) + 1, EVERYTHING)
        deep = dataclasses.replace(request, limit=limit, max_distance=np.inf if refine else request.max_distance)
        per_shard = rank_shards(shards, queries, examples, deep)
        rankings = [_merged(parts, query, deep.limit - 1) for query, *parts in zip(queries, *per_shard, strict=True)]
        more = [len(ranking.ids) == deep.limit - 1 for ranking in rankings]
        if refine:
            rankings = [_reranked(*pair, examples, request, shards) for pair in zip(rankings, queries, strict=True)]
        wanted = {image_id for ranking in rankings for image_id in ranking.ids[:depth].tolist()}
        wanted |= {query.image_id for query in (*queries, *examples.judged) if tiled and query.image_id is not None}
        images = shards.images(sorted(wanted))
        found = [_hits(*pair, examples, images, k) for pair in zip(rankings, queries, strict=True)]
        short = [
            len(hits) < k and (deeper or len(ranking.ids) > depth)
            for hits, deeper, ranking in zip(found, more, rankings, strict=True)
        ]
        if not tiled or not any(short):
            return found
        depth *= 4


def thumbnails(shards: ShardSet, ids: Sequence[int]) -> dict[int, Image.Image]:
    """The stored pictures, which are square, stretched back to their images' shapes."""
    with shards.held():
        images, jpegs = shards.images(ids), shards.thumbnails(ids)
    pictures = {}
    for image_id in images.keys() & jpegs.keys():
        image, square = images[image_id], Image.open(io.BytesIO(jpegs[image_id]), formats=["JPEG"])
        width, height = image.width, image.height
        scale = min(square.width / min(width, height), 2 * square.width / max(width, height))
        size = (max(1, round(width * scale)), max(1, round(height * scale)))
        pictures[image_id] = square.convert("RGB").resize(size, Image.Resampling.BICUBIC)
    return pictures


def overviews(shards: ShardSet, ids: Sequence[int]) -> dict[int, Image.Image]:
    jpegs = shards.overviews(ids)
    decoded = {jpeg: Image.open(io.BytesIO(jpeg), formats=["JPEG"]).convert("RGB") for jpeg in set(jpegs.values())}
    return {image_id: decoded[jpeg] for image_id, jpeg in jpegs.items()}
