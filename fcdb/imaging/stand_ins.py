"""Recognising the small files and links that Git LFS, git-annex and iCloud leave in place of a photo."""

import os
import re
from typing import NamedTuple


class StandIn(NamedTuple):
    name: str
    cure: str

    @property
    def reason(self) -> str:
        return f"{self.name}, not the picture itself; {self.cure}"


GIT_LFS = StandIn("Git LFS pointer", "run `git lfs pull`")
ANNEX_POINTER = StandIn("git-annex pointer", "run `git annex get`")
ANNEX_LINK = StandIn("git-annex link", ANNEX_POINTER.cure)
ICLOUD = StandIn("iCloud placeholder", "download from iCloud")

_POINTERS = {
    GIT_LFS: rb"version https?://(git-lfs|hawser)\.github\.com/spec/",
    ANNEX_POINTER: rb"/annex/objects/|(\.\./)*\.git/annex/",  # the second is a link on a drive that has no links
}
_ICLOUD_NAME = re.compile(r"\.(.+)\.icloud", re.DOTALL)


def pointer_in(header: bytes) -> StandIn | None:
    return next((stand_in for stand_in, start in _POINTERS.items() if re.match(start, header)), None)


def is_annex_link(target: str) -> bool:
    return "annex/objects/" in target.replace(os.sep, "/")


def name_behind_icloud(name: str) -> str | None:
    """`a.jpg` for `.a.jpg.icloud`."""
    return found[1] if name.endswith(".icloud") and (found := _ICLOUD_NAME.fullmatch(name)) else None
