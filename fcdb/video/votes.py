"""Proposing pairs of videos, each with likely time offsets, by the join in sql/video_candidates.sql.

Videos meet by their motion ids, since the takes of one fixed camera all have the same frames. Frame ids serve only
where one of the two is calm or brief.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.common.work import chunks
from fcdb.db.sqltext import Connection, temporary
from fcdb.registration.poses import TURNS, UNDOING_TURN
from fcdb.store.schema.layout import sql_file
from fcdb.video.miniatures import TICKS, FrameIds, VideoIds, turned_ids

_ALIKE_BITS = 12
"""The ids of one frame in two copies rarely differ in more. Those of unrelated frames differ in about 32."""
_KEYS, _SHORTEST_KEY, _LONGEST_KEY = 4, 12, 24
"""Two ids meet if one of four runs of their bits is equal. The runs grow with the collection, so that an id meets
about as many others by chance in any."""
_PROBES_A_SECOND, _FEWEST_PROBES = 0.5, 32
"""A video asks with some of its ticks, and is found by all of them."""
_CROWD = 64
_MOST_OTHERS, _MOST_SHIFTS = 48, 8
"""For each video, and for each pair. People cut the middle out, so a pair may have several offsets."""
_FEWEST_VOTES = 0.2
"""For each probe that falls in the other video. A copy gets one or two, and a stranger a few in all."""
_NEAR_BITS, _NEAR_TICKS = 16, TICKS // 2
"""At a true offset, the ids are this near for at least so many ticks in a row. So are a video's own motion ids from
one tick to the next, unless they are noise."""
_BRIEF_TICKS, _CALM_SHARE = 3 * TICKS, 0.25
_ASKING_AT_ONCE = 1000
"""It bounds the memory for votes."""

Guesses = list[tuple[int, int]]
"""Turns and shifts, as `align` takes them."""
Columns = dict[str, NDArray[Any]]


def _is_calm(motion: FrameIds) -> bool:
    is_moving = (np.bitwise_count(motion[1:] ^ motion[:-1]) <= _NEAR_BITS) & (motion[1:] != 0)
    return len(motion) < _BRIEF_TICKS or bool(is_moving.mean() < _CALM_SHARE)


def _probe_count(ticks: int) -> int:
    return min(ticks, max(_FEWEST_PROBES, int(_PROBES_A_SECOND * ticks / TICKS)))


def _samples(ids: Sequence[FrameIds], videos: Sequence[int], is_probe: bool) -> Columns:
    ticks = [np.flatnonzero(ids[video]) for video in videos]
    if is_probe:
        ticks = [at[:: max(1, len(at) // _probe_count(len(ids[it])))] for it, at in zip(videos, ticks, strict=True)]
    counts = list(map(len, ticks))
    return {
        "video": np.repeat(np.array(videos, np.int32), counts),
        "length": np.repeat(np.array([round(len(ids[video]) / TICKS) for video in videos], np.int32), counts),
        "tick": np.concatenate(ticks).astype(np.int32),
        "id": np.concatenate([ids[video][at] for video, at in zip(videos, ticks, strict=True)]),
    }


def _in_all_turns(probes: Columns) -> Columns:
    """`turn` is the one that, applied to the other video, gives the probe's."""
    return {name: np.tile(values, len(TURNS)) for name, values in probes.items()} | {
        "id": np.concatenate([turned_ids(probes["id"], turn) for turn in UNDOING_TURN]),
        "turn": np.repeat(np.arange(len(TURNS), dtype=np.int8), len(probes["id"])),
    }


def _keyed(columns: Columns, number: int, bits: int) -> Columns:
    start, ids = np.uint64(number * 64 // _KEYS), columns["id"]
    rotated = ids << start | ids >> (np.uint64(64) - start) if number else ids
    return {**columns, "key": (rotated >> np.uint64(64 - bits)).astype(np.uint32)}


def _joined(connection: Connection, samples: Columns, probes: Columns, bits: int) -> Iterator[Columns]:
    for key in range(_KEYS):
        with (
            temporary(connection, "samples", _keyed(samples, key, bits)),
            temporary(connection, "probes", _keyed(probes, key, bits)),
        ):
            rows = connection.execute(sql_file("video_candidates"), {"crowd": _CROWD, "bits": _ALIKE_BITS})
            yield dict(rows.fetchnumpy())


def _best(
    parts: Sequence[Columns], lengths: Sequence[int], is_calm: Sequence[bool], mutual: Sequence[int]
) -> dict[tuple[int, int], Guesses]:
    """A calm video's votes are spread over all offsets, so they count together.

    Of two that are `mutual`, both asking and asked, the shorter speaks for the pair: more of its probes are in it.
    """
    video, other, turn, shift, votes = (
        np.concatenate([it[name] for it in parts]).astype(np.int64) for name in parts[0]
    )
    pairs, pair_of = np.unique(video << 32 | other, return_inverse=True)
    guesses, guess_of = np.unique(pair_of << 28 | turn << 25 | shift + (1 << 24), return_inverse=True)
    counts, pair_of, shift = np.bincount(guess_of, votes), guesses >> 28, guesses % (1 << 25) - (1 << 24)
    order = np.lexsort((np.abs(shift), -counts, pair_of))
    starts = np.searchsorted(pair_of[order], np.arange(len(pairs) + 1))
    video, other, ticks, calm = pairs >> 32, pairs % (1 << 32), np.array(lengths), np.array(is_calm)
    probes = np.array(list(map(_probe_count, lengths)))[video] * np.minimum(1, ticks[other] / ticks[video])
    most = counts[order][starts[:-1]]
    is_enough = np.where(calm[video] | calm[other], np.bincount(pair_of, counts), most) >= _FEWEST_VOTES * probes
    is_enough &= ~(np.isin(video, mutual) & np.isin(other, mutual) & (ticks[video] > ticks[other] + TICKS))
    found, taken = {}, np.zeros(len(lengths), int)
    for pair in sorted(np.flatnonzero(is_enough).tolist(), key=lambda pair: -most[pair] / probes[pair]):
        if taken[video[pair]] < _MOST_OTHERS:
            taken[video[pair]] += 1
            best = order[starts[pair] : starts[pair + 1]][:_MOST_SHIFTS]
            turns = (guesses[best] >> 25) % len(TURNS)
            found[int(video[pair]), int(other[pair])] = list(zip(turns.tolist(), shift[best].tolist(), strict=True))
    return found


def vote(
    connection: Connection,
    videos: Mapping[int, VideoIds],
    asking: Collection[int],
    among: Collection[int],
    report: Callable[[int, int], None],
) -> dict[tuple[int, int], Guesses]:
    """For each video that is `asking`, those `among` that may share footage with it."""
    names, frames, motion = list(videos), [it.frames for it in videos.values()], [it.motion for it in videos.values()]
    askers, stored = ([number for number, name in enumerate(names) if name in side] for side in (asking, among))
    if not askers or not stored:
        return {}
    lengths, is_calm = list(map(len, frames)), list(map(_is_calm, motion))
    bits = min(_LONGEST_KEY, max(_SHORTEST_KEY, round(math.log2(sum(lengths) + 1))))
    found: dict[tuple[int, int], Guesses] = {}
    for done, some in enumerate(chunks(askers, _ASKING_AT_ONCE)):
        report(done * _ASKING_AT_ONCE, len(askers))
        calm, moving = [it for it in some if is_calm[it]], [it for it in some if not is_calm[it]]
        joins = (motion, some, stored), (frames, calm, stored), (frames, moving, [it for it in stored if is_calm[it]])
        parts = [
            part
            for ids, first, second in joins
            if first and second
            for part in _joined(
                connection, _samples(ids, second, False), _in_all_turns(_samples(ids, first, True)), bits
            )
        ]
        found |= _best(parts, lengths, is_calm, sorted({*askers} & {*stored}))
    return {(names[video], names[other]): guesses for (video, other), guesses in sorted(found.items())}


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
