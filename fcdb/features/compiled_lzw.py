"""LZW and XXH64 as compiled loops. The plain versions in `lzw` are the definition."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from fcdb.common.jit import inner, kernel
from fcdb.features.colour import Symbols
from fcdb.features.lzw import PatternIds

_U = np.uint64
_I = cast(type[int], np.int64)  # numba keeps int(x) unsigned when x is
_P1 = _U(0x9E3779B185EBCA87)
_P2 = _U(0xC2B2AE3D27D4EB4F)
_P3 = _U(0x165667B19E3779F9)
_P4 = _U(0x85EBCA77C2B2AE63)
_P5 = _U(0x27D4EB2F165667C5)
_SYMBOL_BITS = 10

Trie = NDArray[np.uint32]
"""An open-addressed table of edges. A node is named by its edge's slot; single symbols come after those."""


@inner
def _rotate(value: np.uint64, bits: int) -> np.uint64:
    return (value << _U(bits)) | (value >> _U(64 - bits))


@inner
def _round(state: np.uint64, lane: np.uint64) -> np.uint64:
    return _rotate(state + lane * _P2, 31) * _P1


@inner
def _lane(symbols: Symbols, at: int) -> np.uint64:
    low = _U(symbols[at]) | _U(symbols[at + 1]) << _U(16)
    return low | _U(symbols[at + 2]) << _U(32) | _U(symbols[at + 3]) << _U(48)


@inner
def _take_two(state: np.uint64, symbols: Symbols, at: int) -> np.uint64:
    return _rotate(state ^ (_U(symbols[at]) | _U(symbols[at + 1]) << _U(16)) * _P1, 23) * _P2 + _P3


@inner
def _take_one(state: np.uint64, symbol: int) -> np.uint64:
    state = _rotate(state ^ (_U(symbol) & _U(255)) * _P5, 11) * _P1
    return _rotate(state ^ (_U(symbol) >> _U(8)) * _P5, 11) * _P1


@inner
def _avalanche(state: np.uint64) -> np.uint64:
    state = (state ^ state >> _U(33)) * _P2
    state = (state ^ state >> _U(29)) * _P3
    return state ^ state >> _U(32)


@inner
def _xxh64_short(symbols: Symbols, start: int, stop: int) -> np.uint64:
    """Most patterns have two or three symbols. Computing both costs less than a mispredicted branch."""
    two = _take_two(_P5 + _U(2 * (stop - start)), symbols, start)
    three = _take_one(two, symbols[stop - 1])
    return _avalanche(two ^ ((two ^ three) & (_U(0) - _U((stop - start) & 1))))


@inner
def xxh64(symbols: Symbols, start: int, stop: int) -> np.uint64:
    """XXH64, seed 0, of symbols[start:stop] as little-endian uint16."""
    if stop - start <= 3:
        return _xxh64_short(symbols, start, stop)
    at = start
    state = _P5
    if stop - start >= 16:
        a, b, c, d = _P1 + _P2, _P2, _U(0), _U(0) - _P1
        while at + 16 <= stop:
            a, b = _round(a, _lane(symbols, at)), _round(b, _lane(symbols, at + 4))
            c, d = _round(c, _lane(symbols, at + 8)), _round(d, _lane(symbols, at + 12))
            at += 16
        state = _rotate(a, 1) + _rotate(b, 7) + _rotate(c, 12) + _rotate(d, 18)
        for stripe in (a, b, c, d):
            state = (state ^ _round(_U(0), stripe)) * _P1 + _P4
    state += _U(2 * (stop - start))
    while at + 4 <= stop:
        state = _rotate(state ^ _round(_U(0), _lane(symbols, at)), 27) * _P1 + _P4
        at += 4
    if at + 2 <= stop:
        state = _take_two(state, symbols, at)
        at += 2
    return _avalanche(_take_one(state, symbols[at]) if at < stop else state)


@inner
def _follow(trie: Trie, node: int, symbol: int) -> tuple[int, int]:
    """The edge from a node by a symbol, and the slot that holds it or would."""
    edge = ((node + 1) << _SYMBOL_BITS) + _I(symbol)
    slot = _I((_U(edge) * _P1) >> _U(40)) & (len(trie) - 1)
    while trie[slot] != edge and trie[slot] != 0:
        slot = (slot + 1) & (len(trie) - 1)
    return edge, slot


@kernel
def parse(symbols: Symbols) -> tuple[Trie, NDArray[np.int32]]:
    """Run LZW. Entry i is symbols[cuts[i] : cuts[i + 1] + 1]."""
    slots = 1024
    while slots < 3 * len(symbols):
        slots *= 2
    trie, cuts = np.zeros(slots, np.uint32), np.zeros(len(symbols) + 1, np.int32)
    entries = 0
    node = slots + _I(symbols[0])
    for at in range(1, len(symbols)):
        edge, slot = _follow(trie, node, symbols[at])
        # Whether an edge is new cannot be predicted, so both cases take the same steps.
        new = _I(trie[slot] == 0)
        trie[slot] = edge
        cuts[entries + 1] = at
        entries += new
        node = slot + (-new & (slots + _I(symbols[at]) - slot))
    return trie, cuts[: entries + 1]


@kernel
def codes_needed(trie: Trie, symbols: Symbols) -> int:
    """How many codes a finished dictionary needs for another string."""
    codes, node = 1, len(trie) + _I(symbols[0])
    for symbol in symbols[1:]:
        _, node = _follow(trie, node, symbol)
        if trie[node] == 0:
            codes, node = codes + 1, len(trie) + _I(symbol)
    return codes


@kernel
def pattern_ids(symbols: Symbols, min_length: int) -> PatternIds:
    _, cuts = parse(symbols)
    ids = np.empty(len(cuts) - 1, np.uint64)
    found = 0
    for entry in range(len(ids)):
        start, stop = _I(cuts[entry]), _I(cuts[entry + 1]) + 1
        if stop - start >= min_length:
            ids[found] = xxh64(symbols, start, stop)
            found += 1
    return ids[:found]
