"""A segment of the postings cache: for each pattern, which of up to 16,384 images have it.

A common pattern has a bitmap. In place of its list it then has two numbers, the first with DENSE set, that
give the bitmap's row.
"""

import json
import mmap
import os
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import cast

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64

from fcdb.common import system
from fcdb.store.schema.creation import draft_of

U64 = NDArray[np.uint64]
U32 = NDArray[np.uint32]
U16 = NDArray[np.uint16]
I64 = NDArray[np.int64]

LOCAL_BITS = 14
MAX_IMAGES = 1 << LOCAL_BITS
DENSE = 0x8000
SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
"""Patterns are held multiplied by this. Being odd it loses nothing, and it spreads short ids over the top bits."""
SUFFIX = ".v1.postings"
"""A change of layout changes the suffix; files with any other are deleted and rebuilt."""

_HEADER_BYTES = 1024
_ALIGNMENT = 64
_ROWS_AT_ONCE, _HALVINGS = 256, 6
"""So many bitmaps stay in the processor's cache while they are added up, and four are left of them to unpack."""


@dataclass(frozen=True, eq=False)
class Segment:
    image_ids: I64
    fingerprints: U64
    """With its id, says which version of an image this segment holds."""
    directory: U32
    """Where in `patterns` each value of the top bits begins. Its length is a power of two, plus one."""
    patterns: U64
    starts: U32
    postings: U16
    bitmaps: U64

    def count(self, query: U64) -> U16:
        """How many of the query's patterns each image has, without numba."""
        size, query = len(self.image_ids), query * SCRAMBLE
        # Walking from the directory touches one page for each pattern; a binary search would touch many.
        buckets = (query >> np.uint64(65 - (len(self.directory) - 1).bit_length())).astype(np.int64)
        low = self.directory[buckets].astype(np.int64)
        lengths = self.directory[buckets + 1] - low
        nearby = _concatenated_ranges(low, lengths)
        found = nearby[self.patterns[nearby] == np.repeat(query, lengths)]

        starts = self.starts[found].astype(np.int64)
        lengths = self.starts[found + 1] - starts
        first = self.postings[starts].astype(np.int64)
        dense = first >= DENSE
        counts = np.bincount(self.postings[_concatenated_ranges(starts[~dense], lengths[~dense])], minlength=size)
        rows = (first[dense] - DENSE) << 16 | self.postings[starts[dense] + 1]
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            counts += _column_sums(self.bitmaps, rows[start : start + _ROWS_AT_ONCE])[:size]
        return counts.astype(np.uint16)


def _column_sums(bitmaps: U64, rows: I64) -> U16:
    """For each bit, how many of these rows have it set.

    The two halves of the rows are added as binary numbers with a plane for each digit, 64 images to an operation,
    until few enough rows are left to unpack.
    """
    planes = [np.zeros((len(rows) + -len(rows) % (1 << _HALVINGS), bitmaps.shape[1]), np.uint64)]
    planes[0][: len(rows)] = bitmaps[rows]
    for _ in range(_HALVINGS):
        half, carry, sums = len(planes[0]) // 2, None, []
        for plane in planes:
            either, both = plane[:half] ^ plane[half:], plane[:half] & plane[half:]
            sums.append(either if carry is None else either ^ carry)
            carry = both if carry is None else both | (either & carry)
        planes = [*sums, cast(U64, carry)]
    digits = np.unpackbits(np.array(planes).view(np.uint8), axis=2, bitorder="little").sum(axis=1, dtype=np.uint8)
    weighted = digits << np.arange(len(planes), dtype=np.uint16)[:, None]
    return np.asarray(weighted.sum(axis=0, dtype=np.uint16))


def _concatenated_ranges(starts: I64, lengths: I64) -> I64:
    positions: I64 = np.repeat(starts - (lengths.cumsum() - lengths), lengths)
    positions += np.arange(len(positions))
    return positions


def stamp(path: str) -> str:
    """Changes with any write to the file; on Windows, with any that does not set the modification time back."""
    status = os.stat(path)
    return f"{status.st_size} {status.st_mtime_ns} {system.change_time_ns(status)} {status.st_ino}"


def _mark_verified(path: str, known_good: str) -> None:
    """Record the stamp at which the checksum was right, so that later loads need not read the whole file."""
    with suppress(OSError), open(path + ".seal", "w") as file:
        file.write(known_good)


def _is_verified(path: str, current: str) -> bool:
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
            for piece in (header, *(array.reshape(-1).view(np.uint8) for array in arrays)):
                for data in (piece, bytes(-len(piece) % _ALIGNMENT)):
                    file.write(data)
                    checksum.update(data)
            file.flush()
            os.fsync(file.fileno())  # the data must reach the disk before it is marked as verified
        path = os.path.join(folder, f"{view}-{checksum.hexdigest()}{SUFFIX}")
        try:
            system.replace(draft, path, wait=0)
        except OSError as error:
            # Windows replaces no file that another process has mapped, but one of this name has these bytes.
            if not (system.is_sharing_violation(error) and checksum_holds(path)):
                raise
    _mark_verified(path, stamp(path))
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
        if not _is_verified(path, current):
            if not checksum_holds(path):
                return None
            _mark_verified(path, current)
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
