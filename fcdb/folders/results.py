"""What `folders` returns."""

from dataclasses import dataclass, field
from typing import Literal

from fcdb.duplicates.groups import Relation
from fcdb.duplicates.verdict import Basis

Status = Literal["covered", "litter", "needed"]


@dataclass(frozen=True, slots=True)
class FileVerdict:
    path: str
    size: int
    status: Status
    why: str = ""
    """Why it is needed."""
    other: str | None = None
    """The file on the other side that covers it; or, for a needed file, the most closely related one."""
    relation: Relation | None = None
    """To `other`."""
    basis: Basis | None = None
    """How `other` is shown to hold its contents. A file that has one is needed only for where one of the two lies."""
    is_better: bool = False
    """It is a better version of `other`."""
    goes_with: tuple[str, ...] = ()
    """For a sidecar or a `._` file that is judged as a part of other files: those files."""
    digests: tuple[int, int] | None = field(default=None, repr=False)
    """Of the two pictures that were compared, unless they are identical."""


@dataclass(frozen=True)
class FolderVerdict:
    path: str
    verdicts: tuple[FileVerdict, ...] = field(repr=False)
    """One for each file under it, and for each sub-folder that cannot be listed, in order of path."""
    kept_in: tuple[str, ...] = ()
    """The folders that hold the covering files, the one with most first."""

    @property
    def needed(self) -> list[FileVerdict]:
        return [file for file in self.verdicts if file.status == "needed"]

    @property
    def covered(self) -> int:
        return sum(file.status == "covered" for file in self.verdicts)

    @property
    def files(self) -> int:
        """Litter is not counted, here or in `bytes`."""
        return sum(file.status != "litter" for file in self.verdicts)

    @property
    def bytes(self) -> int:
        return sum(file.size for file in self.verdicts if file.status != "litter")

    @property
    def covered_bytes(self) -> int:
        return sum(file.size for file in self.verdicts if file.status == "covered")

    @property
    def can_go(self) -> bool:
        """Not if it holds nothing at all, since the mount point of an unplugged drive looks like that."""
        return bool(self.verdicts) and not self.needed
