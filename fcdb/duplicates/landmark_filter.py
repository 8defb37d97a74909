"""Picking out, from millions of landmarks, the few that may match those of some new images."""

import numpy as np
from numpy.typing import NDArray

from fcdb.features.landmark_format import MIRROR

Codes = NDArray[np.uint64]

MIRROR_BIT = 1 << (MIRROR.bit_length() - 1)
_KEY_BITS, _KEY_SHIFTS = 21, (43, 21, 0)
"""An id has three keys, so that two wrong bits cannot hide it."""
_MOST_COMPARED = 4
"""An id is kept unchecked if more than this many of the new ones have its key."""
_ROWS_AT_ONCE = 1 << 16  # they stay in the processor's cache


def unmirrored(ids: Codes) -> Codes:
    """Codes that are the same for a landmark and its mirror image."""
    flips = ids >> np.uint64(MIRROR_BIT.bit_length() - 1)
    flips &= np.uint64(1)
    flips *= np.uint64(MIRROR)
    flips ^= ids
    return flips


def _keys(codes: Codes, shift: int) -> NDArray[np.int64]:
    return codes.view(np.int64) >> shift & (1 << _KEY_BITS) - 1


class _ByKey:
    """The new codes, looked up by one of their keys."""

    def __init__(self, codes: Codes, shift: int) -> None:
        self._shift, self._codes = shift, codes[np.argsort(_keys(codes, shift))]
        keys, starts, counts = np.unique(_keys(self._codes, shift), return_index=True, return_counts=True)
        self._has, self._group = np.zeros(1 << _KEY_BITS, bool), np.zeros(1 << _KEY_BITS, np.int32)
        self._has[keys], self._group[keys] = True, np.arange(len(keys))
        self._starts, self._is_crowded = starts, counts > _MOST_COMPARED

    def rows_near(self, codes: Codes, bits: int) -> NDArray[np.int64]:
        keys = _keys(codes, self._shift)
        rows = np.flatnonzero(self._has.take(keys))
        groups, codes = self._group.take(keys.take(rows)), codes.take(rows)
        is_near, starts = self._is_crowded.take(groups), self._starts.take(groups)
        for offset in range(_MOST_COMPARED):
            is_near |= np.bitwise_count(self._codes.take(starts + offset, mode="clip") ^ codes) <= bits
        return rows.compress(is_near)


class LandmarkFilter:
    """Passes every id that shares a key with a new one and differs from it in at most `bits`, and a few others."""

    def __init__(self, new: Codes, bits: int) -> None:
        self._bits, self._tables = bits, [_ByKey(unmirrored(new), shift) for shift in _KEY_SHIFTS]

    def rows_of(self, ids: Codes) -> NDArray[np.int64]:
        passes = np.zeros(len(ids), bool)
        for start in range(0, len(ids), _ROWS_AT_ONCE):
            codes = unmirrored(ids[start : start + _ROWS_AT_ONCE])
            for table in self._tables:
                passes[start + table.rows_near(codes, self._bits)] = True
        return np.flatnonzero(passes)
