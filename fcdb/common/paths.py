"""Where one path lies in relation to another. These compare text and never touch the disk."""

import os
from collections.abc import Iterator


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip(os.sep) + os.sep)


def upwards(path: str) -> Iterator[str]:
    """The path, then each folder above it, up to but not including the root of its drive."""
    while path != (above := os.path.dirname(path)):
        yield path
        path = above
