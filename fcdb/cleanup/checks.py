"""The checks just before a file is moved. They read the bytes, and never trust sizes and times."""

import os
import stat

from fcdb.cleanup.plan import Removal
from fcdb.common.cloud import NOT_DOWNLOADED, is_in_cloud
from fcdb.common.digests import file_digest, have_same_bytes
from fcdb.common.spelling import folded
from fcdb.duplicates.groups import Duplicate
from fcdb.duplicates.outside.litter import described_by, is_litter
from fcdb.duplicates.outside.survey import Situation, Survey
from fcdb.duplicates.verdict import EVEN_IF_DROPPED, Contents, objection, verdict
from fcdb.errors import ImageError
from fcdb.imaging.loader import open_decoded
from fcdb.imaging.memory_limits import MAX_PIXELS
from fcdb.indexing.special_folders import is_held
from fcdb.sidecars.comparing import KeptFacts
from fcdb.sidecars.takeout import read_album

_CHECK_SIZE = 64
"""The detail at which a picture is decoded, to see that it can be."""


def _change_since_judged(file: Duplicate) -> str | None:
    path = file.image.path
    try:
        mode = os.lstat(path).st_mode
    except (OSError, ValueError):
        return "is not there now"
    if not stat.S_ISREG(mode) or os.path.realpath(path) != path:
        return "is now a link, or no plain file"
    if is_held(path):
        return "is in a holding folder"
    if is_in_cloud(path):
        return f"is {NOT_DOWNLOADED}"
    if (digest := file_digest(path)) is None:
        return "cannot be read"
    return None if digest == file.digest else "has changed since it was judged"


def _is_kept_album(path: str, keeper: Situation) -> bool:
    """Whether it is Takeout's JSON for an album, and the keeper has all its facts."""
    facts = read_album(path)
    return facts is not None and not KeptFacts(keeper.path, keeper.companions).lacking(facts)


def _unchecked_companion(removal: Removal, file: Situation, keeper: Situation) -> str | None:
    """One that would go along, though the verdict on the file does not cover it. A `._` file is read as attributes."""
    riding = (path for path in removal.companions if path not in removal.litter and not described_by(path))
    strays = (path for path in riding if path not in file.companions and os.path.lexists(path))
    return next((path for path in strays if not _is_kept_album(path, keeper)), None)


class MoveChecker:
    """`survey` must be new, so that it sees what changed while a person was asked."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._decoded: set[int] = set()
        self._other_folders: set[tuple[str, str]] = set()

    def _decodes(self, file: Duplicate) -> bool:
        """A file that is no picture is judged by its bytes alone."""
        if file.image.has_picture and file.digest not in self._decoded:
            try:
                with open_decoded(file.image.path, _CHECK_SIZE, max(MAX_PIXELS, file.image.width * file.image.height)):
                    self._decoded.add(file.digest)
            except ImageError:
                return False
        return True

    def objection(self, removal: Removal) -> str | None:
        """Why the file must stay, or None."""
        file, keeper = removal.file, removal.keeper
        if why := _change_since_judged(file):
            return f"it {why}"
        if why := _change_since_judged(keeper):
            return f"its keeper {keeper.image.path} {why}"
        if not self._decodes(keeper):
            return f"its keeper {keeper.image.path} cannot be read as a picture"
        if not self._decodes(file):
            return "it cannot be read as a picture"
        if removal.reason == "identical" and not have_same_bytes(removal.path, keeper.image.path):
            return f"it is not identical to its keeper {keeper.image.path}"
        if changed := [path for path in removal.litter if os.path.lexists(path) and not is_litter(path)]:
            return f"{changed[0]} is no longer litter"
        now = self._survey.of(removal.path), self._survey.of(keeper.image.path)
        if removal.whole_folder and (stray := _unchecked_companion(removal, *now)):
            return f"{stray} is no longer its companion"
        if removal.reason == "dropped":
            return objection(EVEN_IF_DROPPED, *now)
        return verdict(*now, Contents(file.basis, None)).why or None

    def keeper_remains(self, removal: Removal) -> bool:
        """Check that the keeper survived the move, since both paths may have named one file.

        Another clean may also have taken the keeper. A drive can go on answering for a name that has just moved, so
        the folder's listing is read too, once for each pair of folders.
        """
        (folder, name), (keepers, kept) = os.path.split(removal.path), os.path.split(removal.keeper.image.path)
        if folded(name) == folded(kept) and (folder, keepers) not in self._other_folders:
            if not os.path.isdir(keepers) or folded(kept) not in map(folded, os.listdir(keepers)):
                return False
            self._other_folders.add((folder, keepers))
        return os.path.isfile(removal.keeper.image.path)
