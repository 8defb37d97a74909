"""Proposing pairs of videos, each with likely time offsets, by the join in sql/video_candidates.sql."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.db.sqltext import Connection, temporary
from fcdb.registration.poses import TURNS, UNDOING_TURN
from fcdb.store.schema.layout import sql_file
from fcdb.video.miniatures import TICKS, FrameIds, VideoIds, turned_ids

ALIKE_BITS = 12
"""The ids of one frame in two copies rarely differ in more. Those of unrelated frames differ in about 32."""
_KEYS, _SHORTEST_KEY, _LONGEST_KEY = 4, 12, 24
"""Two ids meet if one of four runs of their bits is equal. The runs grow with the collection, so that an id meets
about as many others by chance in any."""
_PROBES_A_SECOND, _FEWEST_PROBES = 0.5, 32
"""A video asks with some of its ticks, and is found by all of them."""
_CROWD = 64
_MOST_OTHERS, _MOST_SHIFTS = 48, 8
"""For each video, and for each pair. People cut the middle out, so a pair may have several offsets."""
_NEAR_BITS, _NEAR_TICKS = 16, TICKS // 2
"""At a true offset, the ids are this near for at least so many ticks in a row."""
_MOTION_WEIGHT = 4
"""A vote by motion is for one offset, while the frames of a calm scene vote for many."""

Guesses = list[tuple[int, int]]
"""Turns and shifts, as `align` takes them."""


def _samples(ids: Sequence[FrameIds], videos: Sequence[int], is_probe: bool) -> dict[str, NDArray[Any]]:
    ticks = []
    for some in ids:
        usable = np.flatnonzero(some)
        step = max(1, len(usable) // max(_FEWEST_PROBES, int(_PROBES_A_SECOND * len(some) / TICKS)))
        ticks.append(usable[:: step if is_probe else 1])
    counts = list(map(len, ticks))
    return {
        "video": np.repeat(np.array(videos, np.int32), counts),
        "length": np.repeat(np.array([round(len(some) / TICKS) for some in ids], np.int32), counts),
        "tick": np.concatenate(ticks).astype(np.int32),
        "id": np.concatenate([some[at] for some, at in zip(ids, ticks, strict=True)]),
    }


def _in_all_turns(probes: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """`turn` is the one that, applied to the other video, gives the probe's."""
    return {name: np.tile(values, len(TURNS)) for name, values in probes.items()} | {
        "id": np.concatenate([turned_ids(probes["id"], turn) for turn in UNDOING_TURN]),
        "turn": np.repeat(np.arange(len(TURNS), dtype=np.int8), len(probes["id"])),
    }


def _keyed(columns: Mapping[str, NDArray[Any]], number: int, bits: int) -> dict[str, NDArray[Any]]:
    start, ids = np.uint64(number * 64 // _KEYS), columns["id"]
    rotated = ids << start | ids >> (np.uint64(64) - start) if number else ids
    return {**columns, "key": (rotated >> np.uint64(64 - bits)).astype(np.uint32)}


_BEST = f"""
    WITH summed AS (SELECT video, other, turn, shift, sum(votes) AS votes FROM all_votes GROUP BY ALL),
    best AS (
        SELECT video, other, max(votes) AS most,
            max_by((turn, shift), (votes, -abs(shift), shift, -turn), {_MOST_SHIFTS}) AS guesses
        FROM summed GROUP BY ALL
    )
    SELECT video, other, guesses FROM best
    QUALIFY row_number() OVER (PARTITION BY video ORDER BY most DESC, other) <= {_MOST_OTHERS}
    ORDER BY video, other"""


def vote(
    connection: Connection,
    videos: Mapping[int, VideoIds],
    asking: Collection[int],
    among: Collection[int],
    report: Callable[[int, int], None],
) -> dict[tuple[int, int], Guesses]:
    """For each video that is `asking`, those `among` that may share footage with it."""
    names = list(videos)
    askers = [number for number, name in enumerate(names) if name in asking]
    stored = [number for number, name in enumerate(names) if name in among]
    if not askers or not stored or len(names) < 2:
        return {}
    ticks = sum(len(it.frames) for it in videos.values())
    bits, found = min(_LONGEST_KEY, max(_SHORTEST_KEY, round(math.log2(ticks + 1)))), []
    for kind, weight in enumerate((1, _MOTION_WEIGHT)):
        samples = _samples([videos[names[number]][kind] for number in stored], stored, is_probe=False)
        probes = _in_all_turns(_samples([videos[names[number]][kind] for number in askers], askers, is_probe=True))
        for key in range(_KEYS):
            with (
                temporary(connection, "samples", _keyed(samples, key, bits)),
                temporary(connection, "probes", _keyed(probes, key, bits)),
            ):
                query = connection.execute(sql_file("video_candidates"), {"crowd": _CROWD, "bits": ALIKE_BITS})
                found.append(part := query.fetchnumpy())
            part["votes"] = part["votes"] * weight
            report(len(found), 2 * _KEYS)
    columns = {name: np.concatenate([part[name] for part in found]) for name in found[0]}
    with temporary(connection, "all_votes", columns):
        rows = connection.execute(_BEST).fetchall()
    return {(names[video], names[other]): guesses for video, other, guesses in rows}


def promising(mine: VideoIds, theirs: VideoIds, guesses: Guesses) -> Guesses:
    """Without the votes of a single frame, which two long videos always have by chance."""
    kept = []
    for turn, shift in guesses:
        first, last = max(0, -shift), min(len(mine.frames), len(theirs.frames) - shift)
        is_near = np.zeros(last - first, bool)
        for own, other in zip(mine, theirs, strict=True):
            own, other = own[first:last], other[first + shift : last + shift]
            is_near |= (np.bitwise_count(own ^ turned_ids(other, turn)) <= _NEAR_BITS) & (own != 0)
        needed = min(_NEAR_TICKS, len(mine.frames), len(theirs.frames))
        if np.convolve(is_near, np.ones(needed, int)).max() >= needed:
            kept.append((turn, shift))
    return kept
