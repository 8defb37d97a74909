"""Tracing in a tiled scene: aligning beyond one tile, and an exhaustive search for a patch with few landmarks."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

import cv2
import numpy as np

from fcdb.common.work import chunks, cores, parallel_map
from fcdb.db.sqltext import scalar
from fcdb.features.landmark_format import MIRROR, Landmarks
from fcdb.imaging.radiometry import Radiometry
from fcdb.registration import evidence as rules
from fcdb.registration.evidence import Evidence
from fcdb.registration.grey_pictures import read_picture
from fcdb.registration.overlay import sampled, tile_means
from fcdb.registration.poses import FRAME, Pose, apply, inverse
from fcdb.search.shardset import ShardSet
from fcdb.store.images import IndexedImage, among, ids_where
from fcdb.store.index_file import Store
from fcdb.trace.candidates import stored_landmarks
from fcdb.trace.query_pictures import TraceQuery
from fcdb.trace.sources import Source, in_scene, matches_with

_MARGIN = 0.1
"""A share of the query's size, for the error of its pose."""
_COMPARISONS, _FEWEST_PROBES, _MOST_PROBES = 1_000_000_000, 8, 100
"""The budget of a query's exhaustive search, in pairs of landmarks. It is skipped if that allows too few to match."""
_ALIKE_BITS = 14  # as in sql/landmark_candidates.sql
_IMAGES_AT_ONCE = 4096  # bounds memory
_NEARLY_ALL = 0.9  # of the tiles and of the query, leaving room for its edges
_LEAST_PADDING, _PADDING_REACH = 0.003, np.ones((7, 7), np.uint8)
"""A smaller share of black in the corners may be shadow. The edge of padding shows this far in the detail beside it."""
_SHORTLIST, _FEWEST_MATCHES, _MOST_WINDOWS = 40, 2, 12
"""Tiles matched, the matches that give a pose, and windows read. They trade time for patches found: bench/scenes.py."""


def window_for(tile: IndexedImage, pose: Pose) -> IndexedImage:
    """The tile, with the box of its scene in which a query of this pose lies."""
    size = np.array((tile.scene_width, tile.scene_height))
    corners = np.nan_to_num(apply(pose, FRAME)) * size
    margin = _MARGIN * np.ptp(corners, axis=0)
    x, y = (corners.min(axis=0) - margin).clip(0, size - 1).astype(int).tolist()
    right, bottom = np.ceil(corners.max(axis=0) + margin).clip((x + 1, y + 1), size).astype(int).tolist()
    return dataclasses.replace(tile, x=x, y=y, width=right - x, height=bottom - y)


def is_same_place(evidence: Evidence) -> bool:
    """Two or three landmarks agree by chance, so the pixels must agree nearly everywhere."""
    return (
        int(evidence.agreeing.sum()) >= rules.FEWEST_TILES
        and evidence.agreement >= _NEARLY_ALL
        and evidence.noise <= rules.DEGRADED_NOISE
        and evidence.geometry.fills >= _NEARLY_ALL
        and not evidence.changed.any()
    )


def _votes(store: Store, queries: Sequence[Landmarks], where: str | None) -> list[Counter[int]]:
    votes = [Counter[int]() for _ in queries]
    with store.read() as connection:
        ids = ids_where(connection, where)
        with among(connection, ids) as condition:
            total = scalar(connection, f"SELECT coalesce(sum(n_landmarks), 0) FROM images WHERE {condition}")
        if (probes := min(_MOST_PROBES, _COMPARISONS // max(1, 2 * total))) < _FEWEST_PROBES:
            return votes
        for part in chunks(ids.tolist(), _IMAGES_AT_ONCE):
            with among(connection, part) as condition:
                rows = connection.execute(f"SELECT image_id, landmark FROM landmarks WHERE {condition}").fetchnumpy()
            owners, stored = np.asarray(rows["image_id"]), np.asarray(rows["landmark"])
            for query, scores in zip(queries, votes, strict=True):
                marks = query["landmark"][:probes]
                for probe in np.concatenate([marks, marks ^ np.uint64(MIRROR)]):
                    distances = np.bitwise_count(stored ^ probe)
                    near = np.flatnonzero(distances <= _ALIKE_BITS)
                    near = near[np.argsort(-distances[near].astype(np.int8))]  # so that an image's nearest counts
                    weights = (_ALIKE_BITS + 1.0 - distances[near]) ** 2 / max(1, len(near)) ** 0.5
                    scores.update(dict(zip(owners[near].tolist(), weights.tolist(), strict=True)))
    return votes


def _exhaustive_candidates(
    shards: ShardSet, queries: Sequence[Landmarks], where: str | None, k: int
) -> list[list[int]]:
    """By comparing with every stored landmark. The join needs 24 bits right, which a few landmarks may all miss."""
    merged = (sum(votes, Counter[int]()) for votes in zip(*shards.map(_votes, queries, where), strict=True))
    return [[image_id for image_id, _ in votes.most_common(k)] for votes in merged]


def _without_padding(evidence: Evidence) -> Evidence:
    """A patch that was turned or reprojected has black in its corners, which is no part of the scene."""
    black = (evidence.first.grey == 0).view(np.uint8)
    _, regions = cv2.connectedComponents(black, connectivity=4)
    at_corners = regions[[0, 0, -1, -1], [0, -1, 0, -1]]
    padding = np.isin(regions, at_corners[at_corners > 0])
    if padding.mean() < _LEAST_PADDING:
        return evidence
    overlay = evidence.overlay
    near_padding = np.asarray(
        cv2.dilate(sampled(padding * np.uint8(255), overlay.window, overlay.size), _PADDING_REACH)
    )
    within = evidence.within & (tile_means(near_padding.astype(np.float32)) == 0)
    return Evidence(evidence.first, evidence.second, overlay, within) if within.any() else evidence


def _aligned_in_scene(
    query: TraceQuery, tile: IndexedImage, pose: Pose, matches: int, radiometry: Radiometry | None
) -> Source | None:
    """Aligned with all of the scene that the query covers."""
    window = window_for(tile, pose)
    hit = read_picture(window, radiometry)
    evidence = Evidence.of(query.picture, hit, inverse(in_scene(window)) @ pose) if hit else None
    if evidence is None:
        return None
    return Source(tile, in_scene(window) @ evidence.overlay.pose, matches, _without_padding(evidence))


def look_in_scenes(
    shards: ShardSet, queries: Sequence[TraceQuery], found: Sequence[list[Source]], where: str | None
) -> None:
    """Improves each query's list in `found`."""
    radiometry = shards.recipe().radiometry
    unmatched = [n for n, query in enumerate(queries) if not found[n] and not query.image]
    marks = [queries[n].marks.landmarks for n in unmatched]
    shortlists = dict(
        zip(unmatched, _exhaustive_candidates(shards, marks, where, _SHORTLIST) if unmatched else [], strict=True)
    )
    wanted = sorted({image_id for ids in shortlists.values() for image_id in ids})
    images, landmarks = shards.images(wanted), stored_landmarks(shards, wanted)

    def improve(n: int) -> None:
        query = queries[n]
        for number, source in enumerate(found[n]):  # a pose that was fitted in one tile drifts beyond it
            if source.image.is_tile and not source.from_index:
                holds = rules.is_one_picture if source.part is None else is_same_place
                wider = _aligned_in_scene(query, source.image, source.pose, source.matches, radiometry)
                if wider and wider.evidence and holds(wider.evidence):
                    found[n][number] = wider
        tiles = [images[i] for i in shortlists.get(n, ()) if i in images and images[i].is_tile]
        posed = matches_with(query, tiles, landmarks, _FEWEST_MATCHES)
        for tile, weak in sorted(posed, key=lambda pair: -pair[1].count)[:_MOST_WINDOWS]:
            guess = _aligned_in_scene(query, tile, in_scene(tile) @ weak.pose, weak.count, radiometry)
            if guess and guess.evidence and is_same_place(guess.evidence):
                found[n].append(guess)
                break

    list(parallel_map(improve, range(len(queries)), min(cores(), len(queries))))
