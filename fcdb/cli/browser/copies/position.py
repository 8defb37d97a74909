"""Where the user is in a review: the filters, the group and the file."""

import os
from collections import Counter
from collections.abc import Callable

import fcdb
from fcdb.cleanup.decided_groups import DecidedGroup
from fcdb.cleanup.review import Review
from fcdb.cli.display.text import short_path

EVERY = "every relation"


class Position:
    def __init__(self, review: Review) -> None:
        self.review = review
        self.folder, self.relation = "", EVERY
        self.numbers = self._matching("", EVERY) or list(range(len(review.groups)))
        """The groups that pass the filters. They stay listed while the user decides about them."""
        self.at = self.cursor = 0
        self.go(next((at for at, number in enumerate(self.numbers) if not review.is_settled(number)), 0))

    @property
    def number(self) -> int:
        return self.numbers[self.at]

    @property
    def group(self) -> DecidedGroup:
        return self.review.groups[self.number]

    @property
    def files(self) -> list[fcdb.Duplicate]:
        """In the order in which they were found, so that no picture jumps away from under a decision."""
        now = {file.image.image_id: file for file in (*self.group.images, *self.group.apart)}
        return [now[file.image.image_id] for file in self.review.found[self.number].images]

    @property
    def file(self) -> fcdb.Duplicate:
        return self.files[self.cursor]

    def is_apart(self, file: fcdb.Duplicate) -> bool:
        return any(file is other for other in self.group.apart)

    def go(self, at: int) -> None:
        self.at = min(max(at, 0), len(self.numbers) - 1)
        others = [(at, file) for at, file in enumerate(self.files) if file is not self.group.images[0]]
        self.cursor = next((at for at, file in others if file.relation == self.relation), others[0][0])

    def go_to_group(self, number: int) -> None:
        current = self.number
        if number not in self.numbers:
            self.folder, self.relation, self.numbers = "", EVERY, sorted({number, *self._matching("", EVERY)})
        if number != current:
            self.go(self.numbers.index(number))

    def go_to_next_open(self) -> bool:
        for at in (*range(self.at + 1, len(self.numbers)), *range(self.at)):
            if not self.review.is_settled(self.numbers[at]):
                self.go(at)
                return True
        return False

    def _kinds(self) -> dict[str, Callable[[int], bool]]:
        groups = self.review.groups

        def related(relation: str) -> Callable[[int], bool]:
            return lambda number: any(file.relation == relation for file in groups[number].images)

        return {
            EVERY: lambda number: len(groups[number].images) > 1,
            **{relation: related(relation) for relation in ("identical", "copy", "edit", "shot")},
            "not reviewed": lambda number: not self.review.is_settled(number),
            "not copies": lambda number: bool(groups[number].apart),
        }

    def _matching(self, folder: str, relation: str) -> list[int]:
        numbers = list(filter(self._kinds()[relation], range(len(self.review.groups))))
        if not folder:
            return numbers
        # A folder that exists is taken for itself, and anything else for part of a path.
        whole, part = os.path.realpath(os.path.expanduser(folder)), folder.casefold()
        start = os.path.join(whole, "") if os.path.isdir(whole) else None

        def is_there(file: fcdb.Duplicate) -> bool:
            return file.image.path.startswith(start) if start else part in file.image.path.casefold()

        return [number for number in numbers if any(map(is_there, self.review.found[number].images))]

    def filter(self, folder: str, relation: str) -> bool:
        """False, and nothing changes, if no group would be left."""
        if numbers := self._matching(folder, relation):
            current = self.number
            self.folder, self.relation, self.numbers = folder, relation, numbers
            self.go(numbers.index(current) if current in numbers else 0)
        return bool(numbers)

    def relation_counts(self) -> dict[str, int]:
        return {kind: count for kind in self._kinds() if (count := len(self._matching(self.folder, kind)))}

    def folder_counts(self) -> dict[str, int]:
        groups = (self.review.found[number] for number in self._matching("", self.relation))
        counts = Counter(
            name for group in groups for name in {os.path.dirname(file.image.path) for file in group.images}
        )
        return {short_path(folder): count for folder, count in counts.most_common()}
