"""Which files a clean takes, and which companions go with them. Nothing is moved here."""

import os
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from fcdb.cleaning.groups import DecidedGroup
from fcdb.cleaning.records import Skipped
from fcdb.copies.companions import is_raw, lacks_some
from fcdb.copies.records import Duplicate
from fcdb.extraction.formats import IMAGE_EXTENSIONS

_SIDECARS = frozenset(
    (".xmp", ".aae", ".pp3", ".dop", ".on1", ".json", ".xml", ".mov", ".mp4", ".tfw", ".jgw", ".pgw", ".wld", ".ovr")
)
"""Edits and metadata, the video of a live photo, and the georeferencing of a scene."""


@dataclass(frozen=True)
class Removal:
    file: Duplicate
    keeper: Duplicate
    reason: str
    companions: dict[str, frozenset[str]] = field(default_factory=dict)
    """Each with the pictures that it belongs to. It goes along with the last of them."""

    @property
    def path(self) -> str:
        return self.file.image.path


def _stem(path: str) -> str:
    return os.path.splitext(path)[0].casefold()


def is_named_after(companion: str, path: str) -> bool:
    """In its folder, and with its stem. Whatever the index says, no other file is taken along."""
    same_folder = os.path.dirname(companion) == os.path.dirname(path)
    return same_folder and companion != path and companion.casefold().startswith(_stem(path) + ".")


def has_twin(companion: str, keeper: Duplicate) -> bool:
    """Two sidecars of one kind can hold different edits, so only the same bytes will do."""
    return os.path.isfile(companion) and not lacks_some([companion], list(filter(os.path.isfile, keeper.companions)))


def companion_without_twin(file: Duplicate, keeper: Duplicate) -> str | None:
    return next((own for own in file.companions if not has_twin(own, keeper)), None)


def may_go_along(companion: str, keeper: Duplicate) -> bool:
    """Whoever drops report.jpg does not mean report.docx, nor the JPEG beside a RAW file."""
    return os.path.splitext(companion)[1].lower() in _SIDECARS or is_raw(companion) or has_twin(companion, keeper)


class _Folders:
    def __init__(self) -> None:
        self._pictures = cache(self._list)

    @staticmethod
    def _list(folder: str) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for name in os.listdir(folder) if os.access(folder, os.R_OK) else ():
            if os.path.splitext(name)[1].lower() in IMAGE_EXTENSIONS:
                path = os.path.join(folder, name)
                for key in (_stem(path), path.casefold()):  # for IMG_1.xmp, and for IMG_1.jpg.xmp
                    found.setdefault(key, set()).add(path)
        return found

    def owners(self, companion: str) -> frozenset[str]:
        """Read from the disk, since a picture that is in no group, or not indexed, needs its sidecar too."""
        pictures, stem = self._pictures(os.path.dirname(companion)), _stem(companion)
        while not pictures.get(stem, set()) - {companion} and stem != _stem(stem):  # IMG_1.tif.aux.xml
            stem = _stem(stem)
        return frozenset(pictures.get(stem, set()) - {companion})


def _wanted(groups: Iterable[DecidedGroup], edits: bool, only: Container[int] | None) -> dict[str, Removal]:
    removals: dict[str, Removal] = {}
    for group in groups:
        for file in group.images:
            if group.goes(file, edits) and (only is None or file.image.image_id in only):
                reason = "dropped" if group.choice(file) == "drop" else file.relation
                removals.setdefault(file.image.path, Removal(file, group.kept_for(file, edits), reason))
    return removals


def _objection(removal: Removal, going: Container[str], serves: dict[str, set[str]]) -> str | None:
    if removal.reason == "dropped":
        return None
    if own := companion_without_twin(removal.file, removal.keeper):
        return f"the keeper has nothing like its companion {os.path.basename(own)}"
    if staying := [path for path in serves.get(removal.path, ()) if path not in going]:
        return f"it is the companion of {os.path.basename(staying[0])}, which stays"
    return None


def _anchored(groups: Iterable[DecidedGroup], removals: Iterable[Removal], leaving: Container[str]) -> set[str]:
    """What stays in any case: the keepers of what goes, the last file of a group, and what a person kept."""
    anchored = {removal.keeper.image.path for removal in removals}
    for group in groups:
        if all(file.image.path in leaving or file.missing for file in group.images):
            anchored.add(group.keep.path)
        kept = (file for file in group.images if file.protected or group.choice(file) in ("keep", "keeper"))
        anchored.update(file.image.path for file in kept)
    return anchored


def make_plan(
    groups: Sequence[DecidedGroup], edits: bool = False, only: Container[int] | None = None
) -> tuple[list[Removal], list[Skipped]]:
    """`only` limits it to these image ids."""
    removals, skipped = _wanted(groups, edits, only), []
    serves: dict[str, set[str]] = {}
    for file in (file for group in groups for file in group.images):
        for companion in file.companions:
            serves.setdefault(companion, set()).add(file.image.path)
    # Twice, because a file that is held back holds back its companions.
    for removal in [*removals.values()] + [removal for removal in removals.values() if removal.path in serves]:
        if removal.path in removals and (why := _objection(removal, removals, serves)):
            skipped.append(Skipped(removals.pop(removal.path).path, why))
    leaving = {path for removal in removals.values() for path in (removal.path, *removal.file.companions)}
    anchored, folders, plan = _anchored(groups, removals.values(), leaving), _Folders(), []
    keepers = {removal.keeper.image.path for removal in removals.values()}
    for path, removal in removals.items():
        if path in anchored:
            later = ", whose files go first; run `clean` again" * (path in keepers)
            skipped.append(Skipped(path, f"it is the keeper of another group{later}"))
            continue
        own = [other for other in removal.file.companions if is_named_after(other, path) and other not in anchored]
        own = [other for other in own if removal.reason != "dropped" or may_go_along(other, removal.keeper)]
        plan.append(replace(removal, companions={other: folders.owners(other) for other in own}))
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
