"""Hashing and comparing the bytes of files."""

import io
import os
from typing import IO

from xxhash import xxh3_64, xxh3_64_intdigest

from fcdb.common.files import open_regular


def stream_digest(stream: IO[bytes]) -> int:
    if isinstance(stream, io.BytesIO):
        return xxh3_64_intdigest(stream.getvalue())
    stream.seek(0)
    digest = xxh3_64()
    while block := stream.read(1 << 18):
        digest.update(block)
    return digest.intdigest()


def file_digest(path: str) -> int | None:
    """XXH3-64 of the file's bytes, or None if it cannot be read."""
    try:
        with open_regular(path) as stream:
            return stream_digest(stream)
    except OSError:
        return None


def have_same_bytes(a: str, b: str) -> bool:
    """False unless both are plain files that can be read."""
    try:
        if not (os.path.isfile(a) and os.path.isfile(b)) or os.path.getsize(a) != os.path.getsize(b):
            return False
        with open_regular(a) as first, open_regular(b) as second:
            while block := first.read(1 << 20):
                if block != second.read(1 << 20):
                    return False
            return not second.read(1)
    except OSError:
        return False
