"""Writing and reading the samples of videos (sql/tables/videos.sql)."""

import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.db.sqltext import Connection, insert, temporary
from fcdb.features.landmark_format import LANDMARK, Landmarks
from fcdb.store.images import real_path
from fcdb.store.tracking import SAME_PATH
from fcdb.store.video_rows import delete_samples
from fcdb.video import miniatures
from fcdb.video.miniatures import Miniatures, VideoIds
from fcdb.video.samples import Bookmark, Piece, VideoScene
from fcdb.video.video_facts import VideoError, VideoFacts, to_json


class Scan(NamedTuple):
    bookmark: Bookmark
    is_finished: bool
    failure: VideoError | None


class IndexedVideo(NamedTuple):
    path: str
    digest: int
    file_size: int
    mtime_ns: int
    facts: VideoFacts


def read_scans(connection: Connection) -> dict[int, Scan]:
    query = (
        "SELECT digest, ticks, frames, has_errors, can_seek, facts IS NOT NULL AS is_finished, failure, is_lasting "
        "FROM video_scans ORDER BY is_finished, ticks"
    )
    return {
        digest: Scan(Bookmark(*mark), is_finished, failure and VideoError(failure, is_lasting))
        for digest, *mark, is_finished, failure, is_lasting in connection.execute(query).fetchall()
    }


def _write_scan(
    connection: Connection, digest: int, mark: Bookmark, facts: str | None, error: VideoError | None
) -> None:
    connection.execute("DELETE FROM video_scans WHERE digest = ?::UBIGINT", [digest])
    connection.execute(
        "INSERT INTO video_scans (digest, ticks, frames, has_errors, can_seek, facts, failure, is_lasting) "
        "VALUES (?::UBIGINT, ?, ?, ?, ?, ?, ?, ?)",
        [digest, *mark, facts, error and error.reason, error and error.lasting],
    )


def write_failure(connection: Connection, digest: int, error: VideoError) -> None:
    delete_samples(connection, str(digest))
    _write_scan(connection, digest, Bookmark(), None, error)


def _insert(connection: Connection, table: str, parts: Sequence[tuple[int, Any, dict[str, NDArray[Any]]]]) -> None:
    """Each part is a digest, a tick or an array of them, and the other columns."""
    if parts:
        columns = {name: np.concatenate([part[2][name] for part in parts]) for name in parts[0][2]}
        counts = [len(next(iter(part[2].values()))) for part in parts]
        ticks = [np.broadcast_to(np.int32(part[1]), count) for part, count in zip(parts, counts, strict=True)]
        digests = np.repeat(np.array([part[0] for part in parts], np.uint64), counts)
        insert(connection, table, {"digest": digests, "tick": np.concatenate(ticks), **columns})


_SCENE_COLUMNS: dict[str, Callable[[VideoScene], dict[str, NDArray[Any]]]] = {
    "video_scenes": lambda scene: {
        "aspect": np.array([scene.aspect]),
        "n_patterns": np.array([len(scene.patterns)]),
        "jpeg": np.array([scene.thumbnail], object),
    },
    "video_patterns": lambda scene: {"pattern": scene.patterns},
    "video_landmarks": lambda scene: {name: scene.landmarks[name] for name in LANDMARK.names or ()},
}


def write_pieces(connection: Connection, pieces: Sequence[tuple[int, Piece]]) -> None:
    """Each with its video's digest. One that does not follow on from what is stored is another run's work too."""
    scans, new, last = read_scans(connection), list[tuple[int, Piece]](), dict[int, Piece]()
    for digest, piece in pieces:
        scan = scans.get(digest, Scan(Bookmark(), False, None))
        if not scan.is_finished and piece.tick == (last[digest].bookmark if digest in last else scan.bookmark).ticks:
            new.append((digest, piece))
            last[digest] = piece
    for digest, piece in last.items():
        _write_scan(connection, digest, piece.bookmark, to_json(piece.facts) if piece.facts else None, None)
    frames = [
        (digest, it.tick + np.arange(len(it.frame_ids)), {"frame_id": it.frame_ids, "motion_id": it.motion_ids})
        for digest, it in new
    ]
    _insert(connection, "video_frames", frames)
    packed = [(digest, it.tick, {"packed": np.array([it.miniatures], object)}) for digest, it in new]
    _insert(connection, "video_miniatures", packed)
    scenes = [(digest, scene) for digest, piece in new for scene in piece.scenes]
    for table, columns_of in _SCENE_COLUMNS.items():
        _insert(connection, table, [(digest, scene.tick, columns_of(scene)) for digest, scene in scenes])


def read_videos(connection: Connection) -> list[IndexedVideo]:
    facts = ", ".join(f"videos.{field.name}" for field in fields(VideoFacts))
    rows = connection.execute(
        f"SELECT DISTINCT videos.path, videos.raw_path, videos.digest, videos.file_size, mtime_ns, {facts} FROM videos "
        f"JOIN files ON {SAME_PATH.format('videos', 'files')} AND videos.digest = files.digest ORDER BY ALL"
    ).fetchall()
    return [IndexedVideo(real_path(*row[:2]), row[2], row[3], row[4], VideoFacts(*row[5:])) for row in rows]


@contextmanager
def _among(connection: Connection, digests: Collection[int]) -> Iterator[str]:
    with temporary(connection, "wanted_digests", {"digest": np.array(list(digests), np.uint64)}):
        yield "digest IN (SELECT digest FROM wanted_digests)"


def read_ids(connection: Connection, digests: Collection[int]) -> dict[int, VideoIds]:
    with _among(connection, digests) as condition:
        query = f"SELECT digest, frame_id, motion_id FROM video_frames WHERE {condition} ORDER BY digest, tick"
        rows = connection.execute(query).fetchnumpy()
    owners, starts = np.unique(np.asarray(rows["digest"]), return_index=True)
    parts = (np.split(np.asarray(rows[name]), starts)[1:] for name in ("frame_id", "motion_id"))
    return {digest: VideoIds(*ids) for digest, *ids in zip(owners.tolist(), *parts, strict=True)}


def read_packed(connection: Connection, digests: Collection[int]) -> dict[int, list[bytes]]:
    found: dict[int, list[bytes]] = {}
    with _among(connection, digests) as condition:
        query = (
            f"SELECT DISTINCT ON (digest, tick) digest, packed FROM video_miniatures WHERE {condition} ORDER BY tick"
        )
        for digest, packed in connection.execute(query).fetchall():
            found.setdefault(digest, []).append(packed)
    return found


def unpacked(pieces: Sequence[bytes]) -> Miniatures | None:
    """None if they are damaged or missing."""
    with suppress(ValueError, zlib.error):
        return miniatures.joined([miniatures.unpack(piece) for piece in pieces])
    return None


def read_scene_landmarks(connection: Connection, digest: int, tick: int) -> tuple[Landmarks, float]:
    """Also the scene's aspect."""
    scene = "WHERE digest = ?::UBIGINT AND tick = ?"
    rows = connection.execute(f"FROM video_landmarks {scene} ORDER BY landmark", [digest, tick]).fetchnumpy()
    found = np.empty(len(rows["landmark"]), LANDMARK)
    for name in LANDMARK.names or ():
        found[name] = rows[name]
    [(aspect,)] = connection.execute(
        f"SELECT coalesce(max(aspect), 1) FROM video_scenes {scene}", [digest, tick]
    ).fetchall()
    return found, aspect
