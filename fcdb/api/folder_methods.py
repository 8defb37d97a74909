"""The method of `Index` that judges whole folders."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fcdb.api.index_base import Folders, IndexBase, real_folders
from fcdb.errors import OptionError

if TYPE_CHECKING:
    from fcdb.folders.results import FolderVerdict


class FolderMethods(IndexBase):
    def folders(self, folder: Folders | None = None, *, against: Folders | None = None) -> list[FolderVerdict]:
        """For each folder, which of its files the other side lacks. A folder need not be indexed, and is not added.

        The other side is `against`, else the library, else the rest of the index. With no folder, it finds the
        indexed folders that lie wholly or mostly in others, largest gain first.
        """
        from fcdb.folders.coverage import judge_folders
        from fcdb.folders.redundant import redundant_folders

        folders, others = real_folders(folder), real_folders(against)
        if others and not folders:
            raise OptionError("--against needs a folder to compare with it")
        return judge_folders(self._handle, folders, others) if folders else redundant_folders(self._handle)
