"""Files that belong to a picture by their names: sidecars, the video of a Live Photo, the RAW file of a JPEG.

One rule decides. A file belongs to the pictures in its folder whose name or stem is the longest start of its own name.
If its folder has none, it belongs to the pictures of that name in the folders nearby.
"""

import os
import re
from functools import cache

from fcdb.common.spelling import folded
from fcdb.duplicates.outside.listings import Listings, is_named_for_notes
from fcdb.imaging.formats import IMAGE_EXTENSIONS, RAW_EXTENSIONS
from fcdb.indexing.file_kinds import is_video
from fcdb.sidecars.naming import takeout_key, takeout_keys

SIDECAR_EXTENSIONS = frozenset(
    (".xmp", ".aae", ".pp3", ".dop", ".on1", ".json", ".xml", ".mov", ".mp4", ".tfw", ".jgw", ".pgw", ".wld", ".ovr")
)
"""Edits and metadata, the video of a Live Photo, and the georeferencing of a scene."""
_VIDEO_SIDECAR_EXTENSIONS = frozenset((".srt", ".vtt", ".ass", ".ssa", ".sub", ".idx", ".nfo", ".llc", ".edl"))
"""Subtitles, descriptions and cut lists."""

_STANDALONE_EXTENSIONS = frozenset((".pdf", ".doc", ".docx", ".odt", ".ppt", ".pptx", ".zip", ".mp3", ".svg", ".html"))
"""In another folder, such a file shares a picture's stem by chance."""
_MASKS_FOLDER = re.compile(r"mask|segmentation|annotation|labels?$")
"""In these, a picture is a note about the picture of the same name."""
_MASK_NAME = re.compile(r"[._-](mask|seg|label|gt|depth)\.\w+$", re.IGNORECASE)
_WORD_END = re.compile(r"[._\- (]")
_APPLE_EDIT = re.compile(r"^img_[eo](?=\d+)")
"""IMG_O0042.AAE holds the edits of IMG_0042 and of IMG_E0042."""
_ANY_EDIT = re.compile(r"-[^\W\d]+$")
"""Takeout's `beach-edited.jpg` shares the JSON file of `beach.jpg`. Any word counts, to miss no language."""


def _extension(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def is_raw(path: str) -> bool:
    return _extension(path) in RAW_EXTENSIONS


def is_developed(path: str) -> bool:
    return _extension(path) in IMAGE_EXTENSIONS


def is_standalone(path: str) -> bool:
    return _extension(path) in _STANDALONE_EXTENSIONS


def _holds_masks(folder: str) -> bool:
    return any(map(_MASKS_FOLDER.search, folder.lower().split(os.sep)[-2:]))


def _stem(name: str) -> str:
    return os.path.splitext(folded(name))[0]


def _starts(name: str, at_any_word: bool) -> list[str]:
    """What the picture of this file may be called, longest first: `a.jpg` or `a` for `a.jpg.xmp`."""
    name = folded(name)
    ends = [found.start() for found in _WORD_END.finditer(name) if at_any_word or found[0] == "."]
    starts = [name[:end] for end in reversed(ends) if end]
    return starts + [start[1:] for start in starts if start.startswith(".")]  # a hidden `.a.jpg.xmp`


def _keys(name: str) -> tuple[object, ...]:
    """What the sidecars of a picture or video are named by."""
    return folded(name), _stem(name), ("apple", _APPLE_EDIT.sub("img_", _stem(name)))


def _names_from_cameras(video: str) -> list[str]:
    """Sony's metadata of a clip, and GoPro's preview."""
    stem = _stem(video)
    return [f"{stem}m01.xml", *([f"gl{stem[2:]}.lrv"] if stem.startswith(("gh", "gx")) else [])]


class _Folder:
    """Which of a folder's files belong to which of its pictures."""

    def __init__(self, names: list[str]) -> None:
        names = [name for name in names if not name.startswith("._")]  # those are read as attributes
        self.owners: dict[str, set[str]] = {}
        self.companions: dict[str, list[str]] = {}
        others = [name for name in names if not is_developed(name) or _MASK_NAME.search(name)]
        pictures: dict[object, set[str]] = {}
        has_json = any(_extension(name) == ".json" for name in others)
        for name in names if others else ():
            if is_developed(name) or is_raw(name):
                for key in (*_keys(name), *(takeout_keys(name, _ANY_EDIT) if has_json else ())):
                    pictures.setdefault(key, set()).add(name)
            elif has_json and is_video(name):
                for key in set(takeout_keys(name)) - {(_stem(name), "")}:  # the stem alone may be a still's
                    pictures.setdefault(key, set()).add(name)
        for name in others:
            self.owners[name] = self._owners_of(name, pictures)
            for owner in self.owners[name]:
                self.companions.setdefault(owner, []).append(name)
                if (is_raw(name) or is_developed(name)) and is_developed(owner):  # neither is of use alone
                    self.companions.setdefault(name, []).append(owner)
                    self.owners.setdefault(owner, set()).add(name)
        self.of_videos = self._sidecars_of_videos(others)

    @classmethod
    def _sidecars_of_videos(cls, names: list[str]) -> dict[str, list[str]]:
        """By the same rule. They are kept apart, since a video can itself belong to a picture."""
        videos, found = dict[object, set[str]](), dict[str, list[str]]()
        for video in filter(is_video, names):
            for key in (*_keys(video), *_names_from_cameras(video)):
                videos.setdefault(key, set()).add(video)
        for name in (name for name in names if videos and not is_video(name)):
            for video in videos.get(folded(name)) or cls._owners_of(name, videos):
                found.setdefault(video, []).append(name)
        return found

    @staticmethod
    def _owners_of(name: str, pictures: dict[object, set[str]]) -> set[str]:
        extension, owners = _extension(name), set[str]()
        if key := takeout_key(name):
            owners = pictures.get(key, owners)
            if owners and (key[1] or all(map(is_video, owners))):
                return owners
        elif extension == ".aae":
            owners = pictures.get(("apple", _APPLE_EDIT.sub("img_", _stem(name))), owners)
        is_sidecar = extension in SIDECAR_EXTENSIONS or extension in _VIDEO_SIDECAR_EXTENSIONS
        starts = _starts(name, at_any_word=is_sidecar or is_developed(name))
        nearest = (pictures.get(start, set()) - {name} for start in starts)
        return owners | next(filter(None, nearest), set())


class Companions:
    def __init__(self, listings: Listings) -> None:
        self._listings = listings
        self._folder = cache(lambda folder: _Folder(listings.of(folder).files))
        self._strays = cache(self._find_strays)
        self._strays_near = cache(self._find_strays_near)

    def _find_strays(self, folder: str, with_pictures: bool) -> dict[object, list[str]]:
        """The notes that have no picture beside them, by the name of the picture that they are about."""
        owners, strays = self._folder(folder).owners, dict[object, list[str]]()
        is_for_notes = any(map(is_named_for_notes, (folder, os.path.dirname(folder))))
        for name in self._listings.of(folder).files:
            is_note = not (is_developed(name) or is_raw(name) or is_standalone(name))
            if not owners.get(name) and not name.startswith("._") and (is_note or with_pictures):
                for key in filter(None, (*_starts(name, is_for_notes)[:3], takeout_key(name))):
                    strays.setdefault(key, []).append(os.path.join(folder, name))
        return strays

    def _find_strays_near(self, folder: str) -> list[dict[object, list[str]]]:
        """A picture and its mask are each other's, so that one blank mask is not spare for another."""
        near = self._listings.near(folder)
        return list(filter(None, (self._strays(other, _holds_masks(other) != _holds_masks(folder)) for other in near)))

    def beside(self, path: str) -> tuple[str, ...]:
        """Those in the picture's own folder."""
        folder, name = os.path.split(path)
        found = self._folder(folder)
        if name not in found.owners and not is_developed(name):  # the file is not there now
            return ()
        if not is_developed(name) and not is_raw(name):  # a picture under another extension, or none
            names = [other for other in found.owners if other != name and _stem(name) in _starts(other, False)]
            names += [*found.companions.get(name, ()), *found.of_videos.get(name, ())]
            return tuple(os.path.join(folder, other) for other in dict.fromkeys(names) if not is_developed(other))
        return tuple(os.path.join(folder, other) for other in sorted(found.companions.get(name, ())))

    def of(self, path: str) -> tuple[str, ...]:
        folder, name = os.path.split(path)
        strays = self._strays_near(folder)
        keys = (
            (folded(name), _stem(name), _MASK_NAME.sub("", folded(name)), *takeout_keys(name, _ANY_EDIT))
            if strays
            else ()
        )
        elsewhere = {other for some in strays for key in keys for other in some.get(key, ())}
        return *self.beside(path), *sorted(elsewhere - {path})

    def owners(self, companion: str) -> frozenset[str]:
        """The pictures in its folder that it belongs to."""
        folder, name = os.path.split(companion)
        return frozenset(os.path.join(folder, owner) for owner in self._folder(folder).owners.get(name, ()))
