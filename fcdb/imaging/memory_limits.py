"""Bounds on the memory that decoding takes."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from PIL import Image

from fcdb.imaging import limits
from fcdb.imaging.formats import RefusedError

MAX_PIXELS = 256_000_000
"""The default pixel limit. A 200-megapixel phone makes 16,320 x 12,240."""
MAX_SCENE_PIXELS = 200_000_000_000
"""For a scene that is read by windows. A whole microscope slide has a tenth of these pixels."""
MAX_SIDE = 10_000_000
"""Of any picture. Decoding and resampling take memory for each row and column, however thin it is."""

HUGE_PIXELS = 30_000_000
"""A larger picture is reduced strip by strip."""

_SHARED_PIXELS = 100_000_000
_NEGLIGIBLE_PIXELS = 1_000_000

_PILLOW_BLOCK = 48 << 20
"""glibc always gives a freed block of over 32 MB back. Pillow's usual 16 MB would stay with the thread that decoded
one huge image, while the next thread decodes another."""

_changed = threading.Condition()
_in_use = 0
_share: int | None = None
_readers = 0
_pillow_limit: int | None = None


class NoRoomError(Exception):
    """The picture is larger than this process's share."""

    def __init__(self, pixels: int = 0) -> None:
        super().__init__(pixels)
        self.pixels = pixels


def limit_to_share(processes: int | None) -> None:
    """Limit this worker to its share of the memory. Processes cannot wait for each other as threads do."""
    global _share
    _share = _SHARED_PIXELS // processes if processes else None


def check_size(size: tuple[int, int], max_pixels: int) -> None:
    width, height = size
    if width * height > max_pixels:
        raise RefusedError(f"{width}x{height} is over the limit of {max_pixels:,} pixels; raise it with --max-pixels")
    if max(size) > MAX_SIDE:
        raise limits.LimitError(MAX_SIDE, "pixels a side")


def check_samples(sample_bytes: int, pixels: int, file_bytes: int) -> None:
    """The pixel limit says nothing of a picture's bands, or of tiles that are larger than the picture."""
    most = max(limits.MAX_INFLATION * file_bytes, limits.MAX_PIXEL_BYTES * pixels, limits.SAMPLE_SLACK_BYTES)
    if sample_bytes > most:
        raise limits.LimitError(most, "bytes of samples for a file of its size")


def check_scene_size(size: tuple[int, int]) -> None:
    width, height = size
    if width * height > MAX_SCENE_PIXELS or max(size) > MAX_SIDE:
        raise RefusedError(
            f"{width}x{height} is over the limit for a scene, {MAX_SCENE_PIXELS:,} pixels and {MAX_SIDE:,} a side"
        )


@contextmanager
def reserve_pixels(pixels: int) -> Iterator[None]:
    """Wait until this many pixels fit beside those that other threads hold. A huge image runs alone."""
    global _in_use
    if _share is not None and pixels > _share:
        raise NoRoomError(pixels)
    if pixels < _NEGLIGIBLE_PIXELS:
        yield
        return
    if pixels > HUGE_PIXELS:
        Image.core.set_block_size(_PILLOW_BLOCK)  # type: ignore[attr-defined]
    with _changed:
        _changed.wait_for(lambda: _in_use == 0 or _in_use + pixels <= _SHARED_PIXELS)
        _in_use += pixels
    try:
        yield
    finally:
        with _changed:
            _in_use -= pixels
            _changed.notify_all()


@contextmanager
def without_pillow_limit() -> Iterator[None]:
    """Lift Pillow's lower, process-wide limit while fcdb, which checks its own, is reading."""
    global _readers, _pillow_limit
    with _changed:
        if _readers == 0:
            _pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        _readers += 1
    try:
        yield
    finally:
        with _changed:
            _readers -= 1
            if _readers == 0:
                Image.MAX_IMAGE_PIXELS = _pillow_limit
