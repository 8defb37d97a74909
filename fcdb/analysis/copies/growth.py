"""Growing groups around their keepers.

Links only say where to look. An item joins a group by matching the keeper itself, so a chain of links cannot
carry a stranger in.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from PIL.Image import Image

from fcdb.analysis.copies.differences import describe, name_order, outranks
from fcdb.analysis.copies.records import Group, Item, Member
from fcdb.analysis.copies.registration import Picture
from fcdb.analysis.copies.sampling import Pose, area, inverse, share_inside
from fcdb.analysis.copies.screening import Link
from fcdb.analysis.copies.verdict import PRINT_SIDE, Limits, Match, compare

_PATIENCE = 8  # strangers in a row, best links first, after which a keeper stops looking
_DISJOINT = 0.04  # overlap below which two crops have nothing in common
_PANEL = 0.15  # share of a collage that holds other pictures


class MissingFileError(Exception):
    """A file is gone and its stored picture was not supplied."""


class Cluster:
    """Items that links connect, to be divided into groups."""

    def __init__(
        self,
        links: Sequence[Link],
        items: Sequence[Item],
        original: Callable[[int, int], Image | None],
        limits: Limits,
    ) -> None:
        self.links: dict[int, list[Link]] = {}
        for link in links:
            self.links.setdefault(link.inner, []).append(link)
            self.links.setdefault(link.outer, []).append(link)
        self._items, self._original, self._limits = items, original, limits
        self._stored: dict[int, Image] = {}

    def groups(self, stored: dict[int, Image]) -> list[Group]:
        """Divide the cluster. `stored` holds its stored pictures, and may be empty unless a file is gone."""
        self._stored = stored
        self._free = set(self.links)
        self._collages: set[int] = set()
        self._matches: dict[tuple[int, int], Match | None] = {}
        picture = lru_cache(maxsize=2)(self._decode)
        groups = []
        for seed in sorted(self._free, key=lambda i: (-self._items[i].file_size, name_order(self._items[i]))):
            while seed in self._free:
                keeper, members = self._settle(seed, picture)
                if not members:
                    break
                self._free -= {keeper, *members}
                groups.append(self._group(keeper, members))
        self._matches.clear()
        return groups

    def _settle(self, keeper: int, picture: Callable[[int], Picture | None]) -> tuple[int, dict[int, Match]]:
        """Gather a keeper's copies, starting over from any that is better."""
        deposed = set()
        while True:
            members = {}
            for item, match in self._copies(keeper, picture):
                if item not in deposed and outranks(match, self._items[item], self._items[keeper]):
                    deposed.add(keeper)
                    keeper = item
                    break
                members[item] = match
            else:
                return keeper, {i: match for i, match in members.items() if not self._is_panel(i, keeper, match)}

    def _copies(self, keeper: int, picture: Callable[[int], Picture | None]) -> Iterator[tuple[int, Match]]:
        frontier: list[tuple[float, int, int, int]] = []
        poses = {keeper: np.eye(3)}
        parts: list[Pose] = []
        tried, strangers = {keeper}, 0

        def reach_from(item: int) -> None:
            for position, link in enumerate(self.links[item]):
                other = link.other(item)
                if other in self._free and other not in tried:
                    known = self._matches.get((keeper, other)) or self._matches.get((other, keeper))
                    heapq.heappush(frontier, (-2.0 if known else -link.agreement, other, item, position))

        reach_from(keeper)
        while frontier and strangers < _PATIENCE:
            _, item, via, position = heapq.heappop(frontier)
            if item in tried:
                continue
            tried.add(item)
            match = self._match(item, keeper, poses[via] @ self.links[via][position].pose_of(item), picture)
            if match is None or self._is_panel(item, keeper, match) or _is_apart(match.pose, parts):
                strangers += 1
                continue
            strangers, poses[item] = 0, match.pose
            if area(match.pose) < 0.6:
                parts.append(match.pose)
            yield item, match
            reach_from(item)

    def _is_panel(self, item: int, keeper: int, match: Match) -> bool:
        """Whether one is only a part of a collage, which the seam round any of its photos gives away."""
        sides = ((item, match.first.beyond), (keeper, match.second.beyond))
        self._collages.update(index for index, beyond in sides if beyond.is_collage)
        return any(index in self._collages and beyond.content > _PANEL for index, beyond in sides)

    def _match(self, item: int, keeper: int, pose: Pose, picture: Callable[[int], Picture | None]) -> Match | None:
        if (keeper, item) in self._matches:
            match = self._matches[keeper, item]
            return match and match.reversed()
        if (item, keeper) not in self._matches:
            self._matches[item, keeper] = self._compare(item, keeper, pose, picture)
        return self._matches[item, keeper]

    def _compare(self, item: int, keeper: int, pose: Pose, picture: Callable[[int], Picture | None]) -> Match | None:
        kept, copy, limits = picture(keeper), picture(item), self._limits
        if kept is None or copy is None:
            if not self._stored:
                raise MissingFileError
            kept, copy = (Picture(self._stored[i], self._items[i].aspect) for i in (keeper, item))
            limits = limits.without_files()
        if area(pose) <= 1:
            return compare(copy, kept, pose, limits)
        match = compare(kept, copy, inverse(pose), limits)
        return match and match.reversed()

    def _decode(self, item: int) -> Picture | None:
        image = self._original(item, PRINT_SIDE)
        return None if image is None else Picture(image, self._items[item].aspect)

    def _group(self, keeper: int, matches: dict[int, Match]) -> Group:
        members = [
            Member(item, match.score, describe(match, self._items[item], self._items[keeper]))
            for item, match in matches.items()
        ]
        members.sort(key=lambda member: (-member.score, member.item))
        return Group(keeper, (Member(keeper, 1.0, ()), *members))


def _is_apart(pose: Pose, parts: list[Pose]) -> bool:
    """Whether a part of the keeper has nothing in common with some other, like the halves of a collage."""
    back = inverse(pose)
    return area(pose) < 0.6 and any(share_inside(back @ part) < _DISJOINT for part in parts[:32])
