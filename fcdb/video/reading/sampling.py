"""Decoding a video once, for its miniatures, ids, scenes and facts. Memory does not grow with its length."""

from collections.abc import Iterator
from dataclasses import replace

import av
import numpy as np
from PIL import Image

from fcdb.features.colour import colour_symbols
from fcdb.features.extraction import THUMBNAIL_SIDE, jpeg_of
from fcdb.features.landmarks import STORED, find_landmarks
from fcdb.features.lzw import pattern_ids
from fcdb.features.recipe import Recipe
from fcdb.registration.poses import turned
from fcdb.video import miniatures
from fcdb.video.bars import Bars, find_bars
from fcdb.video.miniatures import LAG, TICKS, Floats, Miniatures
from fcdb.video.reading.frame_pixels import FramePixels, within
from fcdb.video.reading.header_facts import header_facts, shown_size
from fcdb.video.reading.video_file import VideoFile, open_video
from fcdb.video.samples import Bookmark, Piece, SamplingOptions, VideoScene
from fcdb.video.video_facts import VideoError, VideoFacts

PIECE_TICKS = 30 * TICKS
"""The unit of storing, and so the most that an interrupted run loses."""
MAX_SECONDS = 48 * 3600
_GLANCE_SIDE = 192
"""Bars are found at this size, to a sixteenth of a miniature's cell."""
_EARLY = 0.1 / TICKS
"""A frame this little after a tick counts as shown at it, since containers round their timestamps differently."""
_SCENE_TICKS, _SCENE_BURST, _SCENE_GAP = 15 * TICKS // 2, 5, TICKS
"""A scene takes some 14 kB, so there are at most 8 a minute on average. Five may follow a second apart."""
_NEW_SCENE, _FLAT_SCENE = 0.3, 1.0
"""A new scene differs from the last by this share of its contrast. Below that contrast, in grey levels, it is blank."""


class _Scenes:
    """Chooses the frames that are described in full: those that show something new, as far as the budget goes."""

    def __init__(self, tick: int) -> None:
        self._pixels = FramePixels()
        self._last: Floats | None = None
        self._credit, self._tick = 1.0 if tick else float(_SCENE_BURST), tick - _SCENE_GAP

    def is_due(self, tick: int, small: Floats) -> bool:
        credit = min(_SCENE_BURST, self._credit + (tick - self._tick) / _SCENE_TICKS)
        if credit < 1 or tick - self._tick < _SCENE_GAP or (contrast := small.std()) < _FLAT_SCENE:
            return False
        if self._last is not None and (small - self._last).std() < _NEW_SCENE * contrast:
            return False
        self._last, self._credit, self._tick = small, credit - 1, tick
        return True

    def describe(self, video: VideoFile, frame: av.VideoFrame, tick: int, bars: Bars, recipe: Recipe) -> VideoScene:
        size = within(shown_size(video, frame), 2 * STORED.pixels / np.linalg.det(bars.pose))
        picture = Image.fromarray(bars.cut_from(self._pixels.rgb(frame, size, video.turn)))
        square = np.asarray(picture.resize((recipe.size, recipe.size), Image.Resampling.BICUBIC))
        patterns = pattern_ids(colour_symbols(square, recipe.threshold), recipe.min_length)
        return VideoScene(
            tick=tick,
            aspect=picture.width / picture.height,
            thumbnail=jpeg_of(np.asarray(picture.resize((THUMBNAIL_SIDE,) * 2, Image.Resampling.BICUBIC))),
            patterns=np.unique(patterns.astype(np.uint32)),
            landmarks=find_landmarks(np.asarray(picture.convert("L"))),
        )


class _Sampler:
    """Takes the frame that is shown at each tick."""

    def __init__(self, video: VideoFile, options: SamplingOptions, start: Bookmark) -> None:
        self._video, self._recipe, self._pixels = video, options.recipe, FramePixels()
        self._scenes, self._bars = _Scenes(start.ticks), Bars()
        self._first = start.ticks
        self.tick = max(0, start.ticks - LAG)
        """The next one. Motion ids need the few before a piece too."""
        self._frames, self._all_bars, self._described = list[Floats](), list[Bars](), list[VideoScene]()

    def show(self, frame: av.VideoFrame, until: float) -> Iterator[None]:
        """Sample it for each tick before `until`. It yields whenever a piece is full, and more is to follow."""
        small = None
        while self.tick / TICKS + _EARLY < until or not self._frames:
            if self.tick - self._first == PIECE_TICKS:
                yield
            if small is None:
                grey = turned(self._pixels.glance(frame, _GLANCE_SIDE), self._video.turn)
                self._bars = find_bars(grey, self._bars)
                small = miniatures.miniature(self._bars.cut_from(grey))
            self._frames.append(small)
            self._all_bars.append(self._bars)
            if self._recipe and self.tick >= self._first and self._scenes.is_due(self.tick, small):
                self._described.append(self._scenes.describe(self._video, frame, self.tick, self._bars, self._recipe))
            self.tick += 1

    def piece(self, bookmark: Bookmark, facts: VideoFacts | None = None) -> Piece:
        frames = np.array(self._frames)
        own = slice(len(frames) - max(0, self.tick - self._first), None)
        piece = Piece(
            tick=self._first,
            frame_ids=miniatures.frame_ids(frames[own]),
            motion_ids=miniatures.motion_ids(frames)[own],
            miniatures=miniatures.pack(Miniatures(frames[own], np.array(self._all_bars, np.float32)[own])),
            scenes=self._described,
            bookmark=bookmark._replace(ticks=self.tick),
            facts=facts,
        )
        self._first, self._described = self.tick, []
        self._frames, self._all_bars = self._frames[-LAG:], self._all_bars[-LAG:]
        return piece


def sample_video(path: str, options: SamplingOptions, start: Bookmark) -> Iterator[Piece | float | None]:
    """A job that yields the pieces after `start`, and between them the share of the file that is done."""
    with open_video(path, options.threads, roughly=True) as video:
        sampler, stated = _Sampler(video, options, start), video.stated_seconds
        video.has_errors, counted_until = start.has_errors, start.ticks / TICKS + _EARLY if start.ticks else -1
        count, shown, facts, reported = start.frames, None, None, 0
        for second, frame in video.frames(sampler.tick / TICKS if start.can_seek else 0):
            if second > MAX_SECONDS:
                raise VideoError(f"it is longer than {MAX_SECONDS // 3600} hours, which is fcdb's limit")
            if shown and second > sampler.tick / TICKS + _EARLY:
                for _ in sampler.show(shown[1], second):
                    yield sampler.piece(Bookmark(0, count, video.has_errors, start.can_seek and not video.has_jumps))
            facts = facts or header_facts(video, frame)
            count, shown = count + (second > counted_until), (second, frame)
            yield second / stated if stated > second >= reported + 1 else None
            reported = int(second)
        if not (shown and facts):
            raise VideoError("unreadable video: none of its frames can be decoded")
        last, frame = shown
        end = last + (float((frame.duration or 0) * (video.stream.time_base or 0)) or video.frame_seconds)
        end = min(end, last + max(video.frame_seconds, stated - last), MAX_SECONDS)
        for _ in sampler.show(frame, end):
            yield sampler.piece(Bookmark(0, count, video.has_errors, can_seek=False))
        shown_for = last - video.first_second
        facts = replace(
            facts,
            seconds=round(end, 3),
            frames=count,
            frame_rate=round((count - 1) / shown_for if count > TICKS and shown_for > 0 else facts.frame_rate, 3),
            damaged=video.has_errors or (video.is_cut_short(end) and not video.has_jumps),
        )
        yield sampler.piece(Bookmark(0, count, video.has_errors), facts)
