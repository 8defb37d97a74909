"""What `clean`, `undo` and `trash` report."""

from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True)
class CleanedFile:
    path: str
    """Where it belongs."""
    keep: str | None
    """The file that was kept in its place."""
    reason: str
    """`identical`, `copy`, `edit`, `dropped` or `companion`."""
    size: int


class Skipped(NamedTuple):
    path: str
    reason: str


@dataclass
class CleanReport:
    files: list[CleanedFile] = field(default_factory=list)
    bytes: int = 0
    """What the files take up. A hard link counts only if every name of its file is among them."""
    done: bool = False
    """False if this is only what would be moved."""
    skipped: list[Skipped] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)
    """The holding folders. The last part of each is the name of its clean."""
    warnings: list[str] = field(default_factory=list)
