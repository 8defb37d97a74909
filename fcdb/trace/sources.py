"""Deciding on the pixels whether an image whose landmarks match a query is a source of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from fcdb.features.landmark_format import NO_LANDMARKS, SIDE_STEPS, Landmarks
from fcdb.imaging.loader import Box
from fcdb.registration import evidence as rules
from fcdb.registration import same_form
from fcdb.registration.evidence import Evidence
from fcdb.registration.grey_pictures import GreyPicture
from fcdb.registration.matching import Match, match
from fcdb.registration.outlines import part_corners, shared_corners, without_other_margins
from fcdb.registration.poses import Geometry, Points, Pose, apply, inverse
from fcdb.store.images import IndexedImage
from fcdb.trace.query_pictures import TraceQuery, placement

_FEWEST_FOR_A_PART = 4
"""A part is checked between its matched landmarks, and fewer enclose too little."""
_STRONG_MATCH = 10
"""Matches that count as proof where the pixels cannot tell: in a thumbnail, or on an almost empty page."""
_MATCHED_SHARE, _MATCHED_SHARE_OF_PRINT = 0.4, 0.7
"""The share of landmarks in the overlap that must match; more for print, which shares templates."""
_CLEARER = 2.0
"""Copies of one picture differ in noise too, so only a source with under half the noise displaces another."""
_SAME_PLACE = 0.05
"""A share of a tile's side: room for the error of a pose that was fitted in a neighbouring tile."""


@dataclass
class Source:
    image: IndexedImage
    pose: Pose
    """Where the query lies in the whole image, also for a tile."""
    matches: int
    evidence: Evidence | None
    from_index: bool = False
    part: Points | None = None
    """Around the piece of it that was pasted in, if it is not there whole."""
    seconds: float | None = None
    """For a video, when it shows that frame."""

    @cached_property
    def _trimmed(self) -> tuple[Points | None, bool]:
        return without_other_margins(self.evidence) if self.evidence and self.part is None else (None, False)

    @property
    def corners(self) -> Points:
        return next((it for it in (self.part, self._trimmed[0]) if it is not None), shared_corners(self.pose))

    @property
    def is_covered(self) -> bool:
        return self._trimmed[1]

    def order(self) -> tuple[bool, float]:
        """The matches of a picture and of its near twin differ by chance; their noise does not."""
        noise = max(self.evidence.noise, 0) if self.evidence else rules.DEGRADED_NOISE
        return self.part is not None, -(self.matches + 1) / (noise + rules.DEGRADED_NOISE)


def in_scene(image: IndexedImage) -> Pose:
    return placement(Box(image.x, image.y, image.width, image.height), (image.scene_width, image.scene_height))


def matches_with(
    query: TraceQuery, images: Iterable[IndexedImage], landmarks: Mapping[int, Landmarks], least: int
) -> Iterator[tuple[IndexedImage, Match]]:
    for image in images:
        theirs = landmarks.get(image.image_id, NO_LANDMARKS)
        if found := match(query.marks.landmarks, query.marks.aspect, theirs, image.width / image.height, least):
            yield image, found


def _matched_share(found: Match, landmarks: Landmarks, region: Points) -> float:
    """The share that match, of the image's landmarks within the hull of these points of it."""
    hull = cv2.convexHull(region.astype(np.float32))
    places = zip((landmarks["x"] / SIDE_STEPS).tolist(), (landmarks["y"] / SIDE_STEPS).tolist(), strict=True)
    return found.count / max(found.count, sum(cv2.pointPolygonTest(hull, place, False) >= 0 for place in places))


def _is_on_plain_background(picture: GreyPicture, points: Points) -> bool:
    background = picture.background
    last = np.array(background.shape[::-1]) - 1
    (left, top), (right, bottom) = ((end(points, axis=0).clip(0, 1) * last).astype(int) for end in (np.min, np.max))
    return bool(background[top : bottom + 1, left : right + 1].mean() > 255 * rules.PRINT_BACKGROUND)


def _from_index(
    query: GreyPicture, image: IndexedImage, found: Match, landmarks: Landmarks, whole: Evidence | None
) -> Source | None:
    """A thumbnail shows neither text nor small parts, so more is asked of the landmarks."""
    scene, is_print = in_scene(image), _is_on_plain_background(query, found.first)
    share = _matched_share(found, landmarks, apply(found.pose, shared_corners(found.pose)))
    if whole and rules.is_one_picture(whole):
        is_sure = not is_print or share >= _MATCHED_SHARE_OF_PRINT or (not whole.is_print and not whole.changed.any())
        return Source(image, scene @ whole.overlay.pose, found.count, whole, from_index=True) if is_sure else None
    if found.count < _STRONG_MATCH or (is_print and share < _MATCHED_SHARE_OF_PRINT):
        return None
    if whole is None or whole.detailed.sum() < 2 * rules.FEWEST_TILES:
        return (
            Source(image, scene @ found.pose, found.count, None, from_index=True)
            if share >= _MATCHED_SHARE / 2
            else None
        )
    geometry = Geometry.of(found.pose, query.size, (image.width, image.height))
    is_stamp = rules.is_at_the_edge(found.first.mean(axis=0), found.second.mean(axis=0))
    if rules.is_framed_alike(geometry) or is_stamp or _matched_share(found, landmarks, found.second) < _MATCHED_SHARE:
        return None
    return Source(image, scene @ found.pose, found.count, None, from_index=True, part=part_corners(whole, found.first))


def confirm(
    query: GreyPicture, hit: GreyPicture, image: IndexedImage, found: Match, landmarks: Landmarks
) -> Source | None:
    whole, scene = Evidence.of(query, hit, found.pose), in_scene(image)
    if query.is_stored or hit.is_stored:
        return _from_index(query, image, found, landmarks, whole)
    if whole and rules.is_one_picture(whole):
        source = Source(image, scene @ whole.overlay.pose, found.count, whole)
        return None if found.count < _STRONG_MATCH and same_form.is_other_sparse_form(whole) else source
    if whole is None or found.count < _FEWEST_FOR_A_PART:
        return None
    part = Evidence.around(query, hit, found.pose, found.first)
    if part is None or not rules.is_pasted_part(part):
        return None
    whole = Evidence.of(query, hit, part.overlay.pose) or whole
    return Source(image, scene @ part.overlay.pose, found.count, part, part=part_corners(whole, found.first))


def is_known(image: IndexedImage, found: Match, sources: Sequence[Source]) -> bool:
    """Neighbouring tiles show the same place in their scene."""
    for source in sources:
        if source.image.path == image.path:
            expected = apply(inverse(in_scene(image)) @ source.pose, found.first)
            if np.median(np.abs(expected - found.second)) < _SAME_PLACE or not image.is_tile:
                return True
    return False


def has_better_source(source: Source, others: Sequence[Source]) -> bool:
    """Another image explains the same part of the query much better, so this is a second shot of that scene."""
    mine, centre = source.evidence, source.corners.mean(axis=0, keepdims=True)
    if mine is None or (source.part is None and not mine.has_conflict):
        return False
    return any(
        other.part is None
        and other.evidence is not None
        and not other.evidence.has_conflict
        and _CLEARER * max(other.evidence.noise, 0) < mine.noise
        and np.abs(apply(other.pose, centre) - 0.5).max() < 0.5
        for other in others
    )
