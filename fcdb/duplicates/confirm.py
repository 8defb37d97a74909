"""Step 2, confirm: check each proposed pair on reduced pictures, and record a link for those that are related."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Generic, TypeVar

from fcdb.common.work import chunks
from fcdb.duplicates import jobs
from fcdb.duplicates.compare.confirmation import SAME
from fcdb.duplicates.comparison_cache import pair_of
from fcdb.duplicates.copy_tables import Link, Pair
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.jobs import Candidate
from fcdb.duplicates.propose import Proposal
from fcdb.duplicates.voting import MOST_CANDIDATES

T = TypeVar("T", bound=Hashable)

_ROUNDS = (0, 1, 2, 4, MOST_CANDIDATES)
"""The ranks at which rounds start and end. An image's best candidates go first, as their links can make others
needless."""
_SHARE_OF_PROGRESS = 0.4
_WELL_LINKED = 12
"""Among more connected copies than this, another link adds little."""
_PAIRS_AT_ONCE = 4096  # bounds the landmarks and thumbnails in memory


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
    run: DupesRun, proposal: Proposal, pairs: Sequence[Pair], is_wanted: Callable[[int, int], bool]
) -> Iterator[list[tuple[Candidate, Candidate]]]:
    """`is_wanted` is asked as late as can be, since earlier jobs may have made a pair needless."""
    for part in chunks(pairs, _PAIRS_AT_ONCE):
        loaded = proposal.load(run.images.numbers_of(sorted({digest for pair in part for digest in pair})).tolist())
        found = {candidate.content.digest: candidate for candidate in loaded.values()}
        ready = [(a, b) for a, b in part if a in found and b in found]
        for some in chunks(ready, max(1, min(jobs.PAIRS_A_JOB, len(ready) // 8))):
            yield [(found[a], found[b]) for a, b in some if is_wanted(a, b)]


def confirm(run: DupesRun, proposal: Proposal) -> None:
    """A file that could not be read is scanned again by the next run."""
    cache, job = run.cache, jobs.confirm_whole_pictures if run.request.quick else jobs.confirm_all
    copies = Components(pair for pair, link in cache.links.items() if link.kind == SAME)
    unreadable = set[int]()
    report, done = run.progress.step(_SHARE_OF_PROGRESS), len(cache.links)  # a resumed run does not start from 0
    total = done + len(proposal.pairs)

    def is_wanted(a: int, b: int) -> bool:
        are_connected = copies.root(a) == copies.root(b) and copies.size(a) > _WELL_LINKED
        return pair_of(a, b) not in cache.links and not are_connected

    def record(pair: Pair, link: Link | None, is_final: bool) -> None:
        if is_final:
            cache.candidates.pop(pair, None)
        else:
            unreadable.update(pair)
        if link:
            cache.add_link(link, persist=is_final)
            if link.kind == SAME:
                copies.join(*pair)

    for low, high in pairwise(_ROUNDS):
        pairs = [pair for pair, rank in proposal.pairs.items() if low <= rank < high]
        wanted = [pair for pair in pairs if is_wanted(*pair)]
        together = Components(wanted)  # so that a file is still in memory for its next pair
        wanted.sort(key=lambda pair: (together.root(pair[0]), pair))
        done += len(pairs) - len(wanted)
        for outcomes in run.each(job, _jobs(run, proposal, wanted, is_wanted), len(wanted)):
            for outcome in outcomes:
                record(*outcome)
            done += len(outcomes)
            report(done, total)
            cache.save_if_due()
    for pair in proposal.pairs:
        cache.candidates.pop(pair, None)
    if unreadable:
        cache.scan_again(unreadable)
