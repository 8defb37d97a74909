"""`trace`: candidates by the join, a pose for each by geometry, and a verdict on pixels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fcdb.extraction.landmark_format import Landmarks
from fcdb.extraction.loader import Box
from fcdb.landmarks import evidence as rules
from fcdb.landmarks.candidates import candidates, stored_landmarks
from fcdb.landmarks.evidence import Evidence
from fcdb.landmarks.matching import Match, match
from fcdb.landmarks.outlines import part_corners, shared_corners, trace_in_words
from fcdb.landmarks.pictures import Picture, read_picture, stored_picture
from fcdb.landmarks.plain import whole_pose
from fcdb.landmarks.poses import Geometry, Points, Pose, apply, inverse
from fcdb.landmarks.queries import Query, placement, read_query
from fcdb.landmarks.records import Corners, Trace
from fcdb.search.queries import ImageRef
from fcdb.search.shardset import ShardSet
from fcdb.storage.records import IndexedImage
from fcdb.work import cores, parallel_map

QUERIES_AT_ONCE = 64
LOOKALIKES = 6
_SHORTLIST = 40
_FEWEST_MATCHES = 4
_FEWEST_FOR_A_PART = 6
_FEWEST_UNSEEN = 10
"""Matches that stand for the pixels where a stored picture is too small to show the shared part."""
_MOST_WEAK = 6
"""Candidates with fewer matches than that whose files are opened."""
_COVERED = 0.02
_SAME_PLACE = 0.05
"""Of a tile's side."""
_CLEARER = 2.0


@dataclass
class _Found:
    image: IndexedImage
    pose: Pose
    """Of the query in the whole image, also for a tile."""
    matches: int
    evidence: Evidence | None
    from_index: bool
    part: Points | None = None

    @property
    def corners(self) -> Points:
        return shared_corners(self.pose) if self.part is None else self.part


def _in_scene(image: IndexedImage) -> Pose:
    return placement(Box(image.x, image.y, image.width, image.height), (image.scene_width, image.scene_height))


def _confirm(query: Picture, hit: Picture, image: IndexedImage, found: Match) -> _Found | None:
    from_index, scene = query.is_stored or hit.is_stored, _in_scene(image)
    whole = Evidence.of(query, hit, found.pose)
    if whole and rules.is_one_picture(whole):
        return _Found(image, scene @ whole.overlay.pose, found.count, whole, from_index)
    if from_index:
        unseen = whole is None or whole.detailed.sum() < 2 * rules.FEWEST_TILES
        sure = unseen and found.count >= _FEWEST_UNSEEN
        return _Found(image, scene @ found.pose, found.count, None, True) if sure else None
    if whole is None or found.count < _FEWEST_FOR_A_PART:
        return None
    part = Evidence.around(query, hit, found.pose, found.first)
    if part is None or not rules.is_pasted_part(part):
        return None
    whole = Evidence.of(query, hit, part.overlay.pose) or whole
    return _Found(image, scene @ part.overlay.pose, found.count, part, False, part_corners(whole, found.first))


def _is_seen(image: IndexedImage, found: Match, earlier: Sequence[_Found]) -> bool:
    """Neighbouring tiles show the same place in their scene."""
    for other in earlier:
        if other.image.path == image.path:
            expected = apply(inverse(_in_scene(image)) @ other.pose, found.first)
            if np.median(np.abs(expected - found.second)) < _SAME_PLACE:
                return True
    return False


def _is_overshadowed(found: _Found, others: Sequence[_Found]) -> bool:
    """Another image explains the same part of the query much better, so this is a second shot of that scene."""
    mine = found.evidence
    if mine is None or (found.part is None and mine.conflict <= rules.STRAY_CONFLICT):
        return False
    for other in others:
        theirs = other.evidence
        if theirs and other.part is None and theirs.conflict < mine.conflict + (found.part is not None):
            inside = np.abs(apply(other.pose, found.corners.mean(axis=0)[None]) - 0.5).max() < 0.5
            if (
                inside
                and _CLEARER * max(theirs.noise, 0) + 0.001 < mine.noise
                and theirs.conflict <= rules.STRAY_CONFLICT
            ):
                return True
    return False


def _order(found: _Found) -> tuple[bool, float]:
    noise = max(found.evidence.noise, 0) if found.evidence else rules.DEGRADED_NOISE
    return found.part is not None, -(found.matches + 1) / (noise + rules.DEGRADED_NOISE)


def _corners(points: Points, box: Box) -> Corners:
    return tuple((round(x, 1) + 0.0, round(y, 1) + 0.0) for x, y in apply(placement(box), points.clip(0, 1)).tolist())


def _record(rank: int, query: Query, found: _Found) -> Trace:
    image, evidence = found.image, found.evidence
    size = (image.scene_width, image.scene_height)
    geometry = Geometry.of(found.pose, query.picture.size, size)
    covered = evidence is not None and evidence.changed.sum() > _COVERED * evidence.detailed.sum()
    return Trace(
        rank,
        image.image_id,
        image.path,
        found.matches,
        geometry.mirrored,
        _corners(found.corners, query.box),
        _corners(apply(found.pose, found.corners), Box(0, 0, *size)),
        trace_in_words(geometry, is_part=found.part is not None, is_covered=bool(covered)),
        found.from_index,
        image.label,
        query.size,
    )


class _Tracer:
    def __init__(self, shards: ShardSet, ids: Sequence[int], k: int) -> None:
        self._shards, self._k = shards, k
        self._radiometry = shards.recipe().radiometry
        self._images = shards.images(ids)
        self._landmarks: Mapping[int, Landmarks] = stored_landmarks(shards, ids)

    def _picture(self, image: IndexedImage) -> Picture:
        return read_picture(image, self._radiometry) or stored_picture(
            image, self._shards.thumbnails([image.image_id]).get(image.image_id, b"")
        )

    def by_landmarks(self, query: Query, ids: Sequence[int]) -> list[_Found]:
        marks, posed = query.marks, []
        for image in (self._images[i] for i in ids if i in self._images and i in self._landmarks):
            theirs, aspect = self._landmarks[image.image_id], image.width / image.height
            if found := match(marks.landmarks, marks.aspect, theirs, aspect, _FEWEST_MATCHES):
                posed.append((image, found))
        own = [_Found(query.image, placement(query.box, query.size), 0, None, False)] if query.image else []
        confirmed, weak = list[_Found](), 0
        for image, found in sorted(posed, key=lambda pair: (-pair[1].count, pair[0].image_id)):
            if (query.image and image == query.image) or _is_seen(image, found, own + confirmed):
                continue
            weak += found.count < _FEWEST_UNSEEN
            if len(confirmed) == self._k or weak > _MOST_WEAK:
                break
            if result := _confirm(query.picture, self._picture(image), image, found):
                confirmed.append(result)
        return [found for found in confirmed if not _is_overshadowed(found, confirmed)]

    def by_dictionaries(self, query: Query, ids: Sequence[int]) -> list[_Found]:
        images, confirmed = self._shards.images(ids), []
        for image in (images[i] for i in ids if i in images):
            hit = self._picture(image)
            if found := whole_pose(query.picture, hit):
                from_index = hit.is_stored or query.picture.is_stored
                confirmed.append(_Found(image, _in_scene(image) @ found[0], 0, found[1], from_index))
        return confirmed


def trace(
    shards: ShardSet,
    references: Sequence[ImageRef],
    k: int,
    where: str | None,
    region: Box | None,
    lookalikes: Callable[[Sequence[ImageRef]], list[list[int]]],
) -> list[list[Trace]]:
    """`lookalikes` gives each query's nearest images by their dictionaries."""
    threads = min(cores(), len(references))
    queries = list(parallel_map(lambda reference: read_query(reference, shards, region), references, threads))
    shortlists = candidates(shards, [query.marks for query in queries], where, max(_SHORTLIST, 2 * k))
    tracer = _Tracer(shards, sorted({image_id for ids in shortlists for image_id in ids}), k)
    found = list(
        parallel_map(lambda at: tracer.by_landmarks(queries[at], shortlists[at]), range(len(queries)), threads)
    )
    unsure = [at for at, hits in enumerate(found) if not hits or hits[0].matches < 2 * _FEWEST_UNSEEN]
    for at, ids in zip(unsure, lookalikes([references[at] for at in unsure]) if unsure else [], strict=True):
        known = {hit.image.path for hit in found[at]}
        found[at] += [hit for hit in tracer.by_dictionaries(queries[at], ids) if hit.image.path not in known]
    for hits in found:  # the matches of a picture and of its near twin differ by chance; their noise does not
        hits.sort(key=_order)
    return [
        [_record(rank, query, hit) for rank, hit in enumerate(hits[:k], 1)]
        for query, hits in zip(queries, found, strict=True)
    ]
