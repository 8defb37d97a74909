"""Tells pictures, videos, litter and other files apart by their names."""

import os
import re
from typing import Literal

from fcdb.imaging.formats import IMAGE_EXTENSIONS, RAW_EXTENSIONS

Kind = Literal["image", "video", "litter", "other"]

VIDEO_EXTENSIONS = frozenset(
    (".3g2", ".3gp", ".avi", ".dv", ".flv", ".insv", ".m2t", ".m2ts", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg")
) | frozenset((".mpg", ".mts", ".ogv", ".vob", ".webm", ".wmv"))

LITTER = {
    r"(eh)?thumbs(_vista)?\.db|zbthumbnail\.info": "a file manager's thumbnails",
    r"\.ds_store|desktop\.ini|\.directory|\.localized": "how a file manager shows the folder",
    r"\.nomedia|\.metadata_never_index": "an empty marker for a search service",
    r"indexervolumeguid|wpsettings\.dat|fseventsd-uuid": "a system's id for the drive",
    r"[a-z]\d{4}\.ctg|nikon001\.dsc": "a camera's list of the files on its card",
}
"""The names of files that a program writes by itself and can write again, each with what it holds."""

_LITTER = re.compile("|".join(LITTER))
_LITTER_FOLDERS = (f"{os.sep}.Spotlight-V100{os.sep}", f"{os.sep}.fseventsd{os.sep}")
"""The search index and the change log that macOS puts on every card."""


def is_video(path: str) -> bool:
    return os.path.splitext(path)[1].lower() in VIDEO_EXTENSIONS


def kind_of(path: str) -> Kind:
    name = os.path.basename(path).lower()
    if name.startswith("._"):  # the attributes of another file
        return "other"
    extension = os.path.splitext(name)[1]
    if extension in IMAGE_EXTENSIONS or extension in RAW_EXTENSIONS:
        return "image"
    if extension in VIDEO_EXTENSIONS:
        return "video"
    return "litter" if _LITTER.fullmatch(name) or any(folder in path for folder in _LITTER_FOLDERS) else "other"
