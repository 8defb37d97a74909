"""Puts files into the library. Each is written under a temporary name, read back, and only then given its own."""

import errno
import os
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import IO

from xxhash import xxh3_64, xxh3_64_hexdigest

from fcdb.cleanup.holding_folder import base_for
from fcdb.common import renaming, system
from fcdb.common.digests import stream_digest
from fcdb.common.files import make_folders, open_regular
from fcdb.common.xattrs import extended_attributes
from fcdb.importing.planning import Addition
from fcdb.indexing.special_folders import HOLDING_FOLDER

_BLOCK = 1 << 20
_FULL = (errno.ENOSPC, errno.EDQUOT)
_NOT_TRIED = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

Outcome = int | OSError
"""The digest of a file that is now in the library, or why it is not."""


def draft_of(path: str, library: str) -> str:
    """On the same drive, and in a folder that is never indexed or searched for a keeper."""
    name = f"import-{xxh3_64_hexdigest(os.fsencode(path))}.part"
    return os.path.join(base_for(path, [library]), HOLDING_FOLDER, name)


def remove_drafts(drafts: Iterable[str]) -> None:
    folders = set()
    for draft in drafts:
        folders.add(os.path.dirname(draft))
        with suppress(OSError):
            os.remove(draft)
    for folder in folders:
        with suppress(OSError):
            os.rmdir(folder)


def _copy_attributes(source: str, target: str) -> None:
    """Where the system and the drive allow it. If not, `folders` goes on saying that the source is needed."""
    with suppress(OSError):
        for name, value in extended_attributes(source).items() if hasattr(os, "setxattr") else ():
            vars(os)["setxattr"](target, name, value)


def _copy_bytes(path: str, target: IO[bytes]) -> tuple[int, os.stat_result]:
    digest = xxh3_64()
    with open_regular(path) as source:
        before = os.fstat(source.fileno())
        while block := source.read(_BLOCK):
            digest.update(block)
            target.write(block)
        after = os.fstat(source.fileno())
    if (before.st_size, before.st_mtime_ns) != (target.tell(), after.st_mtime_ns):
        raise OSError(errno.EBUSY, "it changed while it was copied")
    return digest.intdigest(), before


def read_back(path: str) -> int:
    """The digest of what the drive holds, past the system's cache where that can be asked for."""
    with open_regular(path) as file:
        if hasattr(os, "posix_fadvise"):
            with suppress(OSError):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return stream_digest(file)


def _write_draft(addition: Addition, draft: str) -> int:
    with open(draft, "xb") as target:
        if addition.content is None:
            digest, status = _copy_bytes(addition.file.path, target)
        else:
            digest, status = xxh3_64(addition.content).intdigest(), None
            target.write(addition.content)
        target.flush()
        os.fsync(target.fileno())
    if read_back(draft) != digest:
        raise OSError(errno.EIO, "its copy read back differently")
    if status:
        _copy_attributes(addition.file.path, draft)
        os.utime(draft, ns=(status.st_atime_ns, status.st_mtime_ns))
    return digest


class Copier:
    """Once the drive is full it tries nothing more."""

    def __init__(self, library: str) -> None:
        self._library, self._is_full = library, threading.Event()
        self.drafts: list[str] = []

    def _stage(self, addition: Addition) -> tuple[str, Outcome]:
        if self._is_full.is_set():
            return "", _NOT_TRIED
        draft = ""
        try:
            make_folders(os.path.dirname(addition.file.to))
            self.drafts.append(draft := draft_of(addition.file.to, self._library))
            make_folders(os.path.dirname(draft))
            system.hide(os.path.dirname(draft))
            with suppress(FileNotFoundError):
                os.remove(draft)
            return draft, _write_draft(addition, draft)
        except OSError as error:
            if error.errno in _FULL:
                self._is_full.set()
            with suppress(OSError):
                os.remove(draft)
            return "", error

    def add(self, additions: Sequence[Addition]) -> list[tuple[Addition, Outcome]]:
        """The files of one picture. The picture is named last, so that after a kill the next run finishes the job."""
        staged = [(addition, *self._stage(addition)) for addition in additions]
        staged.sort(key=lambda entry: entry[0].file.to == entry[0].picture)
        last, _, last_outcome = staged[-1]
        if last.file.to == last.picture and isinstance(last_outcome, OSError):
            return [(addition, last_outcome) for addition in additions]
        outcomes = []
        for addition, draft, outcome in staged:
            try:
                if draft:
                    renaming.rename_new(draft, addition.file.to)
                outcomes.append((addition, outcome))
            except OSError as error:
                outcomes.append((addition, error))
        return outcomes
