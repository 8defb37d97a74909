"""What `import` reports."""

from dataclasses import dataclass, field
from typing import Literal

from fcdb.cleanup.clean_report import Skipped


@dataclass(frozen=True)
class ImportedFile:
    path: str
    """The source. For a written sidecar, the first of the files whose facts it holds."""
    to: str
    reason: Literal["new", "better", "companion", "facts"]
    size: int
    better_than: str | None = None
    """The library's worse version of the picture, which stays."""


@dataclass
class ImportReport:
    library: str
    files: list[ImportedFile] = field(default_factory=list)
    done: bool = False
    """False if this is only what would be copied."""
    name: str | None = None
    """For `undo`, once something is copied."""
    already: int = 0
    """How many of the photos and videos are in the library already, or are repeated in the source."""
    left: list[Skipped] = field(default_factory=list)
    """The needed files that `import` does not take, such as documents."""
    failed: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def bytes(self) -> int:
        return sum(file.size for file in self.files)
