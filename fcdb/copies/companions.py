"""Files that belong with an image: its sidecars, and the RAW file or video of the same stem."""

import os
import re
from collections.abc import Sequence
from functools import cache

from fcdb.extraction.formats import IMAGE_EXTENSIONS, RAW_EXTENSIONS

_BLOCK = 1 << 20


def is_raw(path: str) -> bool:
    return os.path.splitext(path)[1].lower() in RAW_EXTENSIONS


def is_developed(path: str) -> bool:
    return os.path.splitext(path)[1].lower() in IMAGE_EXTENSIONS and not is_raw(path)


def have_same_bytes(a: str, b: str) -> bool:
    try:
        with open(a, "rb") as first, open(b, "rb") as second:
            while block := first.read(_BLOCK):
                if block != second.read(_BLOCK):
                    return False
            return not second.read(1)
    except OSError:
        return False


def _by_stem(folder: str) -> dict[str, list[str]]:
    """Under every beginning that ends at a dot, which also finds IMG_1.jpg.xmp."""
    found: dict[str, list[str]] = {}
    try:
        with os.scandir(folder) as entries:
            names = [entry.name for entry in entries if entry.is_file()]
    except OSError:
        return found
    for name in sorted(names):
        stem = name.lower()
        while stem := stem.rpartition(".")[0]:
            found.setdefault(stem, []).append(name)
    return found


class Companions:
    """Lists each folder once."""

    def __init__(self, index: str) -> None:
        self._listing = cache(_by_stem)
        self._of_the_index = re.compile(re.escape(index) + r"(\.(wal|waiting|lock))?")

    def of(self, path: str) -> tuple[str, ...]:
        """A RAW file and the picture beside it are each other's; two pictures of one stem are not."""
        folder, name = os.path.split(path)
        stem = os.path.splitext(name)[0].lower()
        others = [other for other in self._listing(folder).get(stem, ()) if other != name]
        wanted = (
            other
            for other in others
            if not is_developed(other) or (is_raw(name) and other.lower().rpartition(".")[0] == stem)
        )
        paths = (os.path.join(folder, other) for other in wanted)
        return tuple(other for other in paths if not self._of_the_index.fullmatch(other))


def lacks_some(own: Sequence[str], keepers: Sequence[str]) -> bool:
    """Whether the keeper's companions do not hold all the bytes that these do."""
    return not all(any(path == other or have_same_bytes(path, other) for other in keepers) for path in own)
