"""Whether Windows' Recycle Bin will keep a folder.

send2trash tells Windows to ask no questions. Windows then deletes for good whatever it cannot recycle, and reports
success. So each known cause is ruled out first. On Linux and macOS, what cannot be trashed is an error.
"""

import ctypes
import ntpath
import os
import shutil
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from fcdb.common import system

_FIXED_DRIVE = 3
_EXPLORER = r"Software\Microsoft\Windows\CurrentVersion\Explorer"
_POLICIES = r"Software\Microsoft\Windows\CurrentVersion\Policies\Explorer"
_LONGEST_FOLDER = 215
"""Windows does not recycle an item with a longer path."""
_LONGEST_PREFIX_IN_BIN = 75
"""Of `D:\\$Recycle.Bin\\USER-SID\\$R123456`, which becomes the folder's path."""
_USABLE_SHARE = 0.9
"""Of the bin's capacity. Files take up more than their sizes, and Windows does not say how it counts."""


class RecycleBin(NamedTuple):
    drive: str
    capacity: int
    """In bytes; 0 if it is turned off."""
    used: int


class _BinInfo(ctypes.Structure):
    _fields_ = (("length", ctypes.c_uint32), ("used", ctypes.c_int64), ("items", ctypes.c_int64))


def default_capacity(drive_bytes: int) -> int:
    """Windows gives the bin a tenth of a drive's first 40 GB, and a twentieth of the rest."""
    return (drive_bytes + min(drive_bytes, 40 << 30)) // 20


def _setting(key: str, name: str) -> int | None:
    """A number from the registry. The machine's comes before the user's."""
    if sys.platform == "win32":
        import winreg

        for hive in (winreg.HKEY_LOCAL_MACHINE, winreg.HKEY_CURRENT_USER):
            with suppress(FileNotFoundError), winreg.OpenKey(hive, key) as opened:
                return int(winreg.QueryValueEx(opened, name)[0])
    return None


def _capacity(drive: str, volume_id: str) -> int:
    own, total = rf"{_EXPLORER}\BitBucket\Volume\{volume_id}", shutil.disk_usage(drive).total
    if _setting(_POLICIES, "NoRecycleFiles") or _setting(own, "NukeOnDelete"):
        return 0
    megabytes, percent = _setting(own, "MaxCapacity"), _setting(_POLICIES, "RecycleBinSize")
    capacity = default_capacity(total) if megabytes is None else megabytes << 20
    return capacity if percent is None else min(capacity, total * percent // 100)


def bin_of(folder: str) -> RecycleBin | None:
    """None on a network share, a card or a USB stick. Raises OSError if Windows does not say."""
    if not (libraries := vars(ctypes).get("windll")):
        raise OSError("this is not Windows")
    drive, volume = ctypes.create_unicode_buffer(len(folder) + 2), ctypes.create_unicode_buffer(64)
    if not libraries.kernel32.GetVolumePathNameW(folder, drive, len(drive)):
        raise OSError("its drive is unknown")
    if libraries.kernel32.GetDriveTypeW(drive) != _FIXED_DRIVE:
        return None
    # Drives that a cloud or encryption program emulates may claim to be fixed, but have no volume name.
    if not libraries.kernel32.GetVolumeNameForVolumeMountPointW(drive, volume, len(volume)):
        return None
    info = _BinInfo(ctypes.sizeof(_BinInfo))
    if libraries.shell32.SHQueryRecycleBinW(drive, ctypes.byref(info)):
        raise OSError("it does not answer")
    return RecycleBin(drive.value, _capacity(drive.value, volume.value.partition("Volume")[2].rstrip("\\")), info.used)


def _is_too_long(folder: str, paths: Iterable[str]) -> bool:
    growth = max(0, _LONGEST_PREFIX_IN_BIN - len(folder))
    too_deep = any(system.path_length(path) + growth >= system.MAX_PATH for path in paths)
    return too_deep or system.path_length(folder) > _LONGEST_FOLDER


def _paths_in(folder: str) -> dict[str, int]:
    """Everything under the folder, with its size."""
    sizes, waiting = {}, [folder]
    while waiting:
        with os.scandir(waiting.pop()) as entries:
            for entry in entries:
                is_folder = entry.is_dir() and not system.is_link(entry)
                sizes[entry.path] = 0 if is_folder else entry.stat(follow_symlinks=False).st_size
                waiting += [entry.path] if is_folder else []
    return sizes


def _claim_room(folder: str, claimed: dict[str, int]) -> str | None:
    """Add the folder's size to what is claimed on its drive, or say why it cannot be recycled."""
    if ntpath.splitdrive(folder)[0].startswith("\\\\") or not (recycle_bin := bin_of(folder)):
        return "a network share or removable drive has no Recycle Bin"
    if not recycle_bin.capacity:
        return f"the Recycle Bin of {recycle_bin.drive} is turned off"
    sizes = _paths_in(folder)
    if _is_too_long(folder, sizes):
        return "a path in it is too long for the Recycle Bin"
    size, room = sum(sizes.values()), recycle_bin.capacity * _USABLE_SHARE
    if size > room:
        return f"it is too large for the Recycle Bin of {recycle_bin.drive}, whose size is set in its Properties"
    if recycle_bin.used + claimed.get(recycle_bin.drive, 0) + size > room:
        return f"the Recycle Bin of {recycle_bin.drive} is too full to take it without dropping older items"
    claimed[recycle_bin.drive] = claimed.get(recycle_bin.drive, 0) + size
    return None


def not_recyclable(folders: Iterable[str]) -> dict[str, str]:
    """Those of the folders that could be deleted for good if all were sent to the trash, each with the reason."""
    found, claimed = {}, dict[str, int]()
    for folder in folders if system.is_windows() else ():
        try:
            why = _claim_room(folder, claimed)
        except (OSError, ValueError) as error:
            why = f"it is not known whether the Recycle Bin would keep it ({error})"
        if why:
            found[folder] = why
    return found
