"""Finding the videos that a clip came from, and where in each it begins."""

import os
from collections.abc import Mapping, Sequence

from fcdb.common.digests import stream_digest
from fcdb.common.files import open_regular
from fcdb.common.work import Progress
from fcdb.errors import ImageError
from fcdb.imaging.formats import has_extra, how_to_get, reason_for
from fcdb.registration.outlines import geometry_in_words
from fcdb.registration.poses import FRAME, SAME_VIEW, TURNS, Geometry, Pose, apply, inverse, scaling
from fcdb.store.images import without_picture
from fcdb.trace.trace_result import Trace
from fcdb.video.footage import Footage
from fcdb.video.links import VideoPair
from fcdb.video.stretches import Stretch, share_only_an_intro
from fcdb.video.video_facts import VideoError, VideoFacts
from fcdb.video.workers import Job, VideoWorkers

_CONFIRM_PAIR = Job("fcdb.video.compare.inspection", "confirm_pair")
_MORE_VIDEOS = 5
"""Are opened beyond those that are asked for."""
_WHOLE_SECONDS = 0.5
"""Less footage than this goes unmentioned."""


def read_clip(path: str, footage: Footage, workers: VideoWorkers, progress: Progress) -> int:
    """Returns its digest. Raises ImageError."""
    if not has_extra("video"):
        raise ImageError(f"cannot read {path}: {how_to_get('video')}")
    try:
        with open_regular(path) as file:
            digest = stream_digest(file)
    except OSError as error:
        raise ImageError(f"cannot read {path}: {reason_for(error)}") from None
    if error_of := footage.add({digest: path}, workers, progress):
        raise ImageError(f"cannot read {path}: {error_of[digest].reason}")
    return digest


def _shared(stretches: Sequence[Stretch]) -> float:
    return sum(it.end - it.start for it in stretches)


def _hit(
    path: str, clip: VideoFacts, video: VideoFacts, stretches: Sequence[Stretch], pose: Pose, start: float
) -> Trace:
    sizes = (clip.width, clip.height), (video.width, video.height)
    geometry, shared = Geometry.of(pose, *sizes), _shared(stretches)
    changes = ["trimmed"] * (video.seconds - shared * stretches[0].speed > _WHOLE_SECONDS)
    changes += ["added footage"] * (clip.seconds - shared > _WHOLE_SECONDS)
    in_hit = apply(pose, FRAME).clip(0, 1)
    corners = (
        apply(scaling(*size), points)
        for size, points in zip(sizes, (apply(inverse(pose), in_hit), in_hit), strict=True)
    )
    in_query, in_video = (
        tuple((round(x, 1) + 0.0, round(y, 1) + 0.0) for x, y in points.tolist()) for points in corners
    )
    return Trace(
        rank=0,
        image_id=without_picture(path, 0).image_id,
        path=path,
        matches=0,
        mirrored=geometry.mirrored,
        in_query=in_query,
        in_hit=in_video,
        changes=(*changes, *geometry_in_words(geometry)) or ("the same footage",),
        from_index=False,
        label=None,
        query_size=sizes[0],
        seconds=round(max(0.0, start), 3),
        stretches=tuple(stretches),
    )


def _likeliest_first(pair: VideoPair) -> tuple[float, ...]:
    """Of those that share as much, the original is likely the largest and longest."""
    return (
        -round(_shared(pair.alignment.joined) / pair.own.facts.seconds, 1),
        -pair.other.pixels,
        -pair.other.facts.seconds,
    )


def trace_clip(
    path: str, digest: int, footage: Footage, paths: Mapping[int, Sequence[str]], workers: VideoWorkers, k: int
) -> tuple[list[Trace], set[str]]:
    """The hits, best first but not yet ranked, and the files that could not be read."""
    clip, pairs, unread = footage.facts[digest], [], set()
    for (_, other), found in footage.alignments([digest], paths.keys() - {digest}):
        is_intro = share_only_an_intro(found.stretches, (clip.seconds, footage.facts[other].seconds))
        there = next(filter(os.path.exists, paths[other]), paths[other][0])
        if not is_intro and (pair := footage.pair((digest, other), (path, there), found)):
            pairs.append((other, pair))
    pairs = sorted(pairs, key=lambda it: _likeliest_first(it[1]))[: k + _MORE_VIDEOS]
    threads, shifts = workers.decoder_threads(len(pairs)), {}
    for number, shift in workers.each(_CONFIRM_PAIR, [(pair, threads) for _, pair in pairs]):
        if isinstance(shift, VideoError):
            unread.add(pairs[number][1].other.path)
        else:
            shifts[number] = shift
    whole = [Stretch(0, clip.seconds, 0, clip.seconds)]
    hits = [_hit(same, clip, clip, whole, SAME_VIEW, 0) for same in paths.get(digest, ())]
    for number in sorted(shifts):
        other, (own, theirs, found) = pairs[number]
        pose, first = theirs.bars.pose @ TURNS[found.turn] @ inverse(own.bars.pose), found.joined[0]
        is_exact = first == found.main and abs(first.speed - 1) < 1e-3
        start = first.start + shifts[number] if is_exact else first.other_start
        hits += [_hit(it, clip, theirs.facts, found.joined, pose, start) for it in paths[other]]
    return hits, unread
