"""LZW dictionaries and their pattern ids, in plain Python: the definition, and the path of a single query."""

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh64_intdigest

from fcdb.extraction.colour import Symbols

PatternIds = NDArray[np.uint64]


def lzw_spans(symbols: Symbols) -> list[tuple[int, int]]:
    """The entries that LZW adds, in order, each as the (start, stop) at which it first occurs."""
    text = symbols.astype("<u2").tobytes()
    known: set[bytes] = set()
    spans = []
    start = 0
    for stop in range(2, len(symbols) + 1):
        pattern = text[2 * start : 2 * stop]
        if pattern not in known:
            known.add(pattern)
            spans.append((start, stop))
            start = stop - 1
    return spans


def span_ids(symbols: Symbols, spans: list[tuple[int, int]]) -> PatternIds:
    """XXH64, seed 0, of each span's symbols as little-endian uint16."""
    text = symbols.astype("<u2").tobytes()
    return np.array([xxh64_intdigest(text[2 * start : 2 * stop]) for start, stop in spans], np.uint64)


def pattern_ids(symbols: Symbols, min_length: int = 2) -> PatternIds:
    """D(x), in the order that LZW finds it."""
    return span_ids(symbols, [span for span in lzw_spans(symbols) if span[1] - span[0] >= min_length])
