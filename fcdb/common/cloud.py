"""Cloud placeholders: files that OneDrive, iCloud Drive or Dropbox list, and download as soon as they are read."""

import os

NOT_DOWNLOADED = "not downloaded from the cloud"

_OFFLINE, _RECALL_ON_OPEN, _RECALL_ON_DATA_ACCESS = 0x1000, 0x40000, 0x400000
"""Windows' file attributes."""
_DATALESS = 0x40000000
"""macOS's file flag."""


def is_placeholder(status: os.stat_result) -> bool:
    attributes, flags = getattr(status, "st_file_attributes", 0), getattr(status, "st_flags", 0)
    return bool(attributes & (_OFFLINE | _RECALL_ON_OPEN | _RECALL_ON_DATA_ACCESS) or flags & _DATALESS)


def is_in_cloud(path: str) -> bool:
    try:
        return is_placeholder(os.stat(path))
    except (OSError, ValueError):
        return False
