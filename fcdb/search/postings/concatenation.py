"""Merging segments into one, a range of patterns at a time.

A search reads a few scattered pages of a segment for each of its patterns, however many images the segment has. So
the fewer segments, the less it reads.
"""

import errno
import mmap
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import pairwise
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fcdb.common.jit import inner, kernel
from fcdb.common.work import Progress, cores, parallel_map
from fcdb.search.postings.segment import (
    I64,
    U32,
    U64,
    Lists,
    Segment,
    dense_flag,
    directory_of,
    longest_list,
    release_pages,
)

_BYTES_PER_RANGE = 8 << 20
"""Of all the segments together. So much is merged within the processor's cache."""
_RANGES_HELD = 32
_NO_IMAGE = -1
_U = np.uint64


@inner
def _bit_count(word: np.uint64) -> np.uint64:
    word -= (word >> _U(1)) & _U(0x5555555555555555)
    word = (word & _U(0x3333333333333333)) + ((word >> _U(2)) & _U(0x3333333333333333))
    return ((word + (word >> _U(4))) & _U(0x0F0F0F0F0F0F0F0F)) * _U(0x0101010101010101) >> _U(56)


@kernel
def _add_sizes(starts: U32, postings: Lists, bitmaps: U64, flag: int, targets: I64, sizes: I64) -> None:
    """Add the number of images that have each pattern to its target's size."""
    for i in range(len(targets)):
        if postings[starts[i]] < flag:
            sizes[targets[i]] += starts[i + 1] - starts[i]
        else:
            for word in bitmaps[(postings[starts[i]] - flag) << 16 | postings[starts[i] + 1]]:
                sizes[targets[i]] += np.int64(_bit_count(word))


@kernel
def _append(
    starts: U32,
    postings: Lists,
    bitmaps: U64,
    flag: int,
    targets: I64,
    offset: int,
    places: I64,
    new_postings: U32,
    new_bitmaps: U64,
) -> None:
    """Add each pattern's images to its target. A place is the end of a list so far, or the complement of a row."""
    for i in range(len(targets)):
        place = places[targets[i]]
        if postings[starts[i]] < flag:
            for at in range(_U(starts[i]), _U(starts[i + 1])):
                image = offset + np.int64(postings[at])
                if place < 0:
                    new_bitmaps[~place, image >> 6] |= _U(1) << _U(image & 63)
                else:
                    new_postings[place] = image
                    place += 1
        else:
            bitmap = bitmaps[(postings[starts[i]] - flag) << 16 | postings[starts[i] + 1]]
            for j in range(len(bitmap)):
                word = bitmap[j]
                if place < 0:
                    new_bitmaps[~place, (offset >> 6) + j] = word
                while place >= 0 and word:
                    new_postings[place] = offset + 64 * j + np.int64(_bit_count(~word & (word - _U(1))))
                    word &= word - _U(1)
                    place += 1
        places[targets[i]] = place


class _Range(NamedTuple):
    """The merged arrays for one range of patterns. Its positions and rows count from 0."""

    patterns: U64
    stops: I64
    postings: U32
    bitmaps: U64
    markers: I64
    """Where in `postings` the row of each bitmap is still to be written."""


def _merge_range(parts: Sequence[Segment], offsets: Sequence[int], spans: Sequence[tuple[int, int]]) -> _Range:
    pieces = [part.patterns[start:stop] for part, (start, stop) in zip(parts, spans, strict=True)]
    patterns, targets = np.unique(np.concatenate(pieces), return_inverse=True)
    split = np.split(targets, np.cumsum(list(map(len, pieces))))
    sources = [
        (part.starts[start : stop + 1], part.postings, part.bitmaps, dense_flag(part.postings), own_targets)
        for part, (start, stop), own_targets in zip(parts, spans, split, strict=False)
    ]
    sizes = np.zeros(len(patterns), np.int64)
    for source in sources:
        _add_sizes(*source, sizes)
    dense = np.flatnonzero(sizes > longest_list(offsets[-1]))
    sizes[dense] = 2
    stops = sizes.cumsum()
    places = stops - sizes
    postings, bitmaps = np.empty(sizes.sum(), np.uint32), np.zeros((len(dense), offsets[-1] // 64), np.uint64)
    markers, places[dense] = places[dense], ~np.arange(len(dense))
    for source, offset in zip(sources, offsets, strict=False):
        _append(*source, offset, places, postings, bitmaps)
    return _Range(patterns, stops, postings, bitmaps, markers)


def _mapped(file: IO[bytes], dtype: DTypeLike) -> NDArray[Any]:
    file.flush()
    return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if file.tell() else b"", dtype)


def concatenate(parts: Sequence[Segment], folder: str, progress: Progress) -> Segment:
    """One segment of all their images. Its arrays lie in temporary files in the folder. Raises OSError."""
    # Each part is padded to the width of its bitmaps, so that those can be copied word by word.
    offsets = np.cumsum([0, *(64 * part.bitmaps.shape[1] for part in parts)]).tolist()
    ids, fingerprints = np.full(offsets[-1], _NO_IMAGE), np.zeros(offsets[-1], np.uint64)
    for part, offset in zip(parts, offsets, strict=False):
        own = slice(offset, offset + len(part.image_ids))
        ids[own], fingerprints[own] = part.image_ids, part.fingerprints
    count = 1 + sum(part.nbytes for part in parts) // _BYTES_PER_RANGE
    edges = np.array([(number << 64) // count for number in range(count)], np.uint64)
    spans = zip(
        *(pairwise([*part.patterns.searchsorted(edges).tolist(), len(part.patterns)]) for part in parts), strict=True
    )
    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile(dir=folder)) for _ in range(4)]
        files[1].write(np.zeros(1, np.uint32).data)
        n_postings = n_bitmaps = 0
        for done, found in enumerate(parallel_map(lambda own: _merge_range(parts, offsets, own), spans, cores()), 1):
            rows = n_bitmaps + np.arange(len(found.bitmaps))
            found.postings[found.markers] = dense_flag(found.postings) | rows >> 16
            found.postings[found.markers + 1] = rows & 0xFFFF
            stops = (n_postings + found.stops).astype(np.uint32)
            arrays: list[NDArray[Any]] = [found.patterns, stops, found.postings, found.bitmaps]
            for file, array in zip(files, arrays, strict=True):
                file.write(array.reshape(-1).data)
            n_postings, n_bitmaps = n_postings + len(found.postings), n_bitmaps + len(rows)
            if n_postings >> 32:
                raise OSError(errno.EFBIG, "too many postings for one segment")
            for part in parts if done % _RANGES_HELD == 0 else ():
                release_pages(part.patterns)
            progress("Merging the postings cache", done, count)
        patterns, starts, postings, bitmaps = map(_mapped, files, (np.uint64, np.uint32, np.uint32, np.uint64))
    bitmaps = bitmaps.reshape(n_bitmaps, offsets[-1] // 64)
    return Segment(ids, fingerprints, directory_of(patterns), patterns, starts, postings, bitmaps)
