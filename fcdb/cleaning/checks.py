"""What must be true just before a file is moved. Bytes decide, never sizes and times alone."""

import os
import stat

from fcdb.cleaning.plan import Removal, companion_without_twin
from fcdb.common import system
from fcdb.copies.companions import have_same_bytes
from fcdb.copies.records import Duplicate
from fcdb.errors import ImageError
from fcdb.extraction.budget import MAX_PIXELS
from fcdb.extraction.files import file_digest
from fcdb.extraction.loader import open_scene
from fcdb.indexing.libraries import HOLDING_FOLDER, library_of

_GLANCE = 64
"""The detail at which a picture is decoded, to see that it can be."""


def _not_as_judged(file: Duplicate) -> str | None:
    path = file.image.path
    try:
        mode = os.lstat(path).st_mode
    except (OSError, ValueError):
        return "is not there now"
    if not stat.S_ISREG(mode) or os.path.realpath(path) != path:
        return "is now a link, or no plain file"
    if HOLDING_FOLDER in path.split(os.sep):
        return "is in a holding folder"
    if (digest := file_digest(path)) is None:
        return "cannot be read"
    return None if digest == file.digest else "has changed since it was judged"


def is_one_entry(a: str, b: str) -> bool:
    """Two spellings of one name, as a second mount of a folder or a drive that ignores case gives. No hard links."""
    folder_a, name_a = os.path.split(a)
    folder_b, name_b = os.path.split(b)
    if (identity := system.identity(a)) is None or identity != system.identity(b):
        return a == b
    same_name = system.comparable(name_a).casefold() == system.comparable(name_b).casefold()
    return os.stat(a).st_nlink == 1 or (same_name and system.identity(folder_a) == system.identity(folder_b))


class Inspector:
    def __init__(self) -> None:
        self._decoded: set[int] = set()

    def _is_a_picture(self, file: Duplicate) -> bool:
        if file.digest not in self._decoded:
            try:
                with open_scene(file.image.path, _GLANCE, max(MAX_PIXELS, file.image.width * file.image.height)):
                    self._decoded.add(file.digest)
            except ImageError:
                return False
        return True

    def objection(self, removal: Removal) -> str | None:
        """Why the file must stay, if it must."""
        file, keeper = removal.file, removal.keeper
        if why := _not_as_judged(file):
            return f"it {why}"
        if library := library_of(removal.path):
            return f"it is in the library {library}"
        if why := _not_as_judged(keeper):
            return f"its keeper {keeper.image.path} {why}"
        if is_one_entry(removal.path, keeper.image.path):
            return f"it is its keeper {keeper.image.path}, by another way"
        if not self._is_a_picture(keeper):
            return f"its keeper {keeper.image.path} cannot be read as a picture"
        if not self._is_a_picture(file):
            return "it cannot be read as a picture"
        if removal.reason == "identical" and not have_same_bytes(removal.path, keeper.image.path):
            return f"it is not identical to its keeper {keeper.image.path}"
        if removal.reason != "dropped" and (own := companion_without_twin(file, keeper)):
            return f"the keeper has nothing like its companion {os.path.basename(own)}"
        return None
