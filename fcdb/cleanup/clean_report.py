"""What `clean`, `undo` and `trash` report."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fcdb.errors import FcdbError
from fcdb.indexing.staleness import Unindexed

SPARE_EDIT = "it is an edit that adds nothing, and goes only with --edits"
"""The reason of the files that stay only because edits were not asked for."""


@dataclass(frozen=True)
class CleanedFile:
    path: str
    """Where it belongs."""
    keep: str | None
    """The file that was kept in its place."""
    reason: str
    """`identical`, `copy`, `edit`, `dropped`, `companion` or `litter`."""
    size: int


class Skipped(NamedTuple):
    path: str
    reason: str


@dataclass(frozen=True)
class FolderTotal:
    """The files that leave one top folder for keepers in one top folder."""

    folder: str
    kept_in: str
    files: int
    bytes: int


@dataclass(frozen=True)
class Staying:
    """The files that have a copy and stay for one kind of reason."""

    reason: str
    files: int
    example: str
    why: str
    """The example's own reason, in full."""


@dataclass(frozen=True)
class Unexamined(Unindexed):
    """The files that the index lacks, and the copies that it has outside the folders asked about."""

    copied_outside: int = 0
    """How many files of those folders have an identical file outside them."""
    outside_folders: tuple[str, ...] = ()
    """The top folders of those copies, the one with most first."""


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
    by_folder: list[FolderTotal] = field(default_factory=list)
    staying: list[Staying] = field(default_factory=list)
    """Apart from keepers, what is under `against`, and `skipped`."""
    unexamined: Unexamined = field(default_factory=Unexamined)
    import_name: str | None = None
    """The import that `undo` took back. `files` are then its deleted copies, each with its source as `keep`."""


class CleanStoppedError(FcdbError):
    """A clean could not go on. `report` has the files that it had moved."""

    def __init__(self, message: str, report: CleanReport) -> None:
        super().__init__(message)
        self.report = report
