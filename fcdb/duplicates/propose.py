"""Step 1, propose: the pairs that may be copies, because they share landmarks or have similar whole-picture keys."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, combinations, compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_hexdigest

from fcdb.common.work import chunks, cores, parallel_map
from fcdb.duplicates import crowds, jobs
from fcdb.duplicates.copy_tables import METHOD, Pair
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.image_set import Mask
from fcdb.duplicates.jobs import Candidate
from fcdb.duplicates.landmark_filter import Codes, LandmarkFilter
from fcdb.duplicates.voting import (
    LANDMARK_BITS,
    MOST_CANDIDATES,
    LandmarkTable,
    Rows,
    Votes,
    are_few_new,
    key_votes,
    landmark_votes,
    with_ranks,
)
from fcdb.features.landmark_format import NO_LANDMARKS, Landmarks
from fcdb.store.array_cache import ArrayCache
from fcdb.store.images import landmark_columns
from fcdb.trace.candidates import stored_landmarks

_SHARE_OF_PROGRESS = 0.2
_TWIN_VOTES = 1000
"""More than landmarks can give, so that the pair is confirmed before others connect its pictures."""
_IMAGES_AT_ONCE, _BLOCK = 4096, 60_000
"""These bound memory. The landmarks of a block of images are joined with those of one other block at a time."""
_FILTERED_AT_ONCE = 8192  # images; bounds memory too
_FILES_A_JOB = 16  # spreads the cost of sending a job to a worker


class Proposal(NamedTuple):
    pairs: dict[Pair, int]
    """The digests of each pair to confirm, and its best rank among the pairs of either of its images, from 0."""
    load: Callable[[Sequence[int]], dict[int, Candidate]]
    """By the contents' numbers."""


def _best_pairs(digests: Codes, parts: Sequence[Votes]) -> dict[Pair, int]:
    votes, ranks = with_ranks(parts)
    best = ranks < MOST_CANDIDATES
    pairs = zip(digests[votes.first[best]].tolist(), digests[votes.second[best]].tolist(), strict=True)
    return dict(zip(pairs, ranks[best].tolist(), strict=True))


def _scan(run: DupesRun, proposer: "Proposer", in_scope: Mask) -> None:
    """Add the candidates of the files that no earlier run has scanned to the cache."""
    images, cache = run.images, run.cache
    is_new = in_scope.copy()
    is_new[images.numbers_of(cache.keys)] = False
    if not is_new.any():
        return
    # A file that is recorded as scanned must have been tried against the whole index.
    among = np.ones_like(in_scope) if cache.is_persistent else in_scope
    keys = proposer.keys(among, cache.keys)
    by_landmarks = [] if run.request.quick else proposer.by_landmarks(among, is_new, resumable=cache.is_persistent)
    new_keys = dict(zip(images.digests[is_new].tolist(), keys[is_new].tolist(), strict=True))
    votes = [*by_landmarks, *proposer.by_picture(keys, among, is_new)]
    cache.add_candidates(new_keys, _best_pairs(images.digests, votes))
    cache.save_if_due()
    if by_landmarks:
        proposer.saved_votes.keep_newest(0)


def propose(run: DupesRun) -> Proposal | None:
    """The pairs of new files, and those that an interrupted run left. None if there are none."""
    images, cache, proposer = run.images, run.cache, Proposer(run)
    cache.keep_only(images.digests.tolist())
    in_scope = images.contents_in_scope() > 0
    _scan(run, proposer, in_scope)
    run.progress.reach(_SHARE_OF_PROGRESS)
    ends = in_scope[images.numbers_of(chain.from_iterable(cache.candidates))]
    pairs = dict(compress(cache.candidates.items(), (ends[::2] | ends[1::2]).tolist()))
    return Proposal(pairs, proposer.candidates) if pairs else None


def propose_across(run: DupesRun, first: Mask, second: Mask) -> Proposal:
    """Only the pairs with one content in each set. No file counts as scanned afterwards."""
    proposer, among = Proposer(run), first | second
    keys = proposer.keys(among, run.cache.keys)
    parts = [*proposer.by_landmarks(among, first), *proposer.by_picture(keys, among, first)]
    across = [(first[a] & second[b]) | (first[b] & second[a]) for a, b, _ in parts]
    kept = [Votes(*(column[wanted] for column in part)) for part, wanted in zip(parts, across, strict=True)]
    return Proposal(_best_pairs(run.images.digests, kept), proposer.candidates)


class Proposer:
    def __init__(self, run: DupesRun) -> None:
        self._run, self._images = run, run.images
        self._made: dict[int, Landmarks] = {}
        """For contents that the index has no landmarks for."""
        self.saved_votes = ArrayCache(run.shards.stores[0], "votes")
        """Those of the blocks that an interrupted run had joined."""

    def candidates(self, numbers: Sequence[int], *, with_landmarks: bool = True) -> dict[int, Candidate]:
        images, contents = self._images, self._images.contents(numbers)
        has_landmarks = images.has_landmarks
        ids = {number: int(images.representatives[number]) for number in contents}
        thumbnails = images.shards.thumbnails(list(ids.values()))
        stored = stored_landmarks(images.shards, list(ids.values())) if with_landmarks else {}
        return {
            number: Candidate(
                content,
                stored.get(ids[number], NO_LANDMARKS if has_landmarks[number] else self._made.get(number)),
                thumbnails.get(ids[number], b""),
            )
            for number, content in contents.items()
        }

    def keys(self, among: Mask, known: Mapping[int, int]) -> NDArray[np.uint64]:
        """The whole-picture key of every content; 0 for those not asked for."""
        images = self._images
        keys = np.zeros(len(among), np.uint64)
        keys[numbers := images.numbers_of(known)] = np.fromiter(known.values(), np.uint64)
        is_wanted = among.copy()
        is_wanted[numbers] = False
        wanted = np.flatnonzero(is_wanted)
        wanted = wanted[np.argsort(images.representatives[wanted])]
        report = self._run.progress.step(_SHARE_OF_PROGRESS / 3)
        for done in range(0, len(wanted), _IMAGES_AT_ONCE):
            report(done, len(wanted))
            ids = images.representatives[wanted[done : done + _IMAGES_AT_ONCE]]
            jpegs = images.shards.thumbnails(ids)
            keys[wanted[done : done + _IMAGES_AT_ONCE]] = jobs.picture_keys([jpegs.get(i, b"") for i in ids.tolist()])
        return keys

    def by_picture(self, keys: Codes, among: Mask, is_new: Mask) -> list[Votes]:
        """By the whole-picture keys, and where many of those are alike, by the thumbnails."""
        parts = [votes := key_votes(keys, among, is_new)]
        is_crowded = np.bincount(np.append(votes.first, votes.second), minlength=len(keys)) >= crowds.CROWD
        in_crowd = is_crowded[votes.first] | is_crowded[votes.second]
        numbers = np.union1d(votes.first[in_crowd], votes.second[in_crowd])
        jpegs = self._images.shards.thumbnails(self._images.representatives[numbers]) if len(numbers) else {}
        numbers = numbers[np.argsort(keys[numbers], kind="stable")]
        for some in np.array_split(numbers, 1 + len(numbers) // crowds.MOST_AT_ONCE):
            found = crowds.twins_among([jpegs.get(i, b"") for i in self._images.representatives[some].tolist()])
            first, second = (some[positions] for positions in found)
            wanted = is_new[first] | is_new[second]
            parts.append(Votes(first[wanted], second[wanted], np.full(wanted.sum(), _TWIN_VOTES)))
        return parts

    def _make_landmarks(self, numbers: Sequence[int]) -> None:
        report = self._run.progress.step(0.7 * len(numbers) / len(self._images.digests))  # most of the run, if all
        for part in chunks(numbers, _IMAGES_AT_ONCE):
            candidates = self.candidates(part, with_landmarks=False)
            work = list(chunks(list(candidates), _FILES_A_JOB))
            pieces = ([candidates[number] for number in some] for some in work)
            for some, found in zip(work, self._run.each(jobs.landmarks_of, pieces, len(part)), strict=True):
                self._made |= zip(some, found, strict=True)
                report(len(self._made), len(numbers))

    def _stored_columns(self, ids: Rows, like: LandmarkFilter | None) -> Iterator[list[NDArray[Any]]]:
        for store in self._images.shards.stores:
            with store.read() as connection:
                if like is None:
                    yield landmark_columns(connection, ids)
                    continue
                blocks = (
                    landmark_columns(connection, ids[at : at + _FILTERED_AT_ONCE])
                    for at in range(0, len(ids), _FILTERED_AT_ONCE)
                )
                yield from parallel_map(partial(_filtered, like), blocks, cores(), cores())

    def _table(self, numbers: Rows, like: LandmarkFilter | None = None) -> LandmarkTable:
        """The landmarks of these contents; with `like`, only those that it passes."""
        images = self._images
        stored = numbers[images.has_landmarks[numbers]]
        stored = stored[np.argsort(images.representatives[stored])]
        ids, parts = images.representatives[stored], []
        for owner, *columns in self._stored_columns(ids, like):
            # Rows come in runs of one image, so only the first of each is looked up.
            starts = np.flatnonzero(np.diff(owner, prepend=-1))
            owners = stored[np.searchsorted(ids, owner[starts])].astype(np.int32)
            parts.append(LandmarkTable(columns[0], np.repeat(owners, np.diff(starts, append=len(owner))), *columns[1:]))
        for number in numbers[~images.has_landmarks[numbers]].tolist():
            made = self._made.get(number, NO_LANDMARKS)
            parts.append(
                LandmarkTable(made["landmark"], np.full(len(made), number, np.int32), made["size"], made["angle"])
            )
        return parts[0] if len(parts) == 1 else LandmarkTable(*map(np.concatenate, zip(*parts, strict=True)))

    def _join_block_pair(self, numbers: Rows, is_new: Mask, *, is_saved: bool) -> Votes:
        images = self._images
        inputs = (images.digests, images.has_landmarks, is_new, numbers)
        key = f"{METHOD} {[xxh3_64_hexdigest(array.data) for array in inputs]}".encode()
        if saved := self.saved_votes.load(key, Votes._fields):
            return Votes(*saved)
        votes = landmark_votes(self._table(numbers), is_new)
        if is_saved:
            self.saved_votes.save(key, votes._asdict())
        return votes

    def by_landmarks(self, among: Mask, is_new: Mask, *, resumable: bool = False) -> list[Votes]:
        self._make_landmarks(np.flatnonzero(among & ~self._images.has_landmarks).tolist())
        numbers = np.flatnonzero(among)
        if are_few_new(is_new[numbers]):
            like = LandmarkFilter(self._table(np.flatnonzero(is_new)).landmark, LANDMARK_BITS)
            return [landmark_votes(self._table(numbers, like), is_new)]
        numbers = numbers[np.argsort(self._images.representatives[numbers])]
        pairs = list(combinations(np.array_split(numbers, max(2, -(-len(numbers) // _BLOCK))), 2))
        report, votes = self._run.progress.step(_SHARE_OF_PROGRESS * 2 / 3), []
        for done, pair in enumerate(pairs):
            report(done, len(pairs))
            if is_new[both := np.concatenate(pair)].any():
                votes.append(self._join_block_pair(both, is_new, is_saved=resumable and done + 1 < len(pairs)))
        return votes


def _filtered(like: LandmarkFilter, columns: list[NDArray[Any]]) -> list[NDArray[Any]]:
    rows = like.rows_of(columns[1])
    return [column[rows] for column in columns]
