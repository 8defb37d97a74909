"""Searching the scenes of videos by FCD, as the paper does those of a film, and fetching frames to show."""

import io
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

import duckdb
import numpy as np
from PIL import Image

from fcdb.db.error_messages import first_line, sql_error
from fcdb.db.sqltext import Connection, as_text, temporary
from fcdb.errors import ImageError
from fcdb.features.lzw import PatternIds
from fcdb.imaging.formats import DECODING_ERRORS, has_extra
from fcdb.store.images import real_path
from fcdb.store.index_file import Store
from fcdb.store.schema.layout import sql_file
from fcdb.video.miniatures import TICKS
from fcdb.video.video_facts import VideoError
from fcdb.video.workers import Job, VideoWorkers

_FRAMES_AT = Job("fcdb.video.reading.stills", "frames_at")


@dataclass(frozen=True)
class SceneHit:
    """A moment of a video that looks like the query."""

    rank: int
    path: str
    seconds: float
    distance: float


def videos_where(connection: Connection, where: str | None) -> dict[int, list[str]]:
    """The paths, by digest, of the videos that meet a user's condition. It is parsed as a single expression."""
    found: dict[int, list[str]] = {}
    try:
        rows = connection.table("videos").filter(as_text(where or "true")).project("digest, path, raw_path").fetchall()
    except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError, duckdb.PermissionException) as error:
        advice = "For videos it is SQL over the columns of `videos`, such as: seconds > 60"
        raise sql_error(error, f"cannot use the condition {where!r}: {first_line(error)} {advice}") from None
    for digest, *path in sorted(set(rows), key=lambda row: (len(row[1]), row[1])):
        found.setdefault(digest, []).append(real_path(*path))
    return found


def nearest_scenes(
    store: Store, patterns: PatternIds, k: int, max_distance: float, where: str | None
) -> list[SceneHit]:
    """Of identical files, the one with the shortest path is named."""
    with store.read() as connection:
        paths, query = videos_where(connection, where), np.unique(patterns.astype(np.uint32))
        with (
            temporary(connection, "query_colour", {"pattern": query}),
            temporary(connection, "allowed", {"digest": np.array(list(paths), np.uint64)}),
        ):
            rows = connection.execute(sql_file("search_scenes"), {"n_colour": len(query), "k": k}).fetchall()
    return [
        SceneHit(rank, paths[digest][0], tick / TICKS, distance)
        for rank, (digest, tick, distance) in enumerate(rows, 1)
        if distance <= max_distance
    ]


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


def frames_of(store: Store | None, path: str, seconds: Sequence[float], longest_side: int) -> list[Image.Image]:
    """From the file; or, if that cannot be read, the nearest of the small scenes in the index."""
    ascending, reason = sorted(set(seconds)), "the video extra is not installed"
    try:
        with closing(VideoWorkers()) as workers:
            job = _FRAMES_AT, path, ascending, longest_side, workers.decoder_threads(1)
            frames = workers.results(*job) if has_extra("video") else []
        if len(frames) == len(ascending):
            return [Image.fromarray(frames[ascending.index(second)]) for second in seconds]
        reason = "it has no frame there" if has_extra("video") else reason
    except VideoError as error:
        reason = error.reason
    with suppress(*DECODING_ERRORS):
        if stored := store and _stored_frames(store, path, seconds):
            return stored
    raise ImageError(f"cannot read {path}: {reason}")
