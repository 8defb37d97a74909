"""Folding the copies of a picture into one result.

Files show the same picture if their bytes are identical, or if `dupes` has grouped them as copies or edits. Other
shots of a scene stay apart. Everything goes by digest, so a file that has changed since `dupes` leaves its group.
"""

import dataclasses
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence

from fcdb.db.sqltext import Connection
from fcdb.search.hits import EVERYTHING, Hit
from fcdb.search.queries import ImageRef, buffer_if_pipe, id_of
from fcdb.search.shardset import ShardSet
from fcdb.store.images import among, ids_where

_KEEPERS = """
    SELECT copy.digest, min(keeper.digest) AS keeper_digest
    FROM copy_groups AS copy JOIN copy_groups AS keeper USING (group_id)
    WHERE copy.relation IN ('identical', 'copy', 'edit') AND keeper.relation = 'keep' GROUP BY copy.digest
"""
PICTURES = f"""(
    SELECT image_id, CASE
        WHEN width = scene_width AND height = scene_height THEN coalesce(keeper_digest, digest)
        ELSE hash(digest, x, y)
    END AS picture, keeper_digest IS NULL OR keeper_digest = digest AS is_original
    FROM images LEFT JOIN ({_KEEPERS}) USING (digest)
)"""
"""A subquery with a row for each image. `picture` is the same for all the copies of a picture."""

_DEEPER = 4
"""How many more hits are fetched than are wanted, and again each time that too few are left after folding."""


def folded_sql(selection: str) -> str:
    """A query for `image_id` and `copies`, with a row for each picture in a query that has an `image_id` column.

    The keeper stands for its picture if it is selected. `copies` counts the other selected files.
    """
    return f"""
        SELECT coalesce(min(image_id) FILTER (is_original), min(image_id)) AS image_id, count(*) - 1 AS copies
        FROM {PICTURES} WHERE image_id IN (SELECT image_id FROM ({selection}\n)) GROUP BY picture
    """


def _pictures_of(connection: Connection, ids: Sequence[int]) -> dict[int, int]:
    with among(connection, ids) as condition:
        return dict(connection.execute(f"SELECT image_id, picture FROM {PICTURES} WHERE {condition}").fetchall())


def fold(shards: ShardSet, ids: Iterable[int]) -> dict[int, list[int]]:
    """The first id of each picture, in the given order, with the later ids that show the same picture."""
    ids = list(dict.fromkeys(ids))
    pictures, members = shards.gather(_pictures_of, ids), dict[int, list[int]]()
    for image_id in ids:
        if image_id in pictures:
            members.setdefault(pictures[image_id], []).append(image_id)
    return {first: others for first, *others in members.values()}


def _files_showing(connection: Connection, pictures: Collection[int], where: str | None) -> list[int]:
    """The picture of each file that shows one of these and meets the condition."""
    query = f"SELECT image_id, picture FROM {PICTURES} WHERE picture IN (SELECT unnest(?::UBIGINT[]))"
    found = dict(connection.execute(query, [list(pictures)]).fetchall())
    allowed = found.keys() if where is None else found.keys() & ids_where(connection, where).tolist()
    return [found[image_id] for image_id in allowed]


def search_folded(
    shards: ShardSet,
    references: Sequence[ImageRef],
    search: Callable[[Sequence[ImageRef], int], list[list[Hit]]],
    k: int,
    where: str | None,
    examples: Sequence[ImageRef],
) -> list[list[Hit]]:
    """The best hit of each of the k nearest pictures. An image named by id leaves out its copies as well as itself."""
    references, depth = list(map(buffer_if_pipe, references)), k
    named = [image_id for image_id in map(id_of, [*references, *examples]) if image_id is not None]
    pictures, best = shards.gather(_pictures_of, named), dict[int, list[Hit]]()
    while pending := [at for at in range(len(references)) if at not in best]:
        depth = min(depth * _DEEPER, EVERYTHING)
        rankings = search([references[at] for at in pending], depth)
        pictures |= shards.gather(_pictures_of, sorted({hit.image_id for hits in rankings for hit in hits}))
        for at, hits in zip(pending, rankings, strict=True):
            known = {pictures[i] for i in map(id_of, [references[at], *examples]) if i is not None and i in pictures}
            first: dict[int, Hit] = {}
            for hit in hits:
                if hit.image_id in pictures and pictures[hit.image_id] not in known:
                    first.setdefault(pictures[hit.image_id], hit)
            if len(first) >= k or len(hits) < depth:
                best[at] = list(first.values())[:k]
    shown = {pictures[hit.image_id] for hits in best.values() for hit in hits}
    files = Counter(picture for part in shards.read(_files_showing, shown, where) for picture in part)
    return [
        [
            dataclasses.replace(hit, rank=rank, copies=max(files[pictures[hit.image_id]] - 1, 0))
            for rank, hit in enumerate(best[at], 1)
        ]
        for at in range(len(references))
    ]
