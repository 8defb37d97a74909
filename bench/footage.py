"""Generated videos for bench/video.py. Corel photos pass before a wandering camera, so that all footage differs."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.typing import NDArray

import fcdb
from bench.common import Folders, fresh, images_in
from fcdb.store.file_rows import FileRow, replace_files
from fcdb.store.index_file import Store
from fcdb.video import miniatures, sample_rows
from fcdb.video.miniatures import SIDE, TICKS, Miniatures
from fcdb.video.reading.sampling import PIECE_TICKS
from fcdb.video.samples import Bookmark, Piece
from fcdb.video.video_facts import VideoFacts

_SHOT_SECONDS = 4


def _views(random: np.random.Generator, count: int, rate: float) -> NDArray[np.float64]:
    """For each frame, the left, top and side of what the camera sees, as shares of the photo's sides."""
    waves = np.sin(
        np.arange(count)[:, None, None] / rate * random.uniform(0.1, 2, (3, 3)) + random.uniform(0, 7, (3, 3))
    )
    x, y, zoom = (waves.mean(axis=2) / 2 + 0.5).T
    side = random.uniform(0.25, 0.6) + 0.1 * zoom
    return np.stack([x * (1 - side), y * (1 - side), side], axis=1)


def _frames(folders: Folders, seconds: int, size: tuple[int, int], rate: int) -> Iterator[NDArray[np.uint8]]:
    random, photos = np.random.default_rng(seconds), images_in(folders.data / "corel1k")
    for shot in random.permutation(len(photos))[: seconds // _SHOT_SECONDS]:
        photo = np.asarray(cv2.imread(str(photos[shot])))
        height, width = photo.shape[:2]
        for x, y, side in _views(random, _SHOT_SECONDS * rate, rate):
            view = np.array([[side * width / size[0], 0, x * width], [0, side * height / size[1], y * height]])
            yield np.asarray(cv2.warpAffine(photo, view, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP))


def film(folders: Folders, seconds: int) -> Path:
    """A folder with one video of 640x360 at 10 frames a second, with a cut every 4 seconds."""
    path = folders.work / f"film-{seconds}" / "film.mp4"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        with av.open(str(draft := path.with_suffix(".part")), "w", format="mp4") as container:
            stream = container.add_stream("libx264", Fraction(10), {"preset": "ultrafast", "crf": "28"})
            stream.codec_context.width, stream.codec_context.height = size = 640, 360
            for pixels in _frames(folders, seconds, size, 10):
                container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "bgr24")))
            container.mux(stream.encode())
        draft.rename(path)
    return path.parent


def _miniatures(
    photo: NDArray[np.float32], random: np.random.Generator, ticks: int, is_fixed: bool
) -> NDArray[np.float32]:
    """A fixed camera sees all of the photo, and a dark shape that wanders."""
    x, y, side = _views(random, ticks, TICKS).T[:, :, None, None]
    columns, rows = np.meshgrid(*[(np.arange(SIDE) + 0.5) / SIDE] * 2)
    if is_fixed:
        shape = np.exp(-(np.square(columns - x - side / 2) + np.square(rows - y - side / 2)) / (0.3 * side) ** 2)
        frames = miniatures.miniature(photo) * (1 - 0.7 * shape)
    else:
        across, down = (
            (it.reshape(ticks, -1) * len(photo) - 0.5).astype(np.float32)
            for it in (x + side * columns, y + side * rows)
        )
        frames = cv2.remap(photo, across, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE).reshape(
            -1, SIDE, SIDE
        )
    return np.asarray(frames + random.normal(0, 0.2, frames.shape), np.float32)


def _pieces(frames: NDArray[np.float32]) -> Iterator[Piece]:
    ticks, ids = len(frames), (miniatures.frame_ids(frames), miniatures.motion_ids(frames))
    facts = VideoFacts(
        ticks / TICKS, 1920, 1080, 4 * ticks, 32, "MP4", "h264", 8, False, None, 0, None, None, None, None, False
    )
    for tick in range(0, ticks, PIECE_TICKS):
        part = slice(tick, end := min(ticks, tick + PIECE_TICKS))
        packed = miniatures.pack(Miniatures(frames[part], np.zeros((end - tick, 2), np.float32)))
        yield Piece(tick, ids[0][part], ids[1][part], packed, [], Bookmark(end), facts if end == ticks else None)


def generated_index(folders: Folders, hours: int) -> Path:
    """An index of generated samples, of videos from 5 seconds to 20 minutes. A tenth are from ten fixed cameras."""
    db, folder = folders.work / f"videos-{hours}h.duckdb", folders.work / f"videos-{hours}h"
    if db.exists():
        return db
    folder.mkdir(exist_ok=True)
    random, photos = np.random.default_rng(hours), images_in(folders.data / "corel1k")
    store, pieces, files = Store(str(fresh(db.with_suffix(".part")))), list[tuple[int, Piece]](), list[FileRow]()
    store.create(fcdb.Recipe())
    left = hours * 3600 * TICKS
    while left > 0:
        ticks, is_fixed = int(TICKS * min(1200, max(5, random.lognormal(3.7, 1.1)))), random.random() < 0.1
        photo = cv2.imread(str(photos[random.integers(10 if is_fixed else len(photos))]), cv2.IMREAD_GRAYSCALE)
        small = cv2.resize(np.asarray(photo), (3 * SIDE,) * 2, interpolation=cv2.INTER_AREA).astype(np.float32)
        digest, path = int(random.integers(1, 2**63)), folder / f"{len(files)}.mp4"
        pieces += [(digest, piece) for piece in _pieces(_miniatures(small, random, ticks, is_fixed))]
        path.write_bytes(bytes(len(files) + 1))
        files.append(FileRow(str(path), "video", len(files) + 1, path.stat().st_mtime_ns, digest))
        left -= ticks
    with store.transaction() as connection:
        sample_rows.write_pieces(connection, pieces)
        replace_files(connection, (), files)
    store.release()
    return Path(store.path).rename(db)
