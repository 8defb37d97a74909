"""A segment of the postings cache: for each pattern, which of its images have it.

A common pattern has a bitmap. In place of its list it then has two numbers, the first with its top bit set, that
give the bitmap's row. Lists have 16-bit numbers, or 32-bit ones in a segment that was merged from several.
"""

import json
import mmap
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64

from fcdb.common import renaming, system
from fcdb.store.schema.creation import draft_of

U64 = NDArray[np.uint64]
U32 = NDArray[np.uint32]
U16 = NDArray[np.uint16]
I64 = NDArray[np.int64]
Lists = NDArray[np.unsignedinteger[Any]]

LOCAL_BITS = 14
MAX_IMAGES = 1 << LOCAL_BITS
"""In a segment that is built in memory."""
SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
"""Patterns are held multiplied by this. Being odd it loses nothing, and it spreads short ids over the top bits."""
SUFFIX = ".v2.postings"
"""A change of layout changes the suffix; files with any other are deleted and rebuilt."""

_HEADER_BYTES = 1024
_ALIGNMENT = 64
_DENSE_SHARE = 96
"""A pattern in over 1/96 of the images gets a bitmap: from there on, adding one is cheaper than adding a list."""
_SHORT_LIST = 8
_IMAGES_PER_VECTOR = 256
_PATTERNS_AT_ONCE, _BYTES_AT_ONCE = 1 << 16, 16 << 20


def longest_list(images: int) -> int:
    return max(_SHORT_LIST, images // _DENSE_SHARE)


def bitmap_words(images: int) -> int:
    return -(-images // _IMAGES_PER_VECTOR) * _IMAGES_PER_VECTOR // 64


def dense_flag(postings: Lists) -> int:
    return 1 << (8 * postings.itemsize - 1)


def directory_of(patterns: U64) -> U32:
    """For ascending patterns. It has an entry for every two to four of them."""
    bits = max(1, len(patterns).bit_length() - 2)
    directory = np.zeros((1 << bits) + 1, np.uint32)
    for start in range(0, len(patterns), _PATTERNS_AT_ONCE):
        buckets = (patterns[start : start + _PATTERNS_AT_ONCE] >> np.uint64(64 - bits)).view(np.int64)
        directory[buckets[0] + 1 : buckets[-1] + 2] += np.bincount(buckets - buckets[0]).astype(np.uint32)
    return directory.cumsum(out=directory)


@dataclass(frozen=True, eq=False)
class Segment:
    image_ids: I64
    fingerprints: U64
    """With its id, says which version of an image this segment holds."""
    directory: U32
    """Where in `patterns` each value of the top bits begins. Its length is a power of two, plus one."""
    patterns: U64
    starts: U32
    postings: Lists
    bitmaps: U64

    @property
    def nbytes(self) -> int:
        return sum(getattr(self, field.name).nbytes for field in fields(self))

    def count(self, query: U64) -> U16:
        """How many of the query's patterns each image has, without numba."""
        size, query = len(self.image_ids), query * SCRAMBLE
        # Walking from the directory touches one page for each pattern; a binary search would touch many.
        buckets = (query >> np.uint64(65 - (len(self.directory) - 1).bit_length())).astype(np.int64)
        low = self.directory[buckets].astype(np.int64)
        lengths = self.directory[buckets + 1] - low
        nearby = _concatenated_ranges(low, lengths)
        found = nearby[self.patterns[nearby] == np.repeat(query, lengths)]

        starts, stops = self.starts[found].astype(np.int64), self.starts[found + 1]
        first, flag = self.postings[starts].astype(np.int64), dense_flag(self.postings)
        dense = first >= flag
        counts, one = np.zeros(size, np.uint16), np.uint16(1)
        for start, stop in zip(starts[~dense].tolist(), stops[~dense].tolist(), strict=True):
            np.add.at(counts, self.postings[start:stop], one)
        rows = (first[dense] - flag) << 16 | self.postings[starts[dense] + 1]
        _add_bitmaps((self.bitmaps[row] for row in rows.tolist()), counts)
        return counts


def _add_bitmaps(bitmaps: Iterable[U64], counts: U16) -> None:
    """Add to each count how many of the bitmaps have its bit set.

    A full adder turns three bitmaps of one weight into one of that weight and one of twice it, 64 images to an
    operation. At most two of each weight are left to unpack.
    """
    waiting: list[list[U64]] = [[] for _ in range(8 * counts.itemsize)]
    for bitmap in bitmaps:
        for of_weight in waiting:
            if len(of_weight) < 2:
                of_weight.append(bitmap)
                break
            a, b = of_weight
            either, carry = a ^ b, a & b
            carry |= either & bitmap
            either ^= bitmap
            of_weight[:], bitmap = [either], carry
    for doublings, of_weight in enumerate(waiting):
        for bitmap in of_weight:
            bits = np.unpackbits(bitmap.view(np.uint8), count=len(counts), bitorder="little")
            counts += bits * np.uint16(1 << doublings)


def _concatenated_ranges(starts: I64, lengths: I64) -> I64:
    positions: I64 = np.repeat(starts - (lengths.cumsum() - lengths), lengths)
    positions += np.arange(len(positions))
    return positions


def release_pages(array: NDArray[Any]) -> None:
    """If the array lies in a mapped file, stop counting the pages read so far as this process's memory."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


def _padded_blocks(arrays: Iterable[NDArray[Any]]) -> Iterator[bytes | memoryview]:
    for array in arrays:
        data = array.reshape(-1).view(np.uint8).data
        for start in range(0, len(data), _BYTES_AT_ONCE):
            yield data[start : start + _BYTES_AT_ONCE]
            release_pages(array)
        yield bytes(-len(data) % _ALIGNMENT)


def stamp(path: str) -> str:
    """Changes with any write to the file; on Windows, with any that does not set the modification time back."""
    status = os.stat(path)
    return f"{status.st_size} {status.st_mtime_ns} {system.change_time_ns(status)} {status.st_ino}"


def mark_verified(path: str, known_good: str) -> None:
    """Record the stamp at which a file passed a check, so that later processes need not read all of it again."""
    with suppress(OSError), open(path + ".seal", "w") as file:
        file.write(known_good)


def is_verified(path: str, current: str) -> bool:
    try:
        with open(path + ".seal", "rb") as file:
            return file.read() == current.encode()
    except OSError:
        return False


def save(segment: Segment, folder: str, view: str) -> str:
    """Write the segment under a name that holds its checksum."""
    arrays = [getattr(segment, field.name) for field in fields(Segment)]
    header = json.dumps([(array.dtype.str, array.shape) for array in arrays]).encode().ljust(_HEADER_BYTES)
    checksum = xxh3_64()
    os.makedirs(folder, exist_ok=True)
    with draft_of(os.path.join(folder, view)) as draft:
        with open(draft, "wb") as file:
            for data in chain([header], _padded_blocks(arrays)):
                file.write(data)
                checksum.update(data)
            file.flush()
            os.fsync(file.fileno())  # the data must reach the disk before it is marked as verified
        path = os.path.join(folder, f"{view}-{checksum.hexdigest()}{SUFFIX}")
        try:
            renaming.replace(draft, path, wait=0)
        except OSError as error:
            # Windows replaces no file that another process has mapped, but one of this name has these bytes.
            if not (system.is_sharing_violation(error) and checksum_holds(path)):
                raise
    mark_verified(path, stamp(path))
    return path


def checksum_holds(path: str) -> bool:
    checksum = xxh3_64()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            checksum.update(block)
    return path.endswith(f"-{checksum.hexdigest()}{SUFFIX}")


def load(path: str) -> Segment | None:
    """Map the file, or return None if it is damaged. It is read whole only if it changed since last checked."""
    try:
        current = stamp(path)
        if not is_verified(path, current):
            if not checksum_holds(path):
                return None
            mark_verified(path, current)
        with open(path, "rb") as file:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        arrays, offset = [], _HEADER_BYTES
        for dtype, shape in json.loads(data[:_HEADER_BYTES]):
            array = np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape)
            arrays.append(array)
            offset += array.nbytes + -array.nbytes % _ALIGNMENT
        return Segment(*arrays)
    except (OSError, ValueError):
        return None


def delete(path: str) -> None:
    """On Windows a file that another process has mapped stays, and a later build deletes it."""
    for name in (path + ".seal", path):
        with suppress(OSError):
            os.remove(name)
