"""Which files a clean takes, and which companions go with them. Nothing is moved here."""

import os
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field, replace

from fcdb.cleanup.clean_report import Skipped
from fcdb.cleanup.decided_groups import DecidedGroup
from fcdb.duplicates.groups import Duplicate
from fcdb.duplicates.outside.attributes import double_beside
from fcdb.duplicates.outside.companions import SIDECAR_EXTENSIONS, Companions, is_raw
from fcdb.duplicates.outside.listings import Listings
from fcdb.duplicates.verdict import has_twin


@dataclass(frozen=True)
class Removal:
    file: Duplicate
    keeper: Duplicate
    reason: str
    companions: dict[str, frozenset[str]] = field(default_factory=dict)
    """Each with the pictures that it belongs to. It goes along with the last of them."""
    whole_folder: str | None = None
    """The folder that it goes as a part of, if all of that goes."""
    litter: tuple[str, ...] = ()
    """Those of its `companions` that go only because they are litter."""

    @property
    def path(self) -> str:
        return self.file.image.path


def may_go_along(companion: str, keeper: Duplicate) -> bool:
    """Whoever drops report.jpg does not mean report.docx, nor the JPEG beside a RAW file."""
    is_sidecar = os.path.splitext(companion)[1].lower() in SIDECAR_EXTENSIONS
    return is_sidecar or is_raw(companion) or has_twin(companion, keeper.companions)


def _with_companions(removal: Removal, companions: Companions, must_stay: Container[str]) -> Removal:
    """Only those beside it, which are read from the disk: whatever the index says, no other file is taken along."""
    beside = (path for path in companions.beside(removal.path) if path not in must_stay)
    owners = {path: companions.owners(path) | {removal.path} for path in beside if may_go_along(path, removal.keeper)}
    doubles = {double_beside(path): owners.get(path, frozenset()) | {path} for path in (*owners, removal.path)}
    return replace(removal, companions=owners | {path: it for path, it in doubles.items() if os.path.isfile(path)})


def _removals(groups: Iterable[DecidedGroup], edits: bool, only: Container[int] | None) -> dict[str, Removal]:
    removals: dict[str, Removal] = {}
    for group in groups:
        for file in group.images:
            if group.goes(file, edits) and (only is None or file.image.image_id in only):
                reason = "dropped" if group.choice(file) == "drop" else file.relation
                removals.setdefault(file.image.path, Removal(file, group.kept_for(file, edits), reason))
    return removals


def _objection(removal: Removal, going: Container[str], owners_of: dict[str, set[str]]) -> str | None:
    if removal.reason == "dropped":
        return None
    if staying := [path for path in owners_of.get(removal.path, ()) if path not in going]:
        return f"it is the companion of {os.path.basename(staying[0])}, which stays"
    return None


def _must_stay(groups: Iterable[DecidedGroup], removals: Iterable[Removal], leaving: Container[str]) -> set[str]:
    """The paths that stay in any case: the keepers of what goes, the last file of a group, and what a person kept."""
    must_stay = {removal.keeper.image.path for removal in removals}
    for group in groups:
        if all(file.image.path in leaving or file.missing for file in group.images):
            must_stay.add(group.keep.path)
        kept = (file for file in group.images if file.protected or group.choice(file) in ("keep", "keeper"))
        must_stay.update(file.image.path for file in kept)
    return must_stay


def make_plan(
    groups: Sequence[DecidedGroup], edits: bool = False, only: Container[int] | None = None
) -> tuple[list[Removal], list[Skipped]]:
    """`only` limits it to these image ids."""
    removals, skipped = _removals(groups, edits, only), []
    owners_of: dict[str, set[str]] = {}
    for file in (file for group in groups for file in group.images):
        for companion in file.companions:
            owners_of.setdefault(companion, set()).add(file.image.path)
    # Companions are checked twice, because a file that stays makes its companions stay.
    for removal in [*removals.values()] + [removal for removal in removals.values() if removal.path in owners_of]:
        if removal.path in removals and (why := _objection(removal, removals, owners_of)):
            skipped.append(Skipped(removals.pop(removal.path).path, why))
    leaving = {path for removal in removals.values() for path in (removal.path, *removal.file.companions)}
    must_stay, companions, plan = _must_stay(groups, removals.values(), leaving), Companions(Listings()), []
    keepers = {removal.keeper.image.path for removal in removals.values()}
    for path, removal in removals.items():
        if path in must_stay:
            later = ", whose files go first; run `clean` again" if path in keepers else ""
            skipped.append(Skipped(path, f"it is the keeper of another group{later}"))
            continue
        plan.append(_with_companions(removal, companions, must_stay))
    return plan, skipped


def companions_to_take(removal: Removal, gone: Container[str]) -> list[str]:
    """Those that belong to no picture which is still there."""
    taking = [path for path in removal.companions if path not in gone and os.path.isfile(path)]
    while True:
        leaving = {removal.path, *taking}
        free = [path for path in taking if all(owner in leaving or owner in gone for owner in removal.companions[path])]
        if free == taking:
            return free
        taking = free
