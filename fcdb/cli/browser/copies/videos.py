"""The pictures of a group of videos: frames from the same moments of each, or one of them enlarged."""

import threading
from collections.abc import Sequence
from functools import lru_cache

from PIL import Image

import fcdb
from fcdb.cli.browser.colours import BACKGROUND
from fcdb.cli.browser.copies.pictures import Pictures, View
from fcdb.cli.browser.previews import Size, fitted_size
from fcdb.cli.display.cards import scaled_to_fit
from fcdb.cli.display.strips import frames_at, side_by_side
from fcdb.cli.output import Moment

Seconds = tuple[float | None, ...]
"""The time of each frame of a file's strip, or None where it lacks that footage."""

_STRIP_SIDE, _LARGEST_SIDE = 640, 4096
"""A strip is decoded once, at the first. A frame that is needed larger is decoded again, alone."""
_REFRAMED = ("rotated", "mirrored", "black bars")
_SAME_SHAPE = 1.03
"""Encoders round the sides to multiples of 2 to 16."""
_GAP_SHARE = 0.01
_DECODERS = 2
"""Each is a process, which takes a while to start."""


def is_framed_alike(file: fcdb.Duplicate, keeper: fcdb.Duplicate) -> bool:
    """Whether a spot lies at the same place in both. Their `differences` are from the file that fcdb would keep."""
    ratio = file.image.width * keeper.image.height / (file.image.height * keeper.image.width)
    is_reframed = any(words in _REFRAMED for each in (file, keeper) for words in each.differences)
    return file.digest == keeper.digest or (max(ratio, 1 / ratio) < _SAME_SHAPE and not is_reframed)


def _layout(frame: Size, count: int, room: Size) -> tuple[Size, int, int]:
    """The cell, the number of columns and the gap with which the frames are largest."""
    gap = max(2, round(max(room) * _GAP_SHARE))

    def cell(columns: int) -> Size:
        rows = -(-count // columns)
        return fitted_size(frame, (max(1, (room[0] + gap) // columns - gap), max(1, (room[1] + gap) // rows - gap)))

    columns = max((columns for columns in range(count, 0, -1) if count % columns == 0), key=cell)
    return cell(columns), columns, gap


class VideoPictures:
    """Safe to call from several threads. Decoding takes a while, so never call it on the UI thread."""

    def __init__(self, index: fcdb.Index) -> None:
        self._index = index
        self._strips, self._large = lru_cache(16)(self._decode), lru_cache(4)(self._decode)
        self._decoders, self._locks = threading.Semaphore(_DECODERS), dict[str, threading.Lock]()
        self._decoded = set[tuple[str, Seconds]]()

    def _read(self, path: str, seconds: Seconds, side: int, from_index: bool = False) -> list[Image.Image | None]:
        moments = [None if second is None else Moment(path, second) for second in seconds]
        found = frames_at(self._index, filter(None, moments), side, from_index=from_index)
        return [found.get(moment) if moment else None for moment in moments]

    def _decode(self, path: str, seconds: Seconds, side: int) -> list[Image.Image | None]:
        with self._decoders:
            return self._read(path, seconds, side)

    def _lock_of(self, file: fcdb.Duplicate) -> threading.Lock:
        """A second thread that wants the same frames waits for the first, and finds them in the cache."""
        return self._locks.setdefault(file.image.path, threading.Lock())

    def strip(self, file: fcdb.Duplicate, seconds: Seconds) -> list[Image.Image | None]:
        with self._lock_of(file):
            frames = self._strips(file.image.path, seconds, _STRIP_SIDE)
        self._decoded.add((file.image.path, seconds))
        return frames

    def needs_draft(self, file: fcdb.Duplicate, seconds: Seconds, view: View) -> bool:
        return view == View() and (file.image.path, seconds) not in self._decoded

    def draft(self, file: fcdb.Duplicate, seconds: Seconds, frame: Size, room: Size) -> Image.Image:
        """From the small scenes in the index, to show while the file is decoded."""
        cell, columns, gap = _layout(frame, len(seconds), room)
        frames = self._read(file.image.path, seconds, _STRIP_SIDE, from_index=True)
        return side_by_side([it and scaled_to_fit(it, *cell) for it in frames], cell, columns, gap, BACKGROUND)

    def _frame(self, file: fcdb.Duplicate, seconds: Seconds, at: int, needed: float) -> Image.Image | None:
        if min(needed, max(file.image.width, file.image.height)) <= _STRIP_SIDE:
            return self.strip(file, seconds)[at]
        with self._lock_of(file):
            return self._large(file.image.path, seconds[at : at + 1], _LARGEST_SIDE)[0]

    def render(
        self, pair: Sequence[tuple[fcdb.Duplicate, Seconds]], frame: Size, view: View, room: Size
    ) -> Image.Image:
        """`pair` is the file and the keeper. `frame` is the shape that all cards lay their frames out by."""
        (file, seconds), (keeper, kept_seconds) = pair
        shown = range(len(seconds)) if view.moment is None else [view.moment]
        cell, columns, gap = _layout(frame, len(shown), room)

        def picture(at: int) -> Image.Image | None:
            needed = max(room if view.moment is not None else cell) * view.zoom
            if not (own := self._frame(file, seconds, at, needed)):
                return None
            is_compared = view.difference and is_framed_alike(file, keeper)
            kept = self._frame(keeper, kept_seconds, at, needed) if is_compared else None
            pictures = Pictures(lambda image, _: kept if kept and image != file.image else own)
            own_view = view._replace(difference=bool(kept))
            space = cell if view.moment is None else room
            return pictures.render(file, keeper, (file.image.width, file.image.height), own_view, space)

        frames = [picture(at) for at in shown]
        if view.moment is not None and frames[0]:
            return frames[0]
        return side_by_side(frames, cell, columns, gap, BACKGROUND)
