"""Removes the folders that a clean has emptied. Their mirrors in the holding folder let `undo` bring them back."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import takewhile

from fcdb.cleanup.holding_folder import HoldingFolder
from fcdb.cleanup.plan import Removal
from fcdb.common.files import walk
from fcdb.common.paths import upwards
from fcdb.indexing.special_folders import is_held


def remove_emptied_folders(plan: Sequence[Removal], moved: Mapping[str, HoldingFolder], roots: Sequence[str]) -> None:
    """An indexed folder, and one that was empty before, go only as part of a whole folder. The current one stays."""
    left = {os.path.dirname(path): holding for path, holding in moved.items()}
    folders = {above: holding for it, holding in left.items() for above in takewhile(holding.is_above, upwards(it))}
    folders = {folder: holding for folder, holding in folders.items() if folder not in roots}
    unfinished = {removal.whole_folder for removal in plan if removal.path not in moved}
    whole = {it.whole_folder: moved[it.path] for it in plan if it.whole_folder and it.whole_folder not in unfinished}
    for top, holding in whole.items():
        folders |= {folder: holding for folder, _ in walk(top) if not is_held(folder)}
    for folder in sorted(folders, key=len, reverse=True):
        with suppress(OSError):
            if folders[folder].is_above(folder) and not os.path.samefile(folder, os.curdir):
                folders[folder].take_empty_folder(folder)
