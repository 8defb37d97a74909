"""Other programs' libraries and caches. Their files belong to a database that breaks when one is moved."""

import os

HOLDING_FOLDER = ".fcdb-holding"
"""Where `fcdb clean` keeps what it has moved. No scan enters it."""

_SUFFIXES = (
    # Apple's Photos, iPhoto, Aperture, Photo Booth, iMovie and Final Cut
    *(".photoslibrary", ".photolibrary", ".migratedphotolibrary", ".aplibrary", ".migratedaplibrary", ".apvault"),
    *(".imovielibrary", ".fcpbundle"),
    # Lightroom and Capture One
    *(".lrdata", ".lrlibrary", ".lrcat-data", ".cocatalog", ".cocatalogdb"),
)
_NAMES = frozenset(
    {
        *("iphoto library", "photo booth library", "ipod photo cache"),
        *(".thumbnails", ".@__thumb", ".picasaoriginals", ".dtrash"),
    }
)
_INNER_NAMES = {"cache": "captureone"}
"""Folders that are a cache only inside a folder of a certain name."""


def is_library(folder: str) -> bool:
    """Whether this very folder is one, by its name in any letter case."""
    above, name = os.path.split(folder.lower())
    return name.endswith(_SUFFIXES) or name in _NAMES or _INNER_NAMES.get(name) == os.path.basename(above)


def is_held(path: str) -> bool:
    """Whether a real path lies in a holding folder, or is one."""
    return HOLDING_FOLDER in path and HOLDING_FOLDER in path.split(os.sep)


def library_of(path: str | os.PathLike[str]) -> str | None:
    """The outermost library or cache that the path really lies in or is, links followed."""
    found, place = None, os.path.realpath(path)
    while place != (above := os.path.dirname(place)):
        if is_library(place):
            found = place
        place = above
    return found
