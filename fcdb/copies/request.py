"""What a search for copies is asked to look at."""

from dataclasses import dataclass

from fcdb.copies.records import Strictness


@dataclass(frozen=True)
class Request:
    """Folders are absolute."""

    folder: str | None = None
    against: str | None = None
    strictness: Strictness = "normal"
    shots: bool = False
    prefer: tuple[str, ...] = ()
    reread: bool = True
    """Read identical files again, to compare their bytes. Whoever checks them later need not."""

    @property
    def is_whole_index(self) -> bool:
        return not self.folder and not self.against
