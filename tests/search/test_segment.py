"""Counting in a segment of the postings cache, without numba."""

import numpy as np
import pytest

from fcdb.search.postings import segment


@pytest.mark.parametrize("count", [1, 63, 64, 65, 256])
def test_adding_bitmaps_counts_the_set_bits(count):
    random = np.random.default_rng(count)
    bitmaps = random.integers(0, 2**64, (300, 3), np.uint64)
    bitmaps[:, 0] = 2**64 - 1
    rows = random.permutation(300)[:count]
    expected = np.unpackbits(bitmaps[rows].view(np.uint8), axis=1, bitorder="little").sum(axis=0)
    counts = np.ones(190, np.uint16)
    segment._add_bitmaps(bitmaps[rows], counts)
    assert np.array_equal(counts, 1 + expected[:190])
