"""The methods of `Index` that search the scenes of videos, and fetch their frames."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from PIL import Image

from fcdb.api.index_base import IndexBase, PathLike, absolute
from fcdb.errors import IndexFileError, OptionError
from fcdb.features.recipe import COLOUR
from fcdb.imaging.formats import has_extra, how_to_get
from fcdb.search.hits import make_request
from fcdb.search.queries import ImageRef, as_box, prepare

if TYPE_CHECKING:
    from fcdb import SceneHit


class VideoMethods(IndexBase):
    def search_videos(
        self,
        image: ImageRef,
        k: int | None = None,
        *,
        max_distance: float | None = None,
        where: str | None = None,
        region: Sequence[int] | None = None,
    ) -> list[SceneHit]:
        """The scenes of videos that are nearest to a picture by FCD. `where` is SQL over the columns of `videos`."""
        from fcdb.video.scene_search import nearest_scenes

        request, shards = make_request(k, max_distance, "fcd", "auto", where), self._handle.shards()
        if not self._handle.video_count():
            advice = "add them with `fcdb index FOLDER`" if has_extra("video") else how_to_get("video")
            raise IndexFileError(f"the index {self.path} has no videos; {advice}")
        [query] = prepare([image], self.recipe, [COLOUR], shards, as_box(region))
        return nearest_scenes(shards.stores[0], query.dictionaries[COLOUR], request.limit, request.max_distance, where)

    def frames(
        self, video: PathLike, seconds: Iterable[float], longest_side: int = 512, *, from_index: bool = False
    ) -> list[Image.Image]:
        """The upright frames that a video shows at these seconds. If its file is gone, small ones from the index.

        `from_index` asks for those, which takes no decoding. They show the scene, but not the exact moment.
        """
        from fcdb.video.frames import frames_of

        times = list(map(float, seconds))
        if not all(0 <= second < float("inf") for second in times) or longest_side < 2:
            raise OptionError("seconds must be 0 or more, and the longest side 2 or more")
        store = self._handle.stores()[0] if self.exists() else None
        return frames_of(store, os.path.realpath(absolute(video)), times, longest_side, from_index=from_index)
