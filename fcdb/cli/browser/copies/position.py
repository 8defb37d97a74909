"""Where the user is in a review: the filters, the group and the file."""

import os
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial

import fcdb
from fcdb.cleanup.decided_groups import DecidedGroup
from fcdb.cleanup.review import Review
from fcdb.cli.browser.copies.overview import ORDERS, Totals, need_of_file
from fcdb.cli.browser.folder_tree import common_folder
from fcdb.cli.display.copy_wording import fate_of
from fcdb.cli.display.footage import strip_seconds
from fcdb.cli.display.text import short_path
from fcdb.common.paths import is_within, upwards

EVERY = "every relation"
RELATIONS = ("identical", "copy", "edit", "shot")


class Position:
    def __init__(self, review: Review, captures: Mapping[int, str]) -> None:
        self.review, self.captures, self.totals = review, captures, Totals(review)
        self.folder, self.relation, self.order = "", EVERY, next(iter(ORDERS))
        self.numbers = self._matching("", EVERY) or list(range(len(review.groups)))
        """The groups that pass the filters. They stay listed, and in their order, while the user decides."""
        self.at = self.cursor = 0
        self.sort(self.order)

    def sort(self, order: str) -> None:
        self.order = order
        self.numbers.sort(key=partial(ORDERS[order], self.review))
        self.go(0)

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

    @property
    def fates(self) -> list[str]:
        return ["apart" if self.is_apart(file) else fate_of(self.group, file) for file in self.files]

    def in_sight(self, room: int) -> list[int]:
        """The keeper is always in sight, beside the page of other files that has the chosen one."""
        keeper, room = self.fates.index("keep"), room - 1
        others = [at for at in range(len(self.files)) if at != keeper]
        first = others.index(self.cursor) // room * room if self.cursor != keeper else 0
        first = min(first, max(len(others) - room, 0))
        return sorted([keeper, *others[first : first + room]])

    def agree(self, shown: Collection[int]) -> bool:
        """Agree with the files that have been shown, and any with the same bytes and fate as one of those.

        If another file is still open, the cursor goes to it and the result is False.
        """
        files = list(zip(self.files, self.fates, strict=True))
        seen = {(file.digest, fate) for file, fate in files if file.image.image_id in shown}
        self.review.agree(self.number, {file.image.image_id for file, fate in files if (file.digest, fate) in seen})
        if still_open := self.review.undecided(self.number):
            self.cursor = self.files.index(still_open[0])
        return not still_open

    def is_apart(self, file: fcdb.Duplicate) -> bool:
        return any(file is other for other in self.group.apart)

    def go(self, at: int) -> None:
        self.at = min(max(at, 0), len(self.numbers) - 1)
        self.strips = strip_seconds(self.review.found[self.number].images)
        """For videos, by digest, the times of the frames to show."""
        others = [(at, file) for at, file in enumerate(self.files) if file is not self.group.images[0]]
        others.sort(
            key=lambda it: (
                it[1].relation != self.relation,
                need_of_file(it[1].relation, it[1].spare, it[1].differences),
            )
        )
        self.cursor = others[0][0]

    def go_to_group(self, number: int) -> None:
        current = self.number
        if number not in self.numbers:
            self.folder, self.relation, self.numbers = "", EVERY, list({number, *self._matching("", EVERY)})
            self.sort(self.order)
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
            **{relation: related(relation) for relation in RELATIONS},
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
            self.sort(self.order)
            self.go(numbers.index(current) if current in numbers else 0)
        return bool(numbers)

    def relation_counts(self) -> dict[str, int]:
        return {kind: count for kind in self._kinds() if (count := len(self._matching(self.folder, kind)))}

    def folder_counts(self) -> dict[str, int]:
        """The groups with a file in each folder, or in those within it."""
        above = cache(lambda folder: list(upwards(folder)))
        groups = (self.review.found[number] for number in self._matching("", self.relation))
        counts = Counter(
            name
            for group in groups
            for name in {it for file in group.images for it in above(os.path.dirname(file.image.path))}
        )
        top = common_folder(self.totals.files)
        return {
            short_path(name): count
            for name, count in counts.most_common()
            if name in self.totals.files or not is_within(top, name)
        }
