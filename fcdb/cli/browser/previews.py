"""The pictures of indexed images at a wanted size: from the stored thumbnail if that is enough, else from the file."""

import os
import threading
from collections.abc import Iterable
from functools import lru_cache

from PIL import Image
from textual.cache import LRUCache

import fcdb

Size = tuple[int, int]

_THUMBNAIL_SIDE = 96
"""Up to this size the stored thumbnail looks as good as the file."""
_SMALLEST_SIDE, _LARGE_SIDE, _LARGEST_SIDE = 256, 1024, 8192


def fitted_size(shape: Size, room: Size) -> Size:
    scale = min(room[0] / shape[0], room[1] / shape[1])
    return max(1, round(shape[0] * scale)), max(1, round(shape[1] * scale))


class Previews:
    """Safe to call from several threads. Each cache holds at most a few dozen megabytes, or four large pictures."""

    def __init__(self, index: fcdb.Index) -> None:
        self._index = index
        self._thumbnails: LRUCache[fcdb.IndexedImage, Image.Image] = LRUCache(512)
        self._lock = threading.Lock()
        self._small, self._medium, self._large = (lru_cache(count)(self._read) for count in (96, 16, 4))

    def thumbnails(self, images: Iterable[fcdb.IndexedImage]) -> list[Image.Image]:
        """Asking for a screenful at once takes one query."""
        images = list(images)
        with self._lock:
            known = {image: self._thumbnails.get(image) for image in images}
            if missing := [image for image, picture in known.items() if picture is None]:
                stored = self._index.thumbnails(image.image_id for image in missing)
                for image in missing:
                    known[image] = self._thumbnails[image] = stored.get(image.image_id) or _blank()
        return [known[image] or _blank() for image in images]

    def prepare(self, images: Iterable[fcdb.IndexedImage], room: Size) -> None:
        """Fetch at once the thumbnails that `fitted` would ask for one by one."""
        self.thumbnails(
            image for image in images if max(fitted_size((image.width, image.height), room)) <= _THUMBNAIL_SIDE
        )

    def _read(self, image: fcdb.IndexedImage, side: int) -> Image.Image:
        box = (image.x, image.y, image.width, image.height) if image.is_tile else None
        return self._index.preview(image.path, side, box)

    def at_least(self, image: fcdb.IndexedImage, needed: float) -> Image.Image:
        """With a longer side of `needed` or more, if the file has that. A missing file gives its thumbnail."""
        side = _SMALLEST_SIDE
        while side < min(needed, max(image.width, image.height), _LARGEST_SIDE):
            side *= 2
        cached = self._small if side == _SMALLEST_SIDE else self._medium if side <= _LARGE_SIDE else self._large
        try:
            return cached(image, side) if os.path.isfile(image.path) else self._stored(image)
        except fcdb.FcdbError:
            return self._stored(image)

    def _stored(self, image: fcdb.IndexedImage) -> Image.Image:
        try:
            return self.thumbnails([image])[0]
        except fcdb.FcdbError:
            return _blank()

    def fitted(self, image: fcdb.IndexedImage, room: Size) -> Image.Image:
        size = fitted_size((image.width, image.height), room)
        source = self._stored(image) if max(size) <= _THUMBNAIL_SIDE else self.at_least(image, max(size))
        return source.resize(size, Image.Resampling.LANCZOS)


def _blank() -> Image.Image:
    return Image.new("RGB", (64, 64), "#444")
