"""The options of `dupes`."""

from collections.abc import Iterable
from dataclasses import dataclass

from fcdb.common.paths import is_within
from fcdb.duplicates.groups import Strictness


def _innermost(path: str, folders: Iterable[str]) -> int:
    """The length of the innermost of these folders that holds the path, or 0 if none does."""
    return max((len(folder) for folder in folders if is_within(path, folder)), default=0)


@dataclass(frozen=True)
class DupesRequest:
    """Folders are real paths. Where they are nested, the innermost one that holds a file decides its side."""

    folders: tuple[str, ...] = ()
    """The first side. With none, it is all that is not under `against`."""
    against: tuple[str, ...] = ()
    """The second side, whose files are never spare."""
    strictness: Strictness = "normal"
    shots: bool = False
    prefer: tuple[str, ...] = ()
    reread: bool = True
    """Read identical files again, to compare their bytes. A caller that checks them later turns this off."""
    quick: bool = False
    """Look only for identical files and copies of the whole picture, so without joining landmarks."""

    @property
    def is_whole_index(self) -> bool:
        return not self.folders and not self.against

    def is_under_against(self, path: str) -> bool:
        """A folder that is named for both sides counts as `against`, so its files stay."""
        depth = _innermost(path, self.against)
        return depth > 0 and depth >= _innermost(path, self.folders)

    def is_on_first_side(self, path: str) -> bool:
        return (not self.folders or _innermost(path, self.folders) > 0) and not self.is_under_against(path)

    def covers(self, path: str) -> bool:
        return self.is_on_first_side(path) or self.is_under_against(path)
