"""Searching the scenes of videos by FCD, as the paper does those of a film."""

from dataclasses import dataclass

import duckdb
import numpy as np

from fcdb.db.error_messages import first_line, sql_error
from fcdb.db.sqltext import Connection, as_text, temporary
from fcdb.features.lzw import PatternIds
from fcdb.store.images import real_path
from fcdb.store.index_file import Store
from fcdb.store.schema.layout import sql_file
from fcdb.video.miniatures import TICKS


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
