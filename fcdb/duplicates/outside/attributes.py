"""Tags and comments that a file manager attaches to a file: extended attributes, and their AppleDouble stand-ins."""

import os
import re
import struct
from collections.abc import Iterator
from itertools import islice

from fcdb.common.files import open_regular
from fcdb.common.paths import upwards
from fcdb.common.xattrs import extended_attributes
from fcdb.duplicates.outside.listings import Listings

Attributes = frozenset[tuple[str, bytes]]

DISPOSABLE = {
    r"(security|system|trusted|btrfs|fuseoverlayfs|mergerfs)\..*": "permissions, and the file system's own records",
    r"com\.apple\.(quarantine|provenance|macl|rootless)|Zone\.Identifier|SmartScreen": "marks a download",
    r"com\.apple\.(lastuseddate#PS|cscachefs|decmpfs|TextEncoding|diskimages\..*|fileprovider\..*)": "macOS's cache",
    r"com\.apple\.metadata:(kMDLabel_\w+|_kTimeMachine\w+|kMDItemDownloadedDate)": "macOS's cache",
    r"DOSATTRIB|SAMBA_PAI|org\.netatalk\.has-Extended-Attributes": "a file server's record of flags",
    r"com\.dropbox\.(attributes|attrs)|com\.google\.drivefs\..*": "a sync program's id for the file",
    r"shatag\..*|checksum\..*|mime_type": "computed from the file's bytes",
}
"""Attributes that no person set, with the reason. Every other one must be on the keeper too."""

_DISPOSABLE = re.compile("|".join(DISPOSABLE))
_FINDER_INFO, _RESOURCE_FORK = "com.apple.FinderInfo", "com.apple.ResourceFork"
_FINDER_COLOUR_AT, _FINDER_COLOUR_BITS = 9, 0x0E
_EMPTY_FORK = b"This resource fork intentionally left blank"
_EMPTY_FORK_BYTES = 286
_DOUBLE_MAGIC, _FINDER_ENTRY, _FORK_ENTRY = b"\0\5\x16\7", 9, 2
_LARGEST_DOUBLE = 1 << 24
_ZIP_LEVELS = 8
"""How far above a picture an unpacked archive's `__MACOSX` is looked for."""


def _finder_attributes(data: bytes, at: int, end: int) -> Iterator[tuple[str, bytes]]:
    """macOS appends a file's extended attributes to its 32 bytes of Finder information."""
    yield _FINDER_INFO, data[at : at + 32]
    if data[at + 34 : at + 38] != b"ATTR":
        yield "unknown Finder data", data[at + 32 : end].strip(b"\0")
        return
    (count,), at = struct.unpack_from(">H", data, at + 68), at + 70
    for _ in range(count):
        start, length, name_length = struct.unpack_from(">II2xB", data, at)
        yield data[at + 11 : at + 10 + name_length].decode(errors="replace"), data[start : start + length]
        at = (at + 11 + name_length + 3) & ~3


def _apple_double(data: bytes) -> list[tuple[str, bytes]]:
    """What does not parse counts whole."""
    found: list[tuple[str, bytes]] = []
    try:
        if not data.startswith(_DOUBLE_MAGIC):
            raise ValueError("no AppleDouble file")
        for number in range(struct.unpack_from(">H", data, 24)[0]):
            kind, at, length = struct.unpack_from(">III", data, 26 + 12 * number)
            if at + length > len(data):
                raise ValueError("cut short")
            if kind == _FINDER_ENTRY:
                found += _finder_attributes(data, at, at + length)
            else:
                found.append((_RESOURCE_FORK if kind == _FORK_ENTRY else f"entry {kind}", data[at : at + length]))
    except (ValueError, struct.error):
        return [("unknown Finder data", data)]
    return found


def _meant(name: str, value: bytes) -> tuple[str, bytes]:
    """Under one name on every system, and empty if it says nothing."""
    name = name.removeprefix("user.").removeprefix("DosStream.").removesuffix(":$DATA")
    if name == _FINDER_INFO:  # besides the colour label, it holds the file's type and the position of its icon
        colour = int.from_bytes(value[_FINDER_COLOUR_AT : _FINDER_COLOUR_AT + 1]) & _FINDER_COLOUR_BITS
        return name, bytes([colour]).strip(b"\0")
    is_empty_fork = name == _RESOURCE_FORK and len(value) <= _EMPTY_FORK_BYTES and _EMPTY_FORK in value
    return name, b"" if is_empty_fork or _DISPOSABLE.fullmatch(name) else value


def double_beside(path: str) -> str:
    """Where macOS puts a file's attributes on a drive that cannot hold them."""
    folder, name = os.path.split(path)
    return os.path.join(folder, "._" + name)


def _doubles(path: str, listings: Listings) -> Iterator[str]:
    """The AppleDouble files of macOS, Netatalk, Synology, and a ZIP archive made by the Finder."""
    folder, name = os.path.split(path)
    yield double_beside(path)
    if ".AppleDouble" in listings.of(folder).folders:
        yield os.path.join(folder, ".AppleDouble", name)
    if "@eaDir" in listings.of(folder).folders:
        yield from (os.path.join(folder, "@eaDir", name + ending) for ending in ("@SynoEAStream", "@SynoResource"))
    for above in islice(upwards(folder), _ZIP_LEVELS):
        if "__MACOSX" in listings.of(above).folders:
            yield double_beside(os.path.join(above, "__MACOSX", os.path.relpath(path, above)))


def attributes_of(path: str, listings: Listings) -> Attributes:
    """Raises OSError if some cannot be read."""
    found = list(extended_attributes(path).items())
    for double in filter(os.path.isfile, _doubles(path, listings)):
        with open_regular(double) as file:
            data = file.read(_LARGEST_DOUBLE + 1)
        if len(data) > _LARGEST_DOUBLE:
            raise OSError(f"{double} is too large to check")
        found += _apple_double(data)
    return frozenset(item for item in (_meant(*item) for item in found) if item[1])


def says_nothing(double: str) -> bool:
    """Whether an AppleDouble file holds only what is disposable. Raises OSError."""
    with open_regular(double) as file:
        data = file.read(_LARGEST_DOUBLE + 1)
    return len(data) <= _LARGEST_DOUBLE and not any(_meant(*item)[1] for item in _apple_double(data))
