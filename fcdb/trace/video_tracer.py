"""`trace` among the indexed videos, for stills and for clips."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from PIL import Image

from fcdb.common.work import Progress
from fcdb.errors import SqlError
from fcdb.imaging.formats import has_extra, how_to_get
from fcdb.store.index_file import Store
from fcdb.trace.query_pictures import TraceQuery
from fcdb.trace.sources import Source
from fcdb.trace.trace_result import Trace
from fcdb.trace.video_clips import read_clip, trace_clip
from fcdb.trace.video_stills import StillFinder
from fcdb.video.footage import Footage
from fcdb.video.frames import frames_of
from fcdb.video.scene_search import videos_where
from fcdb.video.workers import VideoWorkers

_STILL_SIDE = 960


class VideoTracer:
    """A condition applies to `videos` too. One on a column that only `images` has leaves all videos out."""

    def __init__(self, store: Store, where: str | None, progress: Progress) -> None:
        self._footage, self._workers, self._progress = Footage(store), VideoWorkers(), progress
        self._paths: dict[int, list[str]] = {}
        with suppress(SqlError), store.read() as connection:
            self._paths = videos_where(connection, where)
        self._paths = {
            digest: sorted(paths, key=lambda path: not os.path.exists(path))
            for digest, paths in self._paths.items()
            if digest in self._footage.facts
        }
        self._stills = StillFinder(store, self._footage, self._paths, self._workers)
        if self._paths and not has_extra("video"):
            warnings.warn(f"the videos were left out, since {how_to_get('video')}", stacklevel=1)
            self._paths.clear()

    def sources_of_still(self, query: TraceQuery, k: int) -> list[Source]:
        return self._stills.sources(query, k) if self._paths else []

    def trace_clip(self, path: str, k: int, trace_still: Callable[[Image.Image], list[Trace]]) -> list[Trace]:
        """A clip that is cropped shares no frame ids, so its middle frame is traced as a still."""
        digest = read_clip(path, self._footage, self._workers, self._progress)
        hits, unread = trace_clip(path, digest, self._footage, self._paths, self._workers, k)
        self._stills.unread |= unread
        if not hits:
            facts = self._footage.facts[digest]
            [still] = frames_of(None, path, [facts.seconds / 2], _STILL_SIDE)
            hits = [
                hit if hit.seconds is None else replace(hit, seconds=round(max(0, hit.seconds - facts.seconds / 2), 3))
                for hit in trace_still(still)
            ]
        return [replace(hit, rank=rank) for rank, hit in enumerate(hits[:k], 1)]

    def close(self) -> None:
        self._workers.close()
        if unread := self._stills.unread:
            warnings.warn(
                f"{len(unread):,} of the likely videos could not be read, such as {min(unread)}, and were left out; "
                "plug the drive in, or refresh with `fcdb index`",
                stacklevel=1,
            )
