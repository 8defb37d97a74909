"""Bringing the links up to date: propose pairs for the files that are new, and confirm them."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from fcdb.common.work import Progress, chunks
from fcdb.duplicates import jobs, self_join
from fcdb.duplicates.compare import confirmation
from fcdb.duplicates.comparison_cache import ComparisonCache, Pair, pair_of
from fcdb.duplicates.dupes_run import Spreader
from fcdb.duplicates.image_set import ImageSet
from fcdb.duplicates.jobs import Candidate
from fcdb.duplicates.propose import Proposer

T = TypeVar("T", bound=Hashable)

MOST_PARTNERS = 8
"""Each image is tried against this many of its best candidates."""
_CROWD = 12
"""Among more connected copies than this, another link adds little."""
_WAVES = (1, 2, 4, MOST_PARTNERS)
_PAIRS_A_JOB, _PAIRS_AT_ONCE = 8, 4096


class Components(Generic[T]):
    """Union-find."""

    def __init__(self, pairs: Iterable[tuple[T, T]] = ()) -> None:
        self._parents: dict[T, T] = {}
        self._sizes: dict[T, int] = {}
        for pair in pairs:
            self.join(*pair)

    def root(self, item: T) -> T:
        while (parent := self._parents.get(item, item)) != item:
            self._parents[item] = self._parents[parent]
            item = self._parents[parent]
        return item

    def join(self, a: T, b: T) -> None:
        small, large = sorted((self.root(a), self.root(b)), key=self.size)
        if small != large:
            self._sizes[large] = self.size(small) + self.size(large)
            self._parents[small], self._parents[large] = large, large

    def size(self, item: T) -> int:
        return self._sizes.get(self.root(item), 1)

    def sets(self) -> list[list[T]]:
        found: dict[T, list[T]] = {}
        for item in list(self._parents):
            found.setdefault(self.root(item), []).append(item)
        return list(found.values())


def _jobs(
    proposer: Proposer, pairs: Sequence[Pair], is_wanted: Callable[[int, int], bool]
) -> Iterator[list[tuple[Candidate, Candidate]]]:
    """`is_wanted` is asked as late as can be, since earlier jobs may have made a pair needless."""
    for part in chunks(pairs, _PAIRS_AT_ONCE):
        found = proposer.candidates(sorted({number for pair in part for number in pair}))
        ready = [(found[a], found[b]) for a, b in part if a in found and b in found]
        for some in chunks(ready, max(1, min(_PAIRS_A_JOB, len(ready) // 8))):
            yield [(a, b) for a, b in some if is_wanted(a.content.digest, b.content.digest)]


def update_links(catalogue: ImageSet, ledger: ComparisonCache, spreader: Spreader, progress: Progress) -> None:
    """A file counts as scanned once it has been tried against all that the index then had."""
    digests = catalogue.digests.tolist()
    ledger.keep_only(digests)
    is_new = catalogue.contents_in_scope() > 0
    among = np.ones_like(is_new) if ledger.is_kept else is_new.copy()
    is_new[catalogue.numbers_of(ledger.keys)] = False
    if not is_new.any():
        return
    proposer = Proposer(catalogue, spreader, progress)
    keys = proposer.keys(among, ledger.keys)
    votes, places = self_join.ranked(proposer.votes(among, is_new, keys))
    copies = Components(pair for pair, link in ledger.links.items() if link.kind == confirmation.SAME)
    unfinished, done, total = set[int](), 0, int((places < MOST_PARTNERS).sum())

    def is_wanted(a: int, b: int) -> bool:
        in_one_crowd = copies.root(a) == copies.root(b) and copies.size(a) > _CROWD
        return pair_of(a, b) not in ledger.links and not in_one_crowd

    for low, high in zip((0, *_WAVES), _WAVES, strict=False):
        wave = (places >= low) & (places < high)
        pairs = list(zip(votes.first[wave].tolist(), votes.second[wave].tolist(), strict=True))
        wanted = [(a, b) for a, b in pairs if is_wanted(digests[a], digests[b])]
        together = Components(wanted)  # so that a file is still in memory for its next pair
        wanted.sort(key=lambda pair: (together.root(pair[0]), pair))
        done += len(pairs) - len(wanted)
        for outcomes in spreader.each(jobs.confirm_all, _jobs(proposer, wanted, is_wanted), len(wanted)):
            for pair, link, is_final in outcomes:
                if not is_final:
                    unfinished.update(pair)
                if link:
                    ledger.add_link(link, lasting=is_final)
                    if link.kind == confirmation.SAME:
                        copies.join(*pair)
            done += len(outcomes)
            progress("Confirming candidates", done, total)
            ledger.save_now_and_then()
    scanned = (number for number in np.flatnonzero(is_new).tolist() if digests[number] not in unfinished)
    ledger.mark_scanned({digests[number]: int(keys[number]) for number in scanned})
