"""Votes for the pairs of images that have nearly equal landmarks, or nearly equal whole-picture keys.

Both are self-joins by sorting, which find nearly equal ids without comparing all pairs. Sorting brings ids with a
long common prefix together, and each is compared with the next few. The prefix so grows with the collection by
itself, and many equal ids cost no more than as many distinct ones.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.duplicates.image_set import Mask
from fcdb.duplicates.landmark_filter import MIRROR_BIT, Codes, unmirrored
from fcdb.features.landmark_format import ANGLE_STEPS, SIZE_STEPS

Rows = NDArray[np.int64]

MOST_CANDIDATES = 8
"""For each image. More would trade time (bench/dupes.py) for links (bench/spares.py)."""
_ROTATIONS = (0, 22, 43)
"""A landmark's id is sorted from each of these bits, so that one wrong bit does not hide it."""
LANDMARK_BITS, _KEY_BITS, _WINDOW, _KEY_ORDERS = 11, 13, 4, 24
"""The bits in which two landmarks, or two keys, may differ; the neighbours compared after a sort; and the shuffled
bit orders that keys are sorted in. Raising any finds more copies (bench/spares.py) in more time (bench/dupes.py)."""
_FEWEST_VOTES, _TURN_BINS, _SCALE_BIN = 3, 8, SIZE_STEPS
"""Chance matches scatter over the bins, of 45 degrees and a factor of two, while those of a copy fall in one."""
_ROWS_AT_ONCE = 1 << 18  # bounds memory
_FEW_NEW, _MOST_NEW, _MANY_OLD = 0.02, 4096, 10_000
"""When under this share of so large an index is new, the landmarks to join are picked out, to save sorting them all."""


class LandmarkTable(NamedTuple):
    """The landmarks of many images. `owner` numbers the images from 0."""

    landmark: Codes
    owner: NDArray[np.int32]
    size: NDArray[np.uint8]
    angle: NDArray[np.uint8]


class Votes(NamedTuple):
    """Pairs of contents, by their numbers, each pair once."""

    first: Rows
    second: Rows
    counts: Rows


def _close_pairs(codes: Codes, orders: Iterable[Codes], bits: int) -> Rows:
    """The rows that differ in at most `bits`, and are within `_WINDOW` in one of the orders.

    Each pair comes once, in order, as the lower row shifted by 32 bits and the higher.
    """
    shift = np.uint64(max(1, len(codes).bit_length()))
    found = [np.empty(0, np.int64)]
    for keys in orders:
        keys >>= shift
        keys <<= shift
        keys |= np.arange(len(codes), dtype=np.uint64)
        keys.sort()
        for start in range(0, len(codes), _ROWS_AT_ONCE):
            rows = keys[start : start + _ROWS_AT_ONCE + _WINDOW].view(np.int64) & ((1 << int(shift)) - 1)
            run = codes[rows]
            for gap in range(1, _WINDOW + 1):
                close = np.flatnonzero(np.bitwise_count(run[gap:] ^ run[:-gap]) <= bits)
                i, j = rows[close], rows[close + gap]
                found.append(np.minimum(i, j) << 32 | np.maximum(i, j))
        del keys
    pairs = np.concatenate(found)
    found.clear()
    pairs.sort()
    return np.asarray(pairs[np.append(True, pairs[1:] != pairs[:-1])[: len(pairs)]])


def _rows(pairs: Rows) -> tuple[Rows, Rows]:
    return pairs >> 32, pairs & 0xFFFFFFFF


def _counted(values: Rows) -> tuple[Rows, Rows]:
    values.sort()
    starts = np.flatnonzero(np.diff(values, prepend=-1))
    return values[starts], np.diff(starts, append=len(values))


def landmark_votes(table: LandmarkTable, is_new: Mask) -> Votes:
    """The pairs with a new image in which several landmarks agree on one mirroring, turn and scale.

    The rows of each image must be together.
    """
    codes = unmirrored(table.landmark)
    orders = (codes << np.uint64(n) | codes >> np.uint64(64 - n) if n else codes.copy() for n in _ROTATIONS)
    pairs = _close_pairs(codes, orders, LANDMARK_BITS)
    # To bound memory they are counted in parts, each of which has all the pairs of its lower images.
    firsts = np.append(0, np.flatnonzero(table.owner[1:] != table.owner[:-1]) + 1)
    cuts = firsts[np.searchsorted(firsts, pairs[_ROWS_AT_ONCE::_ROWS_AT_ONCE] >> 32, "right") - 1]
    parts = [_agreeing(table, *_rows(part), is_new) for part in np.split(pairs, np.searchsorted(pairs, cuts << 32))]
    return Votes(*map(np.concatenate, zip(*parts, strict=True)))


def _agreeing(table: LandmarkTable, i: Rows, j: Rows, is_new: Mask) -> Votes:
    a, b = table.owner[i].astype(np.int64), table.owner[j]
    wanted = (a != b) & (is_new[a] | is_new[b])
    i, j, pair = i[wanted], j[wanted], a[wanted] * len(is_new) + b[wanted]
    mirrored = (table.landmark[i] ^ table.landmark[j]) & np.uint64(MIRROR_BIT) > 0
    turn = np.where(mirrored, table.angle[i] + table.angle[j], table.angle[i] - table.angle[j]).astype(np.int64)
    scale = table.size[i].astype(np.int64) - table.size[j] + 256
    best = []
    for offset in (1, 2):  # two sets of bins, so that an edge of one does not split the votes
        turn_bin = (turn * _TURN_BINS + offset * ANGLE_STEPS // 2) // ANGLE_STEPS % _TURN_BINS
        scale_bin = (scale + offset * _SCALE_BIN // 2 - 256 % _SCALE_BIN) // _SCALE_BIN
        # One integer holds the pair and its bin, and then the pair and a count of 10 bits, so that one sort will do.
        bins, counts = _counted(pair << 9 | mirrored << 8 | turn_bin << 5 | scale_bin)
        best.append((bins >> 9 << 10 | np.minimum(counts, 1023))[counts >= _FEWEST_VOTES])
    ranked = np.sort(np.concatenate(best))
    ranked = ranked[np.diff(ranked >> 10, append=-1) != 0]
    first, second = np.divmod(ranked >> 10, len(is_new))
    return Votes(first, second, ranked & 1023)


def _nearest_keys(keys: Codes, rows: Rows) -> Rows:
    """As `_close_pairs`, for the nearest keys of a few rows. Comparing each with all is then quicker than sorting."""
    found = [np.empty(0, np.int64)]
    for row in rows.tolist():
        distances = np.bitwise_count(keys ^ keys[row])
        close = np.flatnonzero(distances <= _KEY_BITS)
        close = close[close != row]
        close = close[np.argsort(distances[close], kind="stable")[:MOST_CANDIDATES]]
        found.append(np.minimum(close, row) << 32 | np.maximum(close, row))
    return np.unique(np.concatenate(found))


def _shuffled(keys: Codes) -> Iterator[Codes]:
    bits, shuffler = np.unpackbits(keys.view(np.uint8)).reshape(-1, 64), np.random.default_rng(0)
    return (np.packbits(bits.take(shuffler.permutation(64), axis=1)).view(np.uint64) for _ in range(_KEY_ORDERS))


def are_few_new(is_new: Mask) -> bool:
    return bool(len(is_new) > _MANY_OLD and is_new.sum() < min(_FEW_NEW * len(is_new), _MOST_NEW))


def key_votes(keys: Codes, among: Mask, is_new: Mask) -> Votes:
    """The pairs with a new image whose whole-picture keys are nearly equal. The nearer, the more votes."""
    numbers = np.flatnonzero(among)
    keys, is_new = keys[numbers], is_new[numbers]
    if are_few_new(is_new):
        i, j = _rows(_nearest_keys(keys, np.flatnonzero(is_new)))
    else:
        i, j = _rows(_close_pairs(keys, _shuffled(keys), _KEY_BITS))
    wanted = is_new[i] | is_new[j]
    i, j = i[wanted], j[wanted]
    return Votes(numbers[i], numbers[j], _KEY_BITS + 1 - np.bitwise_count(keys[i] ^ keys[j]).astype(np.int64))


def with_ranks(parts: Sequence[Votes]) -> tuple[Votes, Rows]:
    """Each pair once with the sum of its votes, the most first, and its rank."""
    votes = Votes(*map(np.concatenate, zip(*parts, strict=True)))
    low, high = np.minimum(votes.first, votes.second), np.maximum(votes.first, votes.second)
    pairs, which = np.unique(low << 32 | high, return_inverse=True)
    counts = np.bincount(which, votes.counts, len(pairs)).astype(np.int64)
    order = np.argsort(-counts, kind="stable")
    votes = Votes(*_rows(pairs[order]), counts[order])
    ends = np.stack([votes.first, votes.second], axis=1).ravel()
    by_image = np.argsort(ends, kind="stable")
    ranks = np.empty(len(ends), np.int64)
    ranks[by_image] = np.arange(len(ends)) - np.searchsorted(ends[by_image], ends[by_image])
    return votes, ranks.reshape(-1, 2).min(axis=1)
