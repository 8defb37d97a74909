"""Reads a file's extended attributes on Linux and macOS, and its alternate data streams on Windows."""

import ctypes
import errno
import os
import sys
from typing import Any

from fcdb.common.system import is_windows

_INVALID_HANDLE, _NO_MORE_STREAMS = -1, 38
_DRIVE_HAS_NO_STREAMS = (1, 50, 87)
"""Windows' errors "incorrect function", "not supported" and "invalid parameter", as from FAT or a file server."""


def _linux_attributes(path: str) -> dict[str, bytes]:
    names = vars(os)["listxattr"](path) if hasattr(os, "listxattr") else ()
    return {name: vars(os)["getxattr"](path, name) for name in names if name.startswith("user.")}


def _macos_attributes(path: str) -> dict[str, bytes]:
    library, target = ctypes.CDLL(None, use_errno=True), os.fsencode(path)

    def read(function: Any, *leading: bytes, trailing: tuple[int, ...]) -> bytes:
        function.restype = ctypes.c_ssize_t
        length = function(*leading, None, ctypes.c_size_t(0), *trailing)
        buffer = ctypes.create_string_buffer(max(0, length))
        if length < 0 or (length and (length := function(*leading, buffer, ctypes.c_size_t(length), *trailing)) < 0):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), path)
        return buffer.raw[:length]

    names = filter(None, read(library.listxattr, target, trailing=(0,)).split(b"\0"))
    return {os.fsdecode(name): read(library.getxattr, target, name, trailing=(0, 0)) for name in names}


class _Stream(ctypes.Structure):
    _fields_ = (("size", ctypes.c_longlong), ("name", ctypes.c_wchar * 296))


def _stream_names(path: str) -> list[str]:
    """Such as `:Zone.Identifier:$DATA`."""
    if not hasattr(ctypes, "WinDLL"):
        return []
    kernel, stream, names = vars(ctypes)["WinDLL"]("kernel32", use_last_error=True), _Stream(), []
    kernel.FindFirstStreamW.restype = ctypes.c_ssize_t
    handle = kernel.FindFirstStreamW(path, 0, ctypes.pointer(stream), 0)
    has_more = handle != _INVALID_HANDLE
    while has_more:
        names.append(stream.name)
        has_more = kernel.FindNextStreamW(ctypes.c_void_p(handle), ctypes.pointer(stream))
    code = vars(ctypes)["get_last_error"]()
    if handle != _INVALID_HANDLE:
        kernel.FindClose(ctypes.c_void_p(handle))
    if code != _NO_MORE_STREAMS and (names or code not in _DRIVE_HAS_NO_STREAMS):
        raise OSError(errno.EIO, f"its streams cannot be listed (Windows error {code})", path)
    return names


def _windows_streams(path: str) -> dict[str, bytes]:
    found = {}
    for name in (name for name in _stream_names(path) if name != "::$DATA"):
        with open(path + name, "rb") as file:
            found[name[1:]] = file.read()
    return found


def extended_attributes(path: str) -> dict[str, bytes]:
    """On Windows, the alternate data streams. Empty on a drive that has neither. Raises OSError."""
    read = _windows_streams if is_windows() else _macos_attributes if sys.platform == "darwin" else _linux_attributes
    try:
        return read(path)
    except OSError as error:
        if error.errno in (errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP):
            return {}
        raise
