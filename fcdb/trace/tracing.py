"""Sends each query of `trace` to the pictures, to the videos, or to both."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

from fcdb.common.work import chunks
from fcdb.errors import OptionError
from fcdb.imaging.loader import Box
from fcdb.indexing.scan import is_clip
from fcdb.search.queries import ImageRef, buffer_if_pipe, name_of
from fcdb.search.shardset import ShardSet
from fcdb.trace import tracer
from fcdb.trace.candidates import require_landmarks
from fcdb.trace.trace_result import Trace


def trace_all(
    shards: ShardSet,
    references: Sequence[ImageRef],
    k: int,
    *,
    where: str | None,
    region: Box | None,
    lookalikes: Callable[[Sequence[ImageRef]], list[list[int]]],
    has_videos: bool,
) -> list[list[Trace]]:
    """`lookalikes` gives each query's nearest images by their dictionaries."""
    paths = {n: name_of(it) or "" for n, it in enumerate(references) if isinstance(it, str | os.PathLike)}
    clips = {n: path for n, path in paths.items() if is_clip(path)}
    stills, found, videos = [n for n in range(len(references)) if n not in clips], dict[int, list[Trace]](), None
    if clips and region:
        raise OptionError("a region is a part of a picture; it cannot be given with a video")
    if stills:
        require_landmarks(shards.stores, "trace")
    shards.require_current_recipe()

    def trace_stills(some: Sequence[ImageRef]) -> list[list[Trace]]:
        return tracer.trace(shards, some, k, where, region, lookalikes, videos.sources_of_still if videos else None)

    with ExitStack() as stack:
        if clips or has_videos:
            from fcdb.trace.video_tracer import VideoTracer

            videos = stack.enter_context(closing(VideoTracer(shards.stores[0], where, shards.progress)))
        for part in (*chunks(stills, tracer.QUERIES_AT_ONCE), *([n] for n in clips)):
            if videos and part[0] in clips:
                found[part[0]] = videos.trace_clip(clips[part[0]], k, lambda frame: trace_stills([frame])[0])
            else:
                found.update(zip(part, trace_stills([buffer_if_pipe(references[n]) for n in part]), strict=True))
            if len(references) > 1:
                shards.progress("Tracing", len(found), len(references))
    return [found[n] for n in range(len(references))]
