"""LZW dictionaries and their pattern ids, in plain Python: the definition, and the path of a single query."""

from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh64_intdigest

from fcdb.features.colour import Symbols

PatternIds = NDArray[np.uint64]


def lzw_entries(symbols: Symbols) -> list[bytes]:
    """The patterns that LZW adds, in order, each as its symbols in little-endian uint16."""
    known: dict[bytes, None] = {}
    word, *rest = symbols.astype("<u2").view("V2").tolist() or [b""]
    for symbol in rest:
        word += symbol
        if word not in known:
            known[word] = None
            word = symbol
    return list(known)


def lzw_spans(symbols: Symbols) -> list[tuple[int, int]]:
    """The (start, stop) at which each entry first occurs. Each starts on the last symbol of the one before."""
    lasts = accumulate((len(entry) // 2 - 1 for entry in lzw_entries(symbols)), initial=0)
    return [(start, last + 1) for start, last in pairwise(lasts)]


def ids_of(patterns: Iterable[bytes]) -> PatternIds:
    """XXH64, with seed 0."""
    return np.array(list(map(xxh64_intdigest, patterns)), np.uint64)


def span_ids(symbols: Symbols, spans: list[tuple[int, int]]) -> PatternIds:
    text = symbols.astype("<u2").tobytes()
    return ids_of(text[2 * start : 2 * stop] for start, stop in spans)


def pattern_ids(symbols: Symbols, min_length: int = 2) -> PatternIds:
    """D(x), in the order that LZW finds it."""
    return ids_of([entry for entry in lzw_entries(symbols) if len(entry) >= 2 * min_length])
