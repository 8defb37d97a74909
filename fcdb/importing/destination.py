"""Where imported files go: which library, and which dated folder in it."""

import os
import re
import shutil
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from fcdb.common.paths import is_within, upwards
from fcdb.errors import FcdbError, OptionError
from fcdb.imaging.metadata.video_dates import video_dates
from fcdb.indexing.file_kinds import is_video
from fcdb.indexing.special_folders import is_held, store_of
from fcdb.sidecars.combining import Description, combined, embedded_description
from fcdb.store.tracking import Root, innermost_root

DEFAULT_LAYOUT = "%Y/%Y-%m-%d"
_FOLDER_NAME = re.compile(r'(?![. ])(%[YymdjHBb]|[^%<>:"|?*\\\0-\x1f])+(?<![. ])')
"""Date codes, and what every system allows in the name of a folder that is not hidden."""
_SPARE_BYTES = 16 << 20
"""Left free for folders, partly filled blocks, and the index if it is on the same drive."""


class Destination(NamedTuple):
    folder: str
    library: str
    """`folder`, or the library around it."""
    layout: str

    def folder_for(self, date: datetime) -> str:
        return os.path.join(self.folder, *date.strftime(self.layout).split("/"))


def _checked_layout(layout: str) -> str:
    layout = layout.replace(os.sep, "/").rstrip("/")
    if "%" not in layout or not all(map(_FOLDER_NAME.fullmatch, layout.split("/"))):
        raise OptionError(
            f"{layout!r} is no layout; give folder names with the date codes %Y %y %m %B %b %d %j %H, such as %Y/%m"
        )
    return layout


def choose_destination(
    roots: Sequence[Root], sources: Sequence[str], to: str | None, layout: str | None
) -> Destination:
    """A folder outside every library becomes one."""
    libraries = [root for root in roots if root.library]
    outermost = [root.path for root in libraries if not innermost_root(libraries, os.path.dirname(root.path))]
    if to is None and not outermost:
        raise OptionError("there is no library to import into; give --to DIR, or mark one: fcdb index DIR --library")
    if to is None and len(outermost) > 1:
        raise OptionError(f"there are several libraries; choose one with --to: {', '.join(outermost)}")
    folder = to or outermost[0]
    library = innermost_root(libraries, folder) or Root(None, folder)
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise OptionError(f"{folder} is not a folder")
    if is_held(folder) or store_of(folder):
        raise OptionError(f"{folder} is in a holding folder or in another program's library; import into another")
    for source in sources:
        if inside := next((path for path in (*outermost, library.path) if is_within(source, path)), None):
            raise OptionError(f"{source} is in the library {inside} already")
    return Destination(
        folder, library.path, _checked_layout(library.layout or DEFAULT_LAYOUT if layout is None else layout)
    )


def require_room(folder: str, needed: int) -> None:
    existing = next((path for path in upwards(folder) if os.path.isdir(path)), os.sep)
    if (free := shutil.disk_usage(existing).free) < needed + _SPARE_BYTES:
        raise FcdbError(
            f"there is no room in {folder}: the import needs {(needed + _SPARE_BYTES) / 1e6:,.0f} MB, "
            f"and {free / 1e6:,.0f} MB are free; nothing was copied"
        )


def date_taken(path: str, sidecars: Sequence[str]) -> datetime | None:
    """As `images.taken_at` would give it. A video's creation time comes last, since it is not local."""
    if not is_video(path):
        return combined(path, embedded_description(path) or Description(), sidecars).taken_at
    local, utc = video_dates(path)
    return combined(path, Description(local), sidecars).taken_at or utc


def date_modified(path: str) -> datetime:
    try:
        return datetime.fromtimestamp(os.stat(path).st_mtime)
    except (OSError, ValueError, OverflowError):
        return datetime.now()
