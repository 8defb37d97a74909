"""The images that share landmarks with a query, by the join in sql/landmark_candidates.sql."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.db.sqltext import temporary
from fcdb.errors import RecipeError
from fcdb.features.landmark_format import KEY_BITS, MIRROR, Landmarks
from fcdb.search.shardset import ShardSet
from fcdb.store.images import ids_where, landmarks_by_id
from fcdb.store.index_file import Store
from fcdb.store.schema.layout import sql_file

_DOUBTED_BITS = 3
"""A query tries every choice of this many bits of a key, those that it is least sure of. Each doubles the probes."""
_CHOICES = (np.arange(1 << _DOUBTED_BITS)[:, None] >> np.arange(_DOUBTED_BITS) & 1).astype(np.uint64)


class QueryLandmarks(NamedTuple):
    """A picture's landmarks, its shape, and, unless they come from an index, how sure each bit is."""

    landmarks: Landmarks
    aspect: float
    certainty: NDArray[np.float32] | None = None


def require_landmarks(stores: Sequence[Store], command: str) -> None:
    """Refuse an index that has none, and warn of one that has some."""
    covered, total = np.sum([store.landmark_coverage() for store in stores], axis=0).tolist()
    advice = "`fcdb index --landmarks` adds them, keeping ids and labels"
    if total and not covered:
        raise RecipeError(f"{command} needs landmarks, and this index has none yet; {advice}")
    if covered < total:
        message = f"{total - covered:,} of {total:,} images have no landmarks yet, so {command} may miss them; {advice}"
        warnings.warn(message, stacklevel=3)


def _probes(number: int, query: QueryLandmarks) -> dict[str, NDArray[Any]]:
    ids = query.landmarks["landmark"][:, None]
    doubts = np.zeros_like(ids)
    if query.certainty is not None:
        weakest = np.argsort(query.certainty[:, :KEY_BITS], axis=1)[:, :_DOUBTED_BITS]
        doubts = (np.uint64(1) << (63 - weakest).astype(np.uint64)) @ _CHOICES.T
    ways = np.array([0, MIRROR], np.uint64)[:, None, None]
    keys = (ids ^ doubts ^ ways) >> np.uint64(64 - KEY_BITS)
    columns = {
        "query": np.int32(number),
        "spot": np.arange(len(ids), dtype=np.int16)[:, None],
        "mirrored": ways > 0,
        "probe": ids ^ ways,
        "key": keys,
    }
    return {name: np.broadcast_to(values, keys.shape).flatten() for name, values in columns.items()}


def _join(store: Store, probes: dict[str, NDArray[Any]], where: str | None, k: int) -> list[tuple[int, int, float]]:
    with (
        store.read() as connection,
        temporary(connection, "allowed", {"image_id": ids_where(connection, where)}),
        temporary(connection, "probes", probes),
    ):
        return connection.execute(sql_file("landmark_candidates"), {"k": k}).fetchall()


def candidates(shards: ShardSet, queries: Sequence[QueryLandmarks], where: str | None, k: int) -> list[list[int]]:
    """For each query, the ids of at most `k` images, the likeliest first."""
    parts = [_probes(number, query) for number, query in enumerate(queries)]
    probes = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    rows = [row for part in shards.map(_join, probes, where, k) for row in part]
    found: list[list[int]] = [[] for _ in queries]
    for query, image_id, _ in sorted(rows, key=lambda row: (-row[2], row[1])):
        found[query].append(image_id)
    return [ids[:k] for ids in found]


def scene_candidates(store: Store, query: QueryLandmarks, digests: Sequence[int], k: int) -> list[tuple[int, int]]:
    """The same join over the scenes of these videos. Returns the digest and tick of each."""
    scenes = (
        "landmarks AS (SELECT (digest, tick) AS image_id, landmark FROM video_landmarks), "
        "allowed AS (SELECT (digest, tick) AS image_id FROM video_scenes SEMI JOIN contents USING (digest))"
    )
    with (
        store.read() as connection,
        temporary(connection, "contents", {"digest": np.array(digests, np.uint64)}),
        temporary(connection, "probes", _probes(0, query)),
    ):
        join = sql_file("landmark_candidates").rstrip().removesuffix(";")
        return [scene for _, scene, _ in connection.execute(f"WITH {scenes} FROM ({join})", {"k": k}).fetchall()]


def stored_landmarks(shards: ShardSet, ids: Sequence[int]) -> dict[int, Landmarks]:
    found: dict[int, Landmarks] = {}
    for store in shards.stores:
        with store.read() as connection:
            found |= landmarks_by_id(connection, ids)
    return found
