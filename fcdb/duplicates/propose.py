"""Step 1, propose: the pairs that may be copies, because they share landmarks or have similar whole-picture keys.

Both are self-joins by sorting, which find nearly equal ids without comparing all pairs. Sorting brings ids with a
long common prefix together, and each is compared with the next few. The prefix so grows with the collection by
itself, and many equal ids cost no more than as many distinct ones.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, combinations, compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_hexdigest

from fcdb.common.work import chunks, cores, parallel_map
from fcdb.duplicates import jobs
from fcdb.duplicates.copy_tables import METHOD, Pair
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.image_set import Mask
from fcdb.duplicates.jobs import Candidate
from fcdb.duplicates.landmark_filter import MIRROR_BIT, Codes, LandmarkFilter, unmirrored
from fcdb.features.landmark_format import ANGLE_STEPS, NO_LANDMARKS, SIZE_STEPS, Landmarks
from fcdb.store.array_cache import ArrayCache
from fcdb.store.images import landmark_columns
from fcdb.trace.candidates import stored_landmarks

Rows = NDArray[np.int64]

MOST_CANDIDATES = 8
"""For each image. More would trade time (bench/dupes.py) for links (bench/spares.py)."""
_SHARE_OF_PROGRESS = 0.2
_ROTATIONS = (0, 22, 43)
"""A landmark's id is sorted from each of these bits, so that one wrong bit does not hide it."""
_LANDMARK_BITS, _KEY_BITS, _WINDOW, _KEY_ORDERS = 11, 13, 4, 24
"""The bits in which two landmarks, or two keys, may differ; the neighbours compared after a sort; and the shuffled
bit orders that keys are sorted in. Raising any finds more copies (bench/spares.py) in more time (bench/dupes.py)."""
_FEWEST_VOTES, _TURN_BINS, _SCALE_BIN = 3, 8, SIZE_STEPS
"""Chance matches scatter over the bins, of 45 degrees and a factor of two, while those of a copy fall in one."""
_IMAGES_AT_ONCE, _ROWS_AT_ONCE, _BLOCK = 4096, 1 << 18, 60_000
"""These bound memory. The landmarks of a block of images are joined with those of one other block at a time."""
_FILTERED_AT_ONCE = 8192  # images; bounds memory too
_FILES_A_JOB = 16  # spreads the cost of sending a job to a worker
_FEW_NEW, _MANY_OLD = 0.02, 10_000
"""When under this share of so large an index is new, the landmarks to join are picked out, to save sorting them all."""


class LandmarkTable(NamedTuple):
    """The landmarks of many images. `owner` numbers the images from 0."""

    landmark: Codes
    owner: NDArray[np.int32]
    size: NDArray[np.uint8]
    angle: NDArray[np.uint8]


class Votes(NamedTuple):
    """Pairs of contents, by their numbers, each pair once."""

    first: Rows
    second: Rows
    counts: Rows


class Proposal(NamedTuple):
    pairs: dict[Pair, int]
    """The digests of each pair to confirm, and its best rank among the pairs of either of its images, from 0."""
    load: Callable[[Sequence[int]], dict[int, Candidate]]
    """By the contents' numbers."""


def _best_pairs(digests: Codes, parts: Sequence[Votes]) -> dict[Pair, int]:
    votes, ranks = _ranked(parts)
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
    cache.add_candidates(new_keys, _best_pairs(images.digests, [*by_landmarks, _by_keys(keys, among, is_new)]))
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
    parts = [*proposer.by_landmarks(among, first), _by_keys(proposer.keys(among, run.cache.keys), among, first)]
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
        if _are_few_new(is_new[numbers]):
            like = LandmarkFilter(self._table(np.flatnonzero(is_new)).landmark, _LANDMARK_BITS)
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


def _close_pairs(codes: Codes, orders: Iterable[Codes], bits: int) -> Rows:
    """The rows that differ in at most `bits`, and are within `_WINDOW` in one of the orders.

    Each pair comes once, in order, as the lower row shifted by 32 bits and the higher.
    """
    shift = np.uint64(max(1, len(codes).bit_length()))
    found = [np.empty(0, np.int64)]
    for keys in orders:
        keys >>= shift
        keys <<= shift
        keys |= np.arange(len(codes), dtype=np.uint64)
        keys.sort()
        for start in range(0, len(codes), _ROWS_AT_ONCE):
            rows = keys[start : start + _ROWS_AT_ONCE + _WINDOW].view(np.int64) & ((1 << int(shift)) - 1)
            run = codes[rows]
            for gap in range(1, _WINDOW + 1):
                close = np.flatnonzero(np.bitwise_count(run[gap:] ^ run[:-gap]) <= bits)
                i, j = rows[close], rows[close + gap]
                found.append(np.minimum(i, j) << 32 | np.maximum(i, j))
        del keys
    pairs = np.concatenate(found)
    found.clear()
    pairs.sort()
    return np.asarray(pairs[np.append(True, pairs[1:] != pairs[:-1])[: len(pairs)]])


def _rows(pairs: Rows) -> tuple[Rows, Rows]:
    return pairs >> 32, pairs & 0xFFFFFFFF


def _counted(values: Rows) -> tuple[Rows, Rows]:
    values.sort()
    starts = np.flatnonzero(np.diff(values, prepend=-1))
    return values[starts], np.diff(starts, append=len(values))


def landmark_votes(table: LandmarkTable, is_new: Mask) -> Votes:
    """The pairs with a new image in which several landmarks agree on one mirroring, turn and scale.

    The rows of each image must be together.
    """
    codes = unmirrored(table.landmark)
    orders = (codes << np.uint64(n) | codes >> np.uint64(64 - n) if n else codes.copy() for n in _ROTATIONS)
    pairs = _close_pairs(codes, orders, _LANDMARK_BITS)
    # To bound memory they are counted in parts, each of which has all the pairs of its lower images.
    firsts = np.append(0, np.flatnonzero(table.owner[1:] != table.owner[:-1]) + 1)
    cuts = firsts[np.searchsorted(firsts, pairs[_ROWS_AT_ONCE::_ROWS_AT_ONCE] >> 32, "right") - 1]
    parts = [_agreeing(table, *_rows(part), is_new) for part in np.split(pairs, np.searchsorted(pairs, cuts << 32))]
    return Votes(*map(np.concatenate, zip(*parts, strict=True)))


def _agreeing(table: LandmarkTable, i: Rows, j: Rows, is_new: Mask) -> Votes:
    a, b = table.owner[i].astype(np.int64), table.owner[j]
    wanted = (a != b) & (is_new[a] | is_new[b])
    i, j, pair = i[wanted], j[wanted], a[wanted] * len(is_new) + b[wanted]
    mirrored = (table.landmark[i] ^ table.landmark[j]) & np.uint64(MIRROR_BIT) > 0
    turn = np.where(mirrored, table.angle[i] + table.angle[j], table.angle[i] - table.angle[j]).astype(np.int64)
    scale = table.size[i].astype(np.int64) - table.size[j] + 256
    best = []
    for offset in (1, 2):  # two sets of bins, so that an edge of one does not split the votes
        turn_bin = (turn * _TURN_BINS + offset * ANGLE_STEPS // 2) // ANGLE_STEPS % _TURN_BINS
        scale_bin = (scale + offset * _SCALE_BIN // 2 - 256 % _SCALE_BIN) // _SCALE_BIN
        # One integer holds the pair and its bin, and then the pair and a count of 10 bits, so that one sort will do.
        bins, counts = _counted(pair << 9 | mirrored << 8 | turn_bin << 5 | scale_bin)
        best.append((bins >> 9 << 10 | np.minimum(counts, 1023))[counts >= _FEWEST_VOTES])
    ranked = np.sort(np.concatenate(best))
    ranked = ranked[np.diff(ranked >> 10, append=-1) != 0]
    first, second = np.divmod(ranked >> 10, len(is_new))
    return Votes(first, second, ranked & 1023)


def _nearest_keys(keys: Codes, rows: Rows) -> Rows:
    """As `_close_pairs`, for the nearest keys of a few rows. Comparing each with all is then quicker than sorting."""
    found = [np.empty(0, np.int64)]
    for row in rows.tolist():
        distances = np.bitwise_count(keys ^ keys[row])
        close = np.flatnonzero(distances <= _KEY_BITS)
        close = close[close != row]
        close = close[np.argsort(distances[close], kind="stable")[:MOST_CANDIDATES]]
        found.append(np.minimum(close, row) << 32 | np.maximum(close, row))
    return np.unique(np.concatenate(found))


def _shuffled(keys: Codes) -> Iterator[Codes]:
    bits, shuffler = np.unpackbits(keys.view(np.uint8)).reshape(-1, 64), np.random.default_rng(0)
    return (np.packbits(bits.take(shuffler.permutation(64), axis=1)).view(np.uint64) for _ in range(_KEY_ORDERS))


def _are_few_new(is_new: Mask) -> bool:
    return bool(len(is_new) > _MANY_OLD and is_new.sum() < min(_FEW_NEW * len(is_new), _IMAGES_AT_ONCE))


def _by_keys(keys: Codes, among: Mask, is_new: Mask) -> Votes:
    """The pairs with a new image whose whole-picture keys are nearly equal. The nearer, the more votes."""
    numbers = np.flatnonzero(among)
    keys, is_new = keys[numbers], is_new[numbers]
    if _are_few_new(is_new):
        i, j = _rows(_nearest_keys(keys, np.flatnonzero(is_new)))
    else:
        i, j = _rows(_close_pairs(keys, _shuffled(keys), _KEY_BITS))
    wanted = is_new[i] | is_new[j]
    i, j = i[wanted], j[wanted]
    return Votes(numbers[i], numbers[j], _KEY_BITS + 1 - np.bitwise_count(keys[i] ^ keys[j]).astype(np.int64))


def _ranked(parts: Sequence[Votes]) -> tuple[Votes, Rows]:
    """Each pair once with the sum of its votes, the most first, and its rank."""
    votes = Votes(*map(np.concatenate, zip(*parts, strict=True)))
    low, high = np.minimum(votes.first, votes.second), np.maximum(votes.first, votes.second)
    pairs, which = np.unique(low << 32 | high, return_inverse=True)
    counts = np.bincount(which, votes.counts, len(pairs)).astype(np.int64)
    order = np.argsort(-counts, kind="stable")
    votes = Votes(*_rows(pairs[order]), counts[order])
    ends = np.stack([votes.first, votes.second], axis=1).ravel()
    by_image = np.argsort(ends, kind="stable")
    ranks = np.empty(len(ends), np.int64)
    ranks[by_image] = np.arange(len(ends)) - np.searchsorted(ends[by_image], ends[by_image])
    return votes, ranks.reshape(-1, 2).min(axis=1)
