"""The names in the library's folders, with those that the import is going to add."""

import os
from collections.abc import Iterable, Iterator
from itertools import count

from fcdb.common.digests import have_same_bytes
from fcdb.common.spelling import folded
from fcdb.duplicates.outside.listings import Listings
from fcdb.importing.bundles import is_media, stem_of
from fcdb.sidecars.naming import takeout_key


def renamed(path: str, old_stem: str, new_stem: str) -> str:
    """The name of a picture's companion when the picture's stem changes."""
    name = os.path.basename(path)
    if old_stem == new_stem:
        return name
    stem, extension = os.path.splitext(name)
    if folded(name[: len(old_stem)]) == folded(old_stem):
        return new_stem + (name[len(old_stem) :] or extension)
    if new_stem.startswith(old_stem):  # as IMG_E0042.JPG and IMG_O0042.AAE belong to IMG_0042.HEIC
        return stem + new_stem.removeprefix(old_stem) + extension
    return name if is_media(path) else new_stem + extension


def numbered_stems(stem: str) -> Iterator[str]:
    """Not `a(2)`, which in Takeout's naming would claim the JSON of a namesake."""
    yield stem
    yield from (f"{stem}-{number}" for number in count(2))


class Names:
    """Letter case is ignored, so that the library can be copied to any drive."""

    def __init__(self) -> None:
        self._listings = Listings()
        self._contents: dict[tuple[str, str], str] = {}
        """By folder and name: the file that has the bytes now."""
        self._by_stem: dict[tuple[str, str], list[str]] = {}
        self._listed: set[str] = set()

    def _list(self, folder: str) -> None:
        if folder not in self._listed:
            self._listed.add(folder)
            listing = self._listings.of(folder)
            for name in (*listing.files, *listing.folders):
                self.reserve(path := os.path.join(folder, name), path)

    def reserve(self, path: str, content: str) -> None:
        folder, name = os.path.dirname(path), folded(os.path.basename(path))
        self._list(folder)
        self._contents[folder, name] = content
        stem, number = takeout_key(name) or (name, "")
        parts = (stem if number else name).split(".")
        for end in range(1, max(2, len(parts))):
            self._by_stem.setdefault((folder, ".".join(parts[:end]) + number), []).append(content)

    def content_at(self, path: str) -> str | None:
        """None if the name is free."""
        folder, name = os.path.split(path)
        self._list(folder)
        return self._contents.get((folder, folded(name)))

    def can_hold(self, path: str, source: str) -> bool:
        """Whether the name is free, or has these bytes already."""
        return (content := self.content_at(path)) is None or have_same_bytes(content, source)

    def has_strangers(self, path: str, own: Iterable[str]) -> bool:
        """Whether any file shares this picture's stem, and so would seem to belong to it, but is none of its `own`."""
        self._list(folder := os.path.dirname(path))
        sharing, own = self._by_stem.get((folder, folded(stem_of(path))), ()), list(own)
        return not all(any(have_same_bytes(content, file) for file in own) for content in sharing)
