"""Plans the clean of folders that go whole."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from fcdb.cleanup.clean_report import Skipped
from fcdb.cleanup.plan import Removal
from fcdb.cleanup.selecting import Selection
from fcdb.common.digests import file_digest
from fcdb.common.paths import is_within
from fcdb.common.work import cores, parallel_map
from fcdb.duplicates.groups import Duplicate
from fcdb.duplicates.request import DupesRequest
from fcdb.folders.coverage import judge_folders
from fcdb.folders.results import FileVerdict, FolderVerdict
from fcdb.indexing.file_kinds import kind_of
from fcdb.shards.handle import IndexHandle
from fcdb.store.images import without_picture


def _why_it_stays(folder: FolderVerdict, edits: bool) -> str | None:
    if needed := folder.needed:
        count = f"{len(needed):,} of its files {'is' if len(needed) == 1 else 'are'}"
        return f"{count} needed, such as {needed[0].path}: {needed[0].why}"
    if not folder.covered:
        return "it holds no files"
    if not edits and (edit := next((file for file in folder.verdicts if file.relation == "edit"), None)):
        return f"it has spare edits, such as {edit.path}, which go only with --edits"
    return None


def _removal(file: FileVerdict, folder: str) -> Removal:
    """The move is checked by digests, so neither file needs a row in `images`."""
    digest, kept_digest = file.digests or (file_digest(file.path) or 0,) * 2
    own = Duplicate(without_picture(file.path, file.size), (), missing=False, digest=digest, basis=file.basis)
    keeper = Duplicate(without_picture(file.other or "", 0), (), missing=False, digest=kept_digest)
    return Removal(own, keeper, file.relation or "identical", whole_folder=folder)


def _carriers(file: FileVerdict, by_path: dict[str, FileVerdict]) -> Iterable[str]:
    """The files that move in their own right and that this one goes along with."""
    for owner in (by_path[path] for path in file.goes_with if path in by_path):
        yield from _carriers(owner, by_path) if owner.goes_with else [owner.path]


def _freed_from_their_stills(files: Sequence[FileVerdict]) -> list[FileVerdict]:
    """A Live Photo's video that has sidecars of its own moves in its own right, so that they are checked with it."""
    owners = {owner for file in files if file.status == "covered" for owner in file.goes_with}
    return [replace(it, goes_with=()) if it.path in owners and it.relation == "identical" else it for it in files]


def _plan_of(folder: FolderVerdict) -> list[Removal]:
    """Pictures go first, so that one which turns out to be needed still has the other files around it."""
    by_path = {file.path: file for file in _freed_from_their_stills(folder.verdicts)}
    own = [file for file in by_path.values() if file.status == "covered" and not file.goes_with]
    own.sort(key=lambda file: kind_of(file.path) != "image")
    plan = {it.path: it for it in parallel_map(lambda file: _removal(file, folder.path), own, cores())}
    for file in by_path.values():
        for carrier in _carriers(file, by_path):
            plan[carrier].companions[file.path] = frozenset(file.goes_with)
    *others, last = plan.values()
    litter = tuple(file.path for file in folder.verdicts if file.status == "litter" and not file.goes_with)
    return [*others, replace(last, companions=last.companions | dict.fromkeys(litter, frozenset()), litter=litter)]


def select_whole(handle: IndexHandle, request: DupesRequest, edits: bool) -> Selection:
    """A folder that cannot go is left as it is."""
    folders = list(request.folders)
    folders = [it for it in folders if not any(other != it and is_within(it, other) for other in folders)]
    plan, skipped = list[Removal](), list[Skipped]()
    for folder in judge_folders(handle, folders, request.against):
        outside = (owner for it in folder.verdicts for owner in it.goes_with if not is_within(owner, folder.path))
        why = _why_it_stays(folder, edits)
        if not why and (owner := next(outside, None)):
            why = f"it has a sidecar of {owner}; clean {os.path.commonpath([owner, folder.path])} as one folder"
        if why:
            skipped.append(Skipped(folder.path, why))
        else:
            plan += _plan_of(folder)
    return Selection(request, plan, skipped, [])
