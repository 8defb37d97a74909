"""NCD and PRDC, the paper's baselines, on the same symbol strings as FCD. Each pair costs a run of a compressor."""

import bz2
import lzma
import math
import zlib
from collections.abc import Callable, Sequence

import numpy as np

from fcdb.errors import OptionError
from fcdb.features.colour import ALPHABET, Symbols
from fcdb.search.measures import Distances

_LZMA = [{"id": lzma.FILTER_LZMA2, "preset": 1, "dict_size": 1 << 18, "lp": 1, "pb": 1}]


def _lzw_size(symbols: Symbols) -> float:
    from fcdb.features.compiled_lzw import parse

    codes = len(parse(symbols)[1])
    # Code i names one of ALPHABET + i entries, and the sum of those logarithms is that of a factorial.
    return (math.lgamma(ALPHABET + codes) - math.lgamma(ALPHABET)) / math.log(256)


COMPRESSORS: dict[str, Callable[[Symbols], float]] = {
    "zlib": lambda symbols: len(zlib.compress(symbols.astype("<u2").tobytes())),
    "bz2": lambda symbols: len(bz2.compress(symbols.astype("<u2").tobytes(), 3)),
    "lzma": lambda symbols: len(lzma.compress(symbols.astype("<u2").tobytes(), lzma.FORMAT_RAW, filters=_LZMA)),
    "lzw": _lzw_size,
}
"""C(x), in bytes."""


def ncd(c_x: float, c_y: float, c_xy: float) -> float:
    """Equation 1: the Normalized Compression Distance, from the compressed sizes of x, y and the two joined."""
    return (c_xy - min(c_x, c_y)) / max(c_x, c_y)


def prdc(codes: int, length: int) -> float:
    """Pattern Representation using Data Compression: the compression ratio of x under y's dictionary."""
    return codes / length


class CompressionMeasure:
    """Distances from queries to a fixed list of strings."""

    def __init__(self, measure: str, compressor: str, strings: Sequence[Symbols]) -> None:
        if compressor not in COMPRESSORS:
            raise OptionError(f"there is no compressor {compressor!r}; choose from {', '.join(COMPRESSORS)}")
        self._measure, self._size, self._strings = measure, COMPRESSORS[compressor], strings
        self._sizes = [self._size(string) for string in strings] if measure == "ncd" else []

    def _ncd_row(self, x: Symbols) -> list[float]:
        c_x, others = self._size(x), zip(self._strings, self._sizes, strict=True)
        return [ncd(c_x, c_y, self._size(np.concatenate([x, y]))) for y, c_y in others]

    def rows(self, queries: Sequence[Symbols]) -> Distances:
        if self._measure == "ncd":
            return np.array([self._ncd_row(x) for x in queries])
        from fcdb.features.compiled_lzw import codes_needed, parse

        tries = (parse(y)[0] for y in self._strings)
        return np.array([[prdc(codes_needed(trie, x), len(x)) for x in queries] for trie in tries]).T
