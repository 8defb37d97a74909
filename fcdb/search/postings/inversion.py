"""Building a segment from the rows of `patterns`."""

import numpy as np
from numpy.typing import NDArray

from fcdb.common.jit import kernel
from fcdb.db.sqltext import Ids
from fcdb.search.postings import segment
from fcdb.search.postings.segment import I64, LOCAL_BITS, MAX_IMAGES, SCRAMBLE, U16, U32, U64, Segment
from fcdb.store.pattern_rows import position_table

_LOW = np.uint64(LOCAL_BITS)
_HIGH = np.uint64(64 - LOCAL_BITS)
_LOCAL = np.uint64(MAX_IMAGES - 1)
_DENSE = segment.dense_flag(np.zeros(0, np.uint16))


@kernel
def _partition(patterns: U64, owners: NDArray[np.int32], first_id: int, local: U16) -> tuple[U64, I64]:
    """Group by the pattern's top bits. That frees as many for the image, so one 64-bit key holds both."""
    bounds = np.zeros(MAX_IMAGES + 1, np.int64)
    for pattern in patterns:
        bounds[np.int64(pattern * SCRAMBLE >> _HIGH) + 1] += 1
    for bucket in range(MAX_IMAGES):
        bounds[bucket + 1] += bounds[bucket]
    free = bounds.copy()
    keys = np.empty(len(patterns), np.uint64)
    for row in range(len(patterns)):
        top = np.int64(patterns[row] * SCRAMBLE >> _HIGH)
        keys[free[top]] = patterns[row] * SCRAMBLE << _LOW | np.uint64(local[owners[row] - first_id])
        free[top] += 1
    return keys, bounds


@kernel
def _encode(
    keys: U64, bounds: I64, longest_list: int, patterns: U64, starts: U32, postings: U16, bitmaps: U64
) -> tuple[int, int, int]:
    """Fill the four arrays from sorted keys, and return how much of them is used. Empty ones only measure."""
    filling = len(starts) > 0
    n_patterns = n_postings = n_bitmaps = 0
    for bucket in range(MAX_IMAGES):
        start = bounds[bucket]
        while start < bounds[bucket + 1]:
            stop = start + 1
            while stop < bounds[bucket + 1] and keys[stop] >> _LOW == keys[start] >> _LOW:
                stop += 1
            dense = stop - start > longest_list
            if filling:
                patterns[n_patterns] = np.uint64(bucket) << _HIGH | keys[start] >> _LOW
                for row in range(start, stop):
                    image = np.int64(keys[row] & _LOCAL)
                    if dense:
                        bitmaps[n_bitmaps, image >> 6] |= np.uint64(1) << np.uint64(image & 63)
                    else:
                        postings[n_postings + row - start] = image
                if dense:
                    postings[n_postings] = _DENSE | n_bitmaps >> 16
                    postings[n_postings + 1] = n_bitmaps & 0xFFFF
            n_patterns += 1
            n_postings += 2 if dense else stop - start
            n_bitmaps += dense
            if filling:
                starts[n_patterns] = n_postings
            start = stop
    return n_patterns, n_postings, n_bitmaps


def invert(owners: NDArray[np.int32], patterns: U64, ids: Ids, fingerprints: U64) -> Segment:
    """From the two columns of the rows of these images, in any order."""
    keys, bounds = _partition(patterns, owners, int(ids[0]), position_table(ids))
    del owners, patterns
    for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        keys[start:stop].sort()

    def arrays(patterns: int, starts: int, postings: int, bitmaps: int) -> tuple[U64, U32, U16, U64]:
        return (
            np.zeros(patterns, np.uint64),
            np.zeros(starts, np.uint32),
            np.zeros(postings, np.uint16),
            np.zeros((bitmaps, segment.bitmap_words(len(ids))), np.uint64),
        )

    longest_list = segment.longest_list(len(ids))
    n_patterns, n_postings, n_bitmaps = _encode(keys, bounds, longest_list, *arrays(0, 0, 0, 0))
    filled = arrays(n_patterns, n_patterns + 1, n_postings, n_bitmaps)
    _encode(keys, bounds, longest_list, *filled)
    return Segment(ids, fingerprints, segment.directory_of(filled[0]), *filled)
