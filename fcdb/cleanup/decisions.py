"""Matching stored decisions to the files that the index has now, which may have moved."""

import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from fcdb.cleanup import decision_tables
from fcdb.cleanup.decision_tables import Decision, IndexedFile
from fcdb.shards.handle import IndexHandle
from fcdb.store.file_rows import read_files
from fcdb.store.images import without_picture

Pair = frozenset[int]
"""Two digests. Whether two files are copies depends on nothing but their bytes."""


def pair_of(decision: Decision) -> Pair:
    return frozenset((decision.digest, decision.other_digest or 0))


@dataclass
class Choices:
    by_image: dict[int, Decision] = field(default_factory=dict)
    apart: dict[Pair, Decision] = field(default_factory=dict)
    marked: set[int] = field(default_factory=set)
    """At least the digests in `apart`."""

    def add(self, decision: Decision, image_id: int) -> None:
        if decision.choice == "not_copies":
            self.apart[pair_of(decision)] = decision
            self.marked |= pair_of(decision)
        else:
            self.by_image[image_id] = decision

    def discard(self, decision: Decision, image_id: int) -> None:
        if decision.choice == "not_copies":
            self.apart.pop(pair_of(decision), None)
        else:
            self.by_image.pop(image_id, None)


_SAME_FILE: Sequence[Callable[[Decision | IndexedFile], Hashable]] = (
    lambda file: (file.image_id, file.path),
    lambda file: file.image_id,
    lambda file: file.path,
    lambda file: file.inode,  # on shards, a file that moves gets a new id
)
_MAYBE_THE_SAME_FILE: Sequence[Callable[[Decision | IndexedFile], Hashable]] = (
    lambda file: os.path.basename(file.path),
    lambda file: True,
)


def applies_to_identical_files(decision: Decision) -> bool:
    """If its file cannot be found, a decision to keep passes to an identical file. A decision to drop never does."""
    return decision.choice in ("keep", "keeper")


def resolve(decisions: Iterable[Decision], candidates: Sequence[IndexedFile]) -> Choices:
    """A decision is tied to a digest, so it no longer applies once its file changes."""
    choices, waiting = Choices(), []
    for decision in decisions:
        if decision.choice == "not_copies":
            choices.add(decision, 0)
        else:
            waiting.append(decision)
    waiting.reverse()  # the newest wins
    for key in (*_SAME_FILE, *_MAYBE_THE_SAME_FILE):
        found: dict[Hashable, int] = {}
        for file in candidates if waiting else ():
            if key(file) and (key in _SAME_FILE or file.image_id not in choices.by_image):
                found.setdefault((file.digest, key(file)), file.image_id)
        unplaced = []
        for decision in waiting:
            image_id = found.get((decision.digest, key(decision)))
            if image_id is None or not (key in _SAME_FILE or applies_to_identical_files(decision)):
                unplaced.append(decision)
            else:
                choices.by_image.setdefault(image_id, decision)
        waiting = unplaced
    return choices


def load_choices(handle: IndexHandle) -> Choices:
    stores = handle.stores()
    with stores[0].read() as connection:
        decisions = decision_tables.read_decisions(connection)
    candidates: list[IndexedFile] = []
    for store in stores if decisions else ():
        with store.read() as connection:
            candidates += decision_tables.files_with_digests(connection, {decision.digest for decision in decisions})
    if decisions:
        with stores[0].read() as connection:
            videos = read_files(connection, "kind = 'video' AND digest IN (SELECT digest FROM decisions)")
        candidates += [IndexedFile(without_picture(it.path, 0).image_id, it.path, it.digest or 0, 0) for it in videos]
    return resolve(decisions, candidates)
