"""The links and comparisons of earlier runs. New ones are saved as they come, so that an interrupted run resumes."""

import time
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence

from fcdb.db.sqltext import Connection
from fcdb.duplicates import copy_tables as tables
from fcdb.duplicates.copy_tables import Comparison, GroupRow, Link, Pair
from fcdb.duplicates.video_group_rows import read_video_groups, write_video_groups
from fcdb.errors import IndexBusyError
from fcdb.registration.poses import inverse
from fcdb.store.index_file import Store

SAVE_SECONDS = 10.0  # the most work that a killed run loses; each save locks the index
_SAVE_SHARE, _SOONEST_SAVE = 0.05, 1.0
"""A shorter run saves after this share of its time so far, but at most once in so many seconds."""


def pair_of(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)


def swapped(found: Comparison) -> Comparison:
    return found._replace(
        digest=found.other_digest,
        other_digest=found.digest,
        pose=inverse(found.pose),
        precedence=-found.precedence,
        source=-found.source,
        only_here=found.only_there,
        only_there=found.only_here,
        differences=found.other_differences,
        other_differences=found.differences,
    )


class ComparisonCache:
    """On an index that is read-only, or that writing would take out of format 1, it lasts for one run."""

    def __init__(self, store: Store, quick: bool = False) -> None:
        self._store, self._quick = store, quick
        with store.read() as connection:
            self.is_persistent = store.format_has("copy_groups") and store.writable()
            self.keys = tables.read_scans(connection, quick)
            self.candidates = tables.read_candidates(connection, quick)
            """The rank of each pair that is still to be confirmed. Remove a pair when it has been."""
            self.links = {pair_of(*link[:2]): link for link in tables.read_links(connection)}
            self._comparisons = {found[:2]: found for found in tables.read_comparisons(connection)}
            self.groups = tables.read_groups(connection)
            self.video_groups = read_video_groups(connection)
        self._unsaved: list[Callable[[Connection], None]] = []
        self._new_links: list[Link] = []
        self._new_comparisons: list[Comparison] = []
        self._saved_candidates = set(self.candidates)
        self._started = self._saved_at = time.monotonic()

    def keep_only(self, digests: Collection[int]) -> None:
        """Forget all other contents. Large groups are linked sparsely, so their neighbours are scanned again."""
        pairs = [*self.links, *self.candidates]
        known = self.keys.keys() | {digest for pair in pairs for digest in pair}
        gone = known.difference(digests)
        if gone or not known:  # with nothing known, the tables may still hold rows of another METHOD
            loose = {digest for pair in pairs if not gone.isdisjoint(pair) for digest in pair} - gone
            self.keys = {digest: key for digest, key in self.keys.items() if digest not in gone and digest not in loose}
            self.links = {pair: link for pair, link in self.links.items() if gone.isdisjoint(pair)}
            self.candidates = {pair: rank for pair, rank in self.candidates.items() if gone.isdisjoint(pair)}
            self._unsaved.append(lambda connection: tables.forget(connection, gone, loose))

    def comparison(self, digest: int, other: int) -> Comparison | None:
        if found := self._comparisons.get((digest, other)):
            return found
        return swapped(found) if (found := self._comparisons.get((other, digest))) else None

    def comparison_count(self) -> int:
        return len(self._comparisons)

    def add_link(self, link: Link, *, persist: bool) -> None:
        self.links[pair_of(*link[:2])] = link
        if persist:
            self._new_links.append(link)

    def add_comparison(self, found: Comparison, *, persist: bool) -> None:
        self._comparisons[found[:2]] = found
        if persist:
            self._new_comparisons.append(found)

    def add_candidates(self, keys: Mapping[int, int], candidates: Mapping[Pair, int]) -> None:
        """Record that the contents with these digests and whole-picture keys were scanned, and what that proposed."""
        self.candidates.update(candidates)
        self._unsaved.append(lambda connection: tables.add_scans(connection, keys, self._quick))

    def scan_again(self, digests: Collection[int]) -> None:
        """In the next run."""
        self._unsaved.append(lambda connection: tables.forget(connection, (), digests))

    def set_groups(self, rows: Sequence[GroupRow]) -> None:
        if set(rows) != set(self.groups):
            self._unsaved.append(lambda connection: tables.write_groups(connection, rows))

    def set_video_groups(self, rows: Sequence[GroupRow], paths: Mapping[int, str]) -> None:
        if set(rows) != set(self.video_groups):
            self._unsaved.append(lambda connection: write_video_groups(connection, rows, paths))

    def save_if_due(self) -> None:
        now = time.monotonic()
        if now - self._saved_at > min(SAVE_SECONDS, max(_SOONEST_SAVE, _SAVE_SHARE * (now - self._started))):
            self.save()

    def save(self) -> None:
        done = self._saved_candidates.difference(self.candidates)
        new = {pair: rank for pair, rank in self.candidates.items() if pair not in self._saved_candidates}
        if self.is_persistent and (self._unsaved or self._new_links or self._new_comparisons or done):
            try:
                with self._store.transaction(changes_images=False) as connection:
                    for write in self._unsaved:
                        write(connection)
                    tables.change_candidates(connection, done, new, self._quick)
                    tables.add_links(connection, self._new_links)
                    tables.add_comparisons(connection, self._new_comparisons)
            except IndexBusyError as error:
                self.is_persistent = False
                warnings.warn(f"the copies that were found are not kept for the next run: {error}", stacklevel=1)
        self._unsaved, self._new_links, self._new_comparisons = [], [], []
        self._saved_candidates = set(self.candidates)
        self._saved_at = time.monotonic()
