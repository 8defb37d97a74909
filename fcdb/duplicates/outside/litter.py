"""Files that hold nothing of a person's, so that a folder can go without a copy of them."""

import os
from contextlib import suppress

from fcdb.duplicates.outside.attributes import says_nothing
from fcdb.indexing.file_kinds import kind_of
from fcdb.indexing.scan import starts_like_an_image

_ARCHIVED_ATTRIBUTES = f"{os.sep}__MACOSX{os.sep}"


def described_by(path: str) -> str | None:
    """For a `._` file, the file or folder whose attributes it holds."""
    folder, name = os.path.split(path.replace(_ARCHIVED_ATTRIBUTES, os.sep))
    return os.path.join(folder, name[2:]) if name.startswith("._") and name[2:].strip(".") else None


def is_litter(path: str) -> bool:
    """By the table of names, or a `._` file with no tag or comment. A picture is never litter, whatever its name."""
    if os.path.basename(path).startswith("._"):
        with suppress(OSError):
            return says_nothing(path)
    return kind_of(path) == "litter" and not starts_like_an_image(path)
