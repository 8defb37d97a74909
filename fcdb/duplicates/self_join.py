"""Self-joins by sorting, which find the ids that are nearly equal without comparing all pairs.

Sorting brings ids with a long common prefix together, and each is compared with the next few. The prefix so grows
with the collection by itself, and a crowd of equal ids costs no more than as many distinct ones.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.features.landmark_format import ANGLE_STEPS, MIRROR, SIZE_STEPS

Codes = NDArray[np.uint64]
Rows = NDArray[np.int64]

ROTATIONS = (0, 22, 43)
"""A landmark's id is sorted from each of these bits, so that one wrong bit does not hide it."""
HANDED_BIT = 1 << (MIRROR.bit_length() - 1)
_LANDMARK_BITS, _LANDMARK_WINDOW = 11, 4
_KEY_BITS, _KEY_WINDOW, _KEY_ORDERS = 13, 4, 24
_FEWEST_VOTES = 3
_TURN_BINS, _SCALE_BIN = 8, SIZE_STEPS
_AT_ONCE = 1 << 18


class Crowd(NamedTuple):
    """The landmarks of many images. `owner` numbers the images from 0."""

    landmark: Codes
    owner: NDArray[np.int32]
    size: NDArray[np.uint8]
    angle: NDArray[np.uint8]


class Votes(NamedTuple):
    """Pairs of images, each once."""

    first: Rows
    second: Rows
    counts: Rows


def rotated(codes: Codes, bits: int) -> Codes:
    return codes << np.uint64(bits) | codes >> np.uint64(64 - bits) if bits else codes.copy()


def unhanded(codes: Codes) -> Codes:
    """The same for a landmark and its mirror image."""
    return np.where(codes & np.uint64(HANDED_BIT), codes ^ np.uint64(MIRROR), codes)


def _close_pairs(codes: Codes, orders: Iterable[Codes], bits: int, window: int) -> Rows:
    """The rows that differ in at most `bits`, and are within `window` in one of the orders.

    Each pair comes once, in order, as the lower row shifted by 32 bits and the higher.
    """
    shift = np.uint64(max(1, len(codes).bit_length()))
    found = [np.empty(0, np.int64)]
    for keys in orders:
        keys >>= shift
        keys <<= shift
        keys |= np.arange(len(codes), dtype=np.uint64)
        keys.sort()
        for start in range(0, len(codes), _AT_ONCE):
            rows = (keys[start : start + _AT_ONCE + window] & ((np.uint64(1) << shift) - np.uint64(1))).view(np.int64)
            run = codes[rows]
            for gap in range(1, window + 1):
                close = np.flatnonzero(np.bitwise_count(run[gap:] ^ run[:-gap]) <= bits)
                found.append(
                    np.minimum(rows[close], rows[close + gap]) << 32 | np.maximum(rows[close], rows[close + gap])
                )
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


def landmark_votes(crowd: Crowd, is_new: NDArray[np.bool_]) -> Votes:
    """The pairs with a new image in which several landmarks agree on one mirroring, turn and scale.

    The rows of each image must be together.
    """
    codes = unhanded(crowd.landmark)
    pairs = _close_pairs(codes, (rotated(codes, bits) for bits in ROTATIONS), _LANDMARK_BITS, _LANDMARK_WINDOW)
    # To bound memory they are counted in parts, each of which has all the pairs of its lower images.
    firsts = np.append(0, np.flatnonzero(crowd.owner[1:] != crowd.owner[:-1]) + 1)
    cuts = firsts[np.searchsorted(firsts, pairs[_AT_ONCE::_AT_ONCE] >> 32, "right") - 1]
    parts = [_agreeing(crowd, *_rows(part), is_new) for part in np.split(pairs, np.searchsorted(pairs, cuts << 32))]
    return Votes(*map(np.concatenate, zip(*parts, strict=True)))


def _agreeing(crowd: Crowd, i: Rows, j: Rows, is_new: NDArray[np.bool_]) -> Votes:
    a, b = crowd.owner[i].astype(np.int64), crowd.owner[j]
    wanted = (a != b) & (is_new[a] | is_new[b])
    i, j, pair = i[wanted], j[wanted], a[wanted] * len(is_new) + b[wanted]
    mirrored = (crowd.landmark[i] ^ crowd.landmark[j]) & np.uint64(HANDED_BIT) > 0
    turn = np.where(mirrored, crowd.angle[i] + crowd.angle[j], crowd.angle[i] - crowd.angle[j]).astype(np.int64)
    scale = crowd.size[i].astype(np.int64) - crowd.size[j] + 256
    best = []
    for offset in (1, 2):  # two sets of bins, so that an edge of one does not split the votes
        turn_bin = (turn * _TURN_BINS + offset * ANGLE_STEPS // 2) // ANGLE_STEPS % _TURN_BINS
        scale_bin = (scale + offset * _SCALE_BIN // 2 - 256 % _SCALE_BIN) // _SCALE_BIN
        bins, counts = _counted(pair << 9 | mirrored << 8 | turn_bin << 5 | scale_bin)
        best.append((bins >> 9 << 10 | np.minimum(counts, 1023))[counts >= _FEWEST_VOTES])
    ranked = np.sort(np.concatenate(best))
    ranked = ranked[np.diff(ranked >> 10, append=-1) != 0]
    first, second = np.divmod(ranked >> 10, len(is_new))
    return Votes(first, second, ranked & 1023)


def key_votes(keys: Codes, is_new: NDArray[np.bool_]) -> Votes:
    """The pairs with a new image whose whole-picture keys are nearly equal. The nearer, the more votes."""
    bits, shuffler = np.unpackbits(keys.view(np.uint8)).reshape(-1, 64), np.random.default_rng(0)
    orders = (np.packbits(bits.take(shuffler.permutation(64), axis=1)).view(np.uint64) for _ in range(_KEY_ORDERS))
    i, j = _rows(_close_pairs(keys, orders, _KEY_BITS, _KEY_WINDOW))
    wanted = is_new[i] | is_new[j]
    i, j = i[wanted], j[wanted]
    return Votes(i, j, _KEY_BITS + 1 - np.bitwise_count(keys[i] ^ keys[j]).astype(np.int64))


def ranked(votes: Votes) -> tuple[Votes, Rows]:
    """Each pair once, and its best place among the pairs of either of its images, from 0."""
    low, high = np.minimum(votes.first, votes.second), np.maximum(votes.first, votes.second)
    pairs, which = np.unique(low << 32 | high, return_inverse=True)
    counts = np.bincount(which, votes.counts, len(pairs)).astype(np.int64)
    order = np.argsort(-counts, kind="stable")
    votes = Votes(pairs[order] >> 32, pairs[order] & 0xFFFFFFFF, counts[order])
    ends = np.stack([votes.first, votes.second], axis=1).ravel()
    by_image = np.argsort(ends, kind="stable")
    places = np.empty(len(ends), np.int64)
    places[by_image] = np.arange(len(ends)) - np.searchsorted(ends[by_image], ends[by_image])
    return votes, places.reshape(-1, 2).min(axis=1)
