"""What approximate neighbours need: cells of similar images, and quick access to any image's patterns."""

from collections.abc import Iterable
from typing import IO

import numpy as np
from numpy.typing import NDArray

from fcdb.audit.collection import Positions
from fcdb.search.postings.segment import SCRAMBLE
from fcdb.store.pattern_rows import PatternLists

_KMEANS_ROUNDS = 10
_ROWS_AT_ONCE = 16_384


class PatternFile:
    """One view's dictionaries in a temporary file. DuckDB would scan its whole table for each scattered set of images.

    Patterns are hashed to 32 bits. That halves the file, and adds a false match to about one pair in a thousand.
    """

    def __init__(self, file: IO[bytes], batches: Iterable[PatternLists]) -> None:
        self._file, sizes = file, [np.zeros(1, np.int64)]
        for lists in batches:
            file.write((lists.patterns * SCRAMBLE >> np.uint64(32)).astype(np.uint32).data)
            sizes.append(lists.sizes())
        self._starts = np.concatenate(sizes).cumsum()

    def read(self, positions: Positions) -> PatternLists:
        starts, sizes = self._starts[positions], self._starts[positions + 1] - self._starts[positions]
        pieces = []
        for start, size in zip(starts.tolist(), sizes.tolist(), strict=True):
            self._file.seek(4 * start)
            pieces.append(self._file.read(4 * size))
        return PatternLists(np.frombuffer(b"".join(pieces), np.uint32).astype(np.uint64), np.append(0, sizes.cumsum()))


def _unit_rows(vectors: NDArray[np.float32]) -> NDArray[np.float32]:
    """In place."""
    vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors)).clip(1e-9)[:, None]
    return vectors


def nearest_cells(profiles: NDArray[np.float32], cells: int, probes: int) -> Positions:
    """Each image's nearest cells, its own first, by spherical k-means on its similarities to some pivot images.

    `profiles` is overwritten, to save memory.
    """
    # Some images and some pivots are similar to everything. That says nothing about where they lie.
    profiles -= profiles.mean(axis=1, keepdims=True)
    profiles -= profiles.mean(axis=0)
    _unit_rows(profiles)
    centres = profiles[np.random.default_rng(0).choice(len(profiles), cells, replace=False)]
    blocks = np.array_split(profiles, -(-len(profiles) // _ROWS_AT_ONCE))
    for _ in range(_KMEANS_ROUNDS):
        own = np.concatenate([(block @ centres.T).argmax(axis=1) for block in blocks])
        centres = _unit_rows(np.array([profiles[own == cell].sum(axis=0) for cell in range(cells)]))
    return np.concatenate([np.argsort(block @ -centres.T, axis=1, kind="stable")[:, :probes] for block in blocks])
