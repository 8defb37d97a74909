"""Fetching the frames of a video to show: decoded from its file, or the small scenes that the index holds."""

import atexit
import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from PIL import Image

from fcdb.common import system
from fcdb.db.sqltext import as_text
from fcdb.errors import ImageError
from fcdb.imaging.formats import DECODING_ERRORS, has_extra, how_to_get
from fcdb.store.index_file import Store
from fcdb.video.miniatures import TICKS
from fcdb.video.video_facts import VideoError
from fcdb.video.workers import Job, VideoWorkers

_FRAMES_AT = Job("fcdb.video.reading.stills", "frames_at")
_IDLE_SECONDS = 30.0
"""Starting a worker takes longer than fetching a few frames, so one waits this long for the next call."""


class _SharedWorkers:
    """One set of workers for all calls, from any thread."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """A forked process must not use the pipes of its parent."""
        self._lock, self._users = threading.RLock(), 0
        self._workers: VideoWorkers | None = None
        self._timer: threading.Timer | None = None

    @contextmanager
    def borrowed(self) -> Iterator[VideoWorkers]:
        with self._lock:
            workers = self._workers = self._workers or VideoWorkers()
            self._users += 1
        try:
            yield workers
        except KeyboardInterrupt:
            self.close()
            raise
        finally:
            with self._lock:
                self._users -= 1
                if self._timer:
                    self._timer.cancel()
                self._timer = threading.Timer(_IDLE_SECONDS, self._close_if_idle)
                self._timer.daemon = True
                self._timer.start()

    def _close_if_idle(self) -> None:
        with self._lock:
            if not self._users:
                self.close()

    def close(self) -> None:
        """Calls that are decoding now fail. A later one starts new workers."""
        with self._lock:
            if self._workers:
                self._workers.close()
            self._workers = None


SHARED_WORKERS = _SharedWorkers()
atexit.register(SHARED_WORKERS.close)
system.after_fork(SHARED_WORKERS.forget)


def _decoded_frames(path: str, seconds: Sequence[float], longest_side: int) -> list[Image.Image]:
    if not has_extra("video"):
        raise VideoError(how_to_get("video"))
    ascending = sorted(set(seconds))
    with SHARED_WORKERS.borrowed() as workers:
        frames = workers.results(_FRAMES_AT, path, ascending, longest_side, workers.decoder_threads(1))
    if len(frames) != len(ascending):
        raise VideoError("it has no frame there")
    return [Image.fromarray(frames[ascending.index(second)]) for second in seconds]


def _stored_frames(store: Store, path: str, seconds: Sequence[float]) -> list[Image.Image]:
    """The thumbnail of the scene at each second."""
    with store.read() as connection:
        of_file = "digest IN (SELECT digest FROM videos WHERE path = ?)"
        query = f"SELECT tick, aspect, jpeg FROM video_scenes WHERE {of_file} ORDER BY tick"
        scenes = connection.execute(query, [as_text(path)]).fetchall()
    frames = []
    for second in seconds if scenes else ():
        _, aspect, jpeg = max(scenes, key=lambda scene: scene[0] if scene[0] <= second * TICKS else -1)
        square = Image.open(io.BytesIO(jpeg), formats=["JPEG"]).convert("RGB")
        wider, higher = min(2, max(aspect, 1)), min(2, max(1 / aspect, 1))
        frames.append(square.resize((round(square.width * wider), round(square.height * higher))))
    return frames


def frames_of(
    store: Store | None, path: str, seconds: Sequence[float], longest_side: int, *, from_index: bool = False
) -> list[Image.Image]:
    """From the file; or, if that cannot be read or with `from_index`, the nearest of the small scenes in the index."""
    reason = "the index has no scene of it"
    if not from_index:
        try:
            return _decoded_frames(path, seconds, longest_side)
        except VideoError as error:
            reason = error.reason
    with suppress(*DECODING_ERRORS):
        if stored := store and _stored_frames(store, path, seconds):
            return stored
    raise ImageError(f"cannot read {path}: {reason}")
