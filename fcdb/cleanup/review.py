"""Making and saving decisions about groups. The browser and the gallery's decisions file both use it."""

import os
import threading
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from fcdb.cleanup import decision_tables
from fcdb.cleanup.decided_groups import DecidedGroup, decide, going_ids, with_going_elsewhere, with_split_off_twins
from fcdb.cleanup.decision_tables import Choice, Decision
from fcdb.cleanup.decisions import Choices, pair_of
from fcdb.common import system
from fcdb.duplicates.groups import Duplicate, DuplicateGroup
from fcdb.duplicates.verdict import EVEN_IF_DROPPED, NEVER_MOVED, Rule, objection
from fcdb.errors import OptionError
from fcdb.shards.handle import IndexHandle

_TICK = timedelta(microseconds=1)


class _Change(NamedTuple):
    image_id: int
    before: Decision | None
    after: Decision | None


def _own_inode(path: str) -> int:
    """A hard link shares its inode with a file that the decision is not about."""
    with suppress(OSError):
        status = os.stat(path)
        return system.inode_of(path, status) if status.st_nlink == 1 else 0
    return 0


def _undecided_files(group: DecidedGroup) -> list[Duplicate]:
    files = (file for file in group.images[1:] if file.image.image_id not in group.elsewhere)
    return [file for file in files if not (group.choice(file) or file.protected or file.missing)]


def _require(rules: Iterable[Rule], group: DuplicateGroup, file: Duplicate, keeper: Duplicate) -> None:
    if why := objection(rules, *(group._grounds[it.image.image_id].situation for it in (file, keeper))):
        raise OptionError(f"{file.image.path} is never moved while {why}")


class Review:
    """Groups of copies to decide about. Files are named by image id, and groups by their place in `groups`.

    A decision shows in `groups` at once, and reaches the index with `save`. No lock is held in between.
    """

    def __init__(self, handle: IndexHandle | None, found: Iterable[DuplicateGroup], choices: Choices) -> None:
        self._handle, self._choices = handle, choices
        self.found = with_split_off_twins(found, choices)
        """As fcdb judged them."""
        self.groups = [decide(group, choices) for group in self.found]
        self._groups_by_image: dict[int, list[int]] = {}
        for number, group in enumerate(self.found):
            for file in group.images:
                self._groups_by_image.setdefault(file.image.image_id, []).append(number)
        self._share_outcomes(
            image_id for image_id, groups_by_key in self._groups_by_image.items() if len(groups_by_key) > 1
        )
        self._history: list[tuple[int, list[_Change]]] = []
        self._unsaved: list[_Change] = []
        self._saving = threading.Lock()
        self._clock = datetime.min

    def keep(self, group: int, image_id: int) -> None:
        """This file stays, spare or not."""
        file = self._member(group, image_id)
        if self.groups[group].choice(file) != "keeper":
            self._commit(group, [self._change(file, "keep")])

    def drop(self, group: int, image_id: int) -> None:
        """This file goes, spare or not. If it is the keeper, the best of those that were not dropped takes over."""
        file, decided = self._member(group, image_id), self.groups[group]
        _require(NEVER_MOVED, decided, file, file)
        keeper, changes = decided.images[0], []
        if file is keeper:
            successors = [
                other for other in decided.images[1:] if not other.missing and decided.choice(other) != "drop"
            ]
            successors = [other for other in successors if other.image.image_id not in decided.elsewhere]
            if not successors:
                raise OptionError("the last file of a group always stays; keep another one first")
            keeper = min(successors, key=decided.goes)
            changes = self._new_keeper_changes(decided, keeper, but=file)
        elif keeper.missing:
            raise OptionError("the last file of a group always stays, and the keeper is not there now")
        _require(EVEN_IF_DROPPED, decided, file, keeper)
        self._commit(group, [*changes, self._change(file, "drop", keeper)])

    def make_keeper(self, group: int, image_id: int) -> None:
        file = self._member(group, image_id)
        if file.missing:
            raise OptionError(f"{file.image.path} is not there now, so it cannot be the keeper")
        self._commit(group, self._new_keeper_changes(self.groups[group], file))

    def not_copies(self, group: int, image_id: int, marked: bool = True) -> None:
        """This file is no copy of the keeper; or, with `marked` off, it is one after all."""
        decided = self.groups[group]
        if not marked:
            file = next(file for file in self.found[group].images if file.image.image_id == image_id)
            pairs = {frozenset((file.digest, other.digest)) for other in decided.images} & self._choices.apart.keys()
            self._commit(group, [_Change(image_id, self._choices.apart[pair], None) for pair in pairs])
            return
        file, keeper = self._member(group, image_id), decided.images[0]
        if file is keeper and len(decided.images) == 2:
            file = decided.images[1]
        if file.digest == keeper.digest:
            raise OptionError("choose the file that is no copy" if file is keeper else "these are the very same bytes")
        decision = self._decision(file, "not_copies", keeper)
        self._commit(group, [_Change(file.image.image_id, self._choices.apart.get(pair_of(decision)), decision)])

    def accept(self, group: int) -> None:
        """Agree with the group as it stands: what would go goes, and the rest stays."""
        decided = self.groups[group]
        keeper = decided.images[0]
        self._commit(
            group,
            [
                self._change(file, "accept", keeper) if decided.goes(file) else self._change(file, "keep")
                for file in _undecided_files(decided)
            ],
        )

    def agree(self, group: int, image_ids: Container[int]) -> None:
        """Mark these files as reviewed. Unlike `accept` it keeps nothing: `clean --edits` still takes a spare edit."""
        decided = self.groups[group]
        files = [file for file in _undecided_files(decided) if file.image.image_id in image_ids]
        self._commit(
            group, [self._change(it, "accept" if decided.goes(it) else "seen", decided.images[0]) for it in files]
        )

    def undecided(self, group: int) -> list[Duplicate]:
        return _undecided_files(self.groups[group])

    @contextmanager
    def as_one_step(self) -> Iterator[None]:
        """One `take_back` undoes all the decisions that are made within."""
        start = len(self._history)
        yield
        if steps := self._history[start:]:
            self._history[start:] = [(steps[0][0], [change for _, changes in steps for change in changes])]

    def undecided_spares(self, relation: str, groups: Iterable[int]) -> list[tuple[int, Duplicate]]:
        return [
            (number, file)
            for number in groups
            for file in self.groups[number].images
            if file.spare and file.relation == relation and self.groups[number].choice(file) in (None, "seen")
        ]

    def accept_spares(self, files: Sequence[tuple[int, Duplicate]]) -> None:
        """Agree that these go, for as long as they are spare."""
        if files:
            changes = [self._change(file, "accept", self.groups[number].images[0]) for number, file in files]
            self._commit(files[0][0], changes)

    def take_back(self) -> int | None:
        """Undo the last decision. Returns its group, or None if there was none."""
        if not self._history:
            return None
        group, changes = self._history.pop()
        self._apply([_Change(image_id, after, before) for image_id, before, after in reversed(changes)])
        return group

    def is_settled(self, group: int) -> bool:
        return not _undecided_files(self.groups[group])

    def save(self) -> None:
        """Write what was decided since the last call; from any thread. After an error, the next call tries again."""
        with self._saving:
            changes = self._unsaved[:]
            old, new = list[Decision](), dict[Decision, None]()
            for _, before, after in changes:
                if before in new:
                    del new[before]
                elif before:
                    old.append(before)
                if after:
                    new[after] = None
            if old or new:
                assert self._handle, "groups without an index are only for showing"
                rows = [decision._replace(inode=decision.inode or _own_inode(decision.path)) for decision in new]
                with decision_tables.decision_transaction(self._handle.stores()[0]) as connection:
                    decision_tables.replace_decisions(connection, old, rows)
            del self._unsaved[: len(changes)]

    def _member(self, group: int, image_id: int) -> Duplicate:
        for file in self.groups[group].images:
            if file.image.image_id == image_id:
                return file
        raise OptionError(f"image {image_id} is not in this group, or is marked as no copy")

    def _decision(self, file: Duplicate, choice: Choice, other: Duplicate | None) -> Decision:
        # The time tells decisions apart, and some clocks tick only every few milliseconds.
        self._clock = max(datetime.now(UTC).replace(tzinfo=None), self._clock + _TICK)
        path, digest = (other.image.path, other.digest) if other else (None, None)
        return Decision(file.image.image_id, file.image.path, choice, file.digest, path, digest, self._clock)

    def _change(self, file: Duplicate, choice: Choice | None, other: Duplicate | None = None) -> _Change:
        image_id = file.image.image_id
        return _Change(image_id, self._choices.by_image.get(image_id), choice and self._decision(file, choice, other))

    def _new_keeper_changes(
        self, decided: DecidedGroup, keeper: Duplicate, but: Duplicate | None = None
    ) -> list[_Change]:
        """What was dropped stays dropped. What was only accepted as a spare of the old keeper is open again."""
        changes = [self._change(keeper, "keeper")]
        for file in decided.images:
            if file is not keeper and file is not but and (choice := decided.choice(file)) not in (None, "keep"):
                changes.append(self._change(file, "drop", keeper) if choice == "drop" else self._change(file, None))
        return changes

    def _commit(self, group: int, changes: list[_Change]) -> None:
        if changes:
            self._history.append((group, changes))
            self._apply(changes)

    def _apply(self, changes: Sequence[_Change]) -> None:
        for image_id, before, after in changes:
            if before:
                self._choices.discard(before, image_id)
            if after:
                self._choices.add(after, image_id)
        self._unsaved.extend(changes)
        touched = self._groups_of(change.image_id for change in changes)
        for number in touched:
            self.groups[number] = decide(self.found[number], self._choices)
        self._share_outcomes(self._ids_in(touched))

    def _groups_of(self, ids: Iterable[int]) -> set[int]:
        return {number for image_id in ids for number in self._groups_by_image[image_id]}

    def _ids_in(self, groups: Iterable[int]) -> set[int]:
        return {file.image.image_id for number in groups for file in self.found[number].images}

    def _share_outcomes(self, ids: Iterable[int]) -> None:
        """No group of these files may show one as staying while it goes in another."""
        numbers = self._groups_of(ids)
        going = going_ids(self.groups[number] for number in self._groups_of(self._ids_in(numbers)))
        for number in numbers:
            self.groups[number] = with_going_elsewhere(self.groups[number], going)
