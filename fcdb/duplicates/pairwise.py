"""Comparing one pair of files by their paths, without an index or a group."""

import os

from fcdb.common.digests import file_digest, have_same_bytes
from fcdb.duplicates.compare import confirmation
from fcdb.duplicates.compare.comparing import COPY, EDIT, compare
from fcdb.duplicates.compare.loaded_image import load_image, read_preview
from fcdb.duplicates.verdict import SAME_BYTES, Contents, contents_of
from fcdb.errors import ImageError
from fcdb.features.landmarks import find_landmarks
from fcdb.imaging.loader import open_decoded
from fcdb.registration.matching import match
from fcdb.store.images import IndexedImage

_UNREADABLE = Contents(None, "it or the keeper cannot be read as a picture")
_UNRELATED = Contents(None, "it is not a copy of the keeper")


def _as_if_indexed(path: str) -> tuple[IndexedImage, int]:
    with open_decoded(path, 1) as decoded:
        size = decoded.width, decoded.height
    return IndexedImage(0, path, None, 0, 0, *size, *size, 0, os.path.getsize(path)), file_digest(path) or 0


def compare_files(path: str, keeper: str) -> Contents:
    """By the same steps as `dupes`: match landmarks, confirm on pixels, and compare at full size."""
    if have_same_bytes(path, keeper):
        return SAME_BYTES
    try:
        files = _as_if_indexed(path), _as_if_indexed(keeper)
    except (ImageError, OSError):
        return _UNREADABLE
    a, b = (read_preview(*file) for file in files)
    if not (a and b):
        return _UNREADABLE
    sides = find_landmarks(a.picture.grey), a.picture.aspect, find_landmarks(b.picture.grey), b.picture.aspect
    link = confirmation.confirm(a, b, match(*sides, confirmation.FEWEST_MATCHES))
    if link is None or link.kind != confirmation.SAME:
        return _UNRELATED
    own, kept = (load_image(*file) for file in files)
    if not (own and kept):
        return _UNREADABLE
    found = compare(own, kept, link.pose, (own.digest, kept.digest))
    return contents_of(found) if found.kind in (COPY, EDIT) else _UNRELATED
