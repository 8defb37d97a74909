"""Counting a query's patterns in a segment, with numba. `Segment.count` gives the same numbers without it."""

import numpy as np

from fcdb.common.jit import inner, kernel
from fcdb.search.postings.segment import I64, SCRAMBLE, U16, U32, U64, Lists, Segment, dense_flag
from fcdb.store.pattern_rows import PatternLists

_U = np.uint64
_PLANES = 17
_BITS_TO_BYTES = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(np.uint64)


@inner
def _full_adder(a: np.uint64, b: np.uint64, c: np.uint64) -> tuple[np.uint64, np.uint64]:
    either = a ^ b
    return either ^ c, (a & b) | (either & c)


@inner
def _add_eight(bitmaps: U64, rows: I64, at: int, planes: U64, carry: U64) -> None:
    """Rows are indexed in place: making a view of a short one costs more than adding it."""
    a, b, c, d = _U(rows[at]), _U(rows[at + 1]), _U(rows[at + 2]), _U(rows[at + 3])
    e, f, g, h = _U(rows[at + 4]), _U(rows[at + 5]), _U(rows[at + 6]), _U(rows[at + 7])
    for word in range(len(carry)):
        one, first = _full_adder(planes[0, word], bitmaps[a, word], bitmaps[b, word])
        one, second = _full_adder(one, bitmaps[c, word], bitmaps[d, word])
        two, low = _full_adder(planes[1, word], first, second)
        one, first = _full_adder(one, bitmaps[e, word], bitmaps[f, word])
        planes[0, word], second = _full_adder(one, bitmaps[g, word], bitmaps[h, word])
        planes[1, word], high = _full_adder(two, first, second)
        planes[2, word], carry[word] = _full_adder(planes[2, word], low, high)


@inner
def _ripple(planes: U64, carry: U64, start: int, stop: int) -> None:
    for plane in range(_U(start), _U(stop)):
        for word in range(len(carry)):
            planes[plane, word], carry[word] = planes[plane, word] ^ carry[word], planes[plane, word] & carry[word]


@inner
def _add_bitmaps(bitmaps: U64, rows: I64, counts: U16) -> None:
    """Sum bitmaps in bit-sliced counters (plane p holds bit p of 64 counts a word), then unslice once."""
    words = bitmaps.shape[1]
    planes, carry = np.zeros((_PLANES, words), np.uint64), np.empty(words, np.uint64)
    done = depth = 0
    while done < len(rows):
        step = 8 if done + 8 <= len(rows) else 1
        while (done + step) >> depth:
            depth += 1
        if step == 8:
            _add_eight(bitmaps, rows, done, planes, carry)
        else:
            for word in range(words):
                carry[word] = bitmaps[rows[done], word]
        _ripple(planes, carry, 3 if step == 8 else 0, depth)
        done += step
    for base in range(0, depth, 8):
        unsliced = np.zeros(words * 8, np.uint64)
        for plane in range(base, min(base + 8, depth)):
            eights = planes[plane].view(np.uint8)
            for j in range(len(unsliced)):
                unsliced[j] |= _BITS_TO_BYTES[eights[j]] << np.uint64(plane - base)
        digits = unsliced.view(np.uint8)
        for image in range(len(counts)):
            counts[image] += np.uint16(digits[image]) << base


@kernel
def _count(
    directory: U32,
    patterns: U64,
    starts: U32,
    postings: Lists,
    bitmaps: U64,
    shift: int,
    flag: int,
    queries: U64,
    query_starts: I64,
    positions: I64,
    shared: U16,
) -> None:
    for number in range(len(query_starts) - 1):
        query = queries[query_starts[number] : query_starts[number + 1]] * SCRAMBLE
        # Each step is a loop of its own, so that its cache misses overlap and do not wait for one another.
        low, high = np.empty(len(query), np.int64), np.empty(len(query), np.int64)
        for i in range(len(query)):
            bucket = np.int64(query[i] >> np.uint64(shift))
            low[i], high[i] = directory[bucket], directory[bucket + 1]
        for i in range(len(query)):
            if low[i] < high[i]:
                low[i] += patterns[low[i]] < query[i]
        found = 0
        for i in range(len(query)):
            for j in range(low[i], high[i]):
                if patterns[j] == query[i]:
                    low[found] = j
                    found += 1
                    break
        for i in range(found):
            low[i], high[i] = starts[low[i]], starts[low[i] + 1]
        firsts = np.empty(found, np.int64)
        for i in range(found):
            firsts[i] = postings[low[i]]

        counts, rows = np.zeros(len(positions), np.uint16), np.empty(found, np.int64)
        dense = 0
        for i in range(found):
            if firsts[i] >= flag:
                rows[dense] = (firsts[i] - flag) << 16 | postings[low[i] + 1]
                dense += 1
            else:
                for j in range(np.uint64(low[i]), np.uint64(high[i])):
                    counts[postings[j]] += 1
        _add_bitmaps(bitmaps, rows[:dense], counts)
        row = shared[number]
        for image in range(len(positions)):
            if positions[image] >= 0:
                row[positions[image]] = counts[image]


def count_into(segment: Segment, queries: PatternLists, positions: I64, shared: U16) -> None:
    """Write each query's counts to its row of `shared`, at `positions` (-1 for an outdated image)."""
    arrays = (segment.directory, segment.patterns, segment.starts, segment.postings, segment.bitmaps)
    shift = 65 - (len(segment.directory) - 1).bit_length()
    _count(*arrays, shift, dense_flag(segment.postings), queries.patterns, queries.starts, positions, shared)
