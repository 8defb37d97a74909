"""The overview of the groups: which need a person, their order, and totals by folder and by relation."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fcdb.cleanup.decided_groups import DecidedGroup
from fcdb.cleanup.review import Review
from fcdb.duplicates.groups import DuplicateGroup

NEEDS = ("damaged", "not spare", "spare edit", "shots", "spare copy", "identical")
"""What a group holds, in the order in which it needs a person. `clean` deals with the last two by itself."""
NEEDS_A_PERSON = NEEDS.index("spare copy")


def need_of_file(relation: str, spare: bool, differences: Sequence[str]) -> int:
    if any("damaged" in words for words in differences):
        return NEEDS.index("damaged")
    if relation == "shot":
        return NEEDS.index("shots")
    if not spare:
        return NEEDS.index("not spare")
    return NEEDS.index({"edit": "spare edit", "copy": "spare copy"}.get(relation, "identical"))


def need_of(group: DuplicateGroup) -> int:
    return min(need_of_file(file.relation, file.spare, file.differences) for file in group.images[1:])


ORDERS: dict[str, Callable[[Review, int], tuple[object, ...]]] = {
    "by need": lambda review, at: (review.is_settled(at), need_of(review.found[at]), at),
    "by space": lambda review, at: (-review.groups[at].spare_bytes, at),
    "by path": lambda review, at: (review.found[at].keep.path,),
    "by files": lambda review, at: (-len(review.found[at].images), at),
}


class _Share(NamedTuple):
    """What one file adds to the totals."""

    folder: str
    relation: str
    goes: bool
    frees: int


def _shares(group: DecidedGroup) -> list[_Share]:
    return [
        _Share(os.path.dirname(it.image.path), it.relation, group.goes(it), 0 if it.hard_link else it.image.file_size)
        for it in group.images
    ]


class Totals:
    """Over all groups, of which only those that changed are counted again."""

    def __init__(self, review: Review) -> None:
        self._review = review
        self._counted: list[tuple[DecidedGroup | None, bool]] = [(None, False)] * len(review.groups)
        self.settled = 0
        self.files, self.going, self.bytes = Counter[str](), Counter[str](), Counter[str]()
        """By folder."""
        self.files_by_relation, self.bytes_by_relation = Counter[str](), Counter[str]()
        self.update()

    def _add(self, group: DecidedGroup, is_settled: bool, sign: int) -> None:
        self.settled += sign * is_settled
        for folder, relation, goes, frees in _shares(group):
            self.files[folder] += sign
            self.files_by_relation[relation] += sign
            if goes:
                self.going[folder] += sign
                self.bytes[folder] += sign * frees
                self.bytes_by_relation[relation] += sign * frees

    def update(self) -> None:
        for number, (group, (before, was_settled)) in enumerate(zip(self._review.groups, self._counted, strict=True)):
            if group is not before:
                if before:
                    self._add(before, was_settled, -1)
                self._counted[number] = group, self._review.is_settled(number)
                self._add(group, self._counted[number][1], 1)
