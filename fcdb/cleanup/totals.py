"""The summary of a clean: which folders its files leave, why other copies stay, and what was not looked at."""

import os
from collections import Counter
from collections.abc import Container, Iterable, Sequence

from fcdb.cleanup.clean_report import SPARE_EDIT, CleanedFile, FolderTotal, Staying, Unexamined
from fcdb.cleanup.decided_groups import DecidedGroup
from fcdb.common.paths import is_within
from fcdb.duplicates.groups import Duplicate
from fcdb.duplicates.image_set import ImageSet
from fcdb.duplicates.request import DupesRequest
from fcdb.shards.handle import IndexHandle
from fcdb.store.tracking import Root, read_roots


def top_folder(path: str, roots: Sequence[str]) -> str:
    """The indexed folder that holds the file. Where the index has only one, the first folder below that."""
    root = max((root for root in roots if is_within(path, root)), key=len, default=None)
    if root is None or os.path.dirname(path) == root:
        return os.path.dirname(path)
    return root if len(roots) > 1 else os.path.join(root, os.path.relpath(path, root).split(os.sep)[0])


def totals_by_folder(files: Iterable[CleanedFile], roots: Sequence[Root]) -> list[FolderTotal]:
    paths = [root.path for root in roots]
    sizes: dict[tuple[str, str], list[int]] = {}
    for file in (file for file in files if file.reason != "litter"):
        sizes.setdefault((top_folder(file.path, paths), top_folder(file.keep or file.path, paths)), []).append(
            file.size
        )
    return [
        FolderTotal(folder=folder, kept_in=kept_in, files=len(some), bytes=sum(some))
        for (folder, kept_in), some in sorted(sizes.items())
    ]


def library_advice(totals: Sequence[FolderTotal], roots: Sequence[Root]) -> list[str]:
    """Without a library, a keeper may lie on a card or in a backup that is about to be wiped."""
    if len(roots) < 2 or any(root.library for root in roots) or not totals:
        return []
    return [
        f"none of the {len(roots):,} indexed folders is marked as your library, so a keeper may be in any of them. "
        "`fcdb index DIR --library` marks yours: no file then leaves it for a keeper outside it"
    ]


def _kind_of_reason(group: DecidedGroup, file: Duplicate, is_ticked_clean: bool) -> str:
    """Words that many files can share, so without the names and details that `why` may have."""
    if file.missing:
        return "it is not there now"
    if file.protected:
        return "it belongs to another program or a document"
    if group.choice(file) in ("keep", "keeper"):
        return "you kept it"
    if is_ticked_clean and (file.spare or group.goes(file)):
        return "it was not ticked"
    if file.spare:
        return SPARE_EDIT
    if file.relation in ("edit", "shot"):
        return "it is an edit" if file.relation == "edit" else "it is another shot"
    if file.only_here:
        return "it has something that the keeper lacks"
    return file.why if file.why and os.sep not in file.why else "it is not safe to take"


def staying_files(
    groups: Iterable[DecidedGroup], request: DupesRequest, accounted_for: Container[str], is_ticked_clean: bool = False
) -> list[Staying]:
    """The files that have a copy and stay, counted by reason, most first. Keepers and `against` are expected to."""
    found: dict[str, list[Duplicate]] = {}
    for group in groups:
        for file in group.images:
            if file.image.path in accounted_for or request.is_under_against(file.image.path):
                continue
            if file is not group.images[0]:
                found.setdefault(_kind_of_reason(group, file, is_ticked_clean), []).append(file)
            elif request.against:
                found.setdefault("it was chosen over the copy under --against", []).append(file)
    counted = [
        Staying(reason=reason, files=len(files), example=files[0].image.path, why=files[0].why)
        for reason, files in found.items()
    ]
    return sorted(counted, key=lambda staying: (-staying.files, staying.reason))


def unexamined(handle: IndexHandle, request: DupesRequest) -> Unexamined:
    """What a search for copies did not look at, so that finding none is never taken for an all-clear."""
    unindexed = vars(handle.unindexed(request.folders + request.against if request.folders else ()))
    if request.against or not request.folders:
        return Unexamined(**unindexed)
    catalogue = ImageSet(handle.shards(), request)
    copied, copies = catalogue.copies_out_of_scope()
    with handle.stores()[0].read() as connection:
        roots = [root.path for root in read_roots(connection)]
    folders = Counter(top_folder(image.path, roots) for image in catalogue.shards.images(copies).values())
    return Unexamined(
        **unindexed, copied_outside=copied, outside_folders=tuple(folder for folder, _ in folders.most_common())
    )
