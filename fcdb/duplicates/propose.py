"""Which pairs are worth a look: those that share landmarks, and those with nearly one whole-picture key."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from fcdb.common.work import Progress, chunks
from fcdb.duplicates import jobs, self_join
from fcdb.duplicates.dupes_run import Spreader
from fcdb.duplicates.image_set import ImageSet, Mask
from fcdb.duplicates.jobs import Candidate
from fcdb.duplicates.self_join import Crowd, Rows, Votes
from fcdb.features.landmark_format import MIRROR, NO_LANDMARKS, Landmarks
from fcdb.store.landmark_rows import landmark_columns
from fcdb.trace.candidates import stored_landmarks

_AT_ONCE = 4096
_FILES_A_JOB = 16
_BLOCK = 60_000
"""Images whose landmarks are joined with those of one other block at a time, to bound memory."""
_FEW_NEW, _MANY_OLD = 0.02, 10_000


class Proposer:
    def __init__(self, catalogue: ImageSet, spreader: Spreader, progress: Progress) -> None:
        self._catalogue, self._spreader, self._progress = catalogue, spreader, progress
        self._made: dict[int, Landmarks] = {}
        """For contents that the index has no landmarks for."""

    def candidates(self, numbers: Sequence[int], *, with_landmarks: bool = True) -> dict[int, Candidate]:
        catalogue, contents = self._catalogue, self._catalogue.contents(numbers)
        ids = {number: int(catalogue.stand_ins[number]) for number in contents}
        thumbnails = catalogue.shards.thumbnails(list(ids.values()))
        stored = stored_landmarks(catalogue.shards, list(ids.values())) if with_landmarks else {}
        return {
            number: Candidate(
                content,
                stored.get(ids[number], self._made.get(number, NO_LANDMARKS)),
                thumbnails.get(ids[number], b""),
            )
            for number, content in contents.items()
        }

    def keys(self, among: Mask, known: Mapping[int, int]) -> NDArray[np.uint64]:
        """Of every content; 0 for those not asked for."""
        catalogue = self._catalogue
        keys = np.zeros(len(among), np.uint64)
        keys[numbers := catalogue.numbers_of(known)] = np.fromiter(known.values(), np.uint64)
        wanted = np.setdiff1d(np.flatnonzero(among), numbers)
        wanted = wanted[np.argsort(catalogue.stand_ins[wanted])]
        for done in range(0, len(wanted), _AT_ONCE):
            self._progress("Reading thumbnails", done, len(wanted))
            ids = catalogue.stand_ins[wanted[done : done + _AT_ONCE]]
            jpegs = catalogue.shards.thumbnails(ids)
            keys[wanted[done : done + _AT_ONCE]] = jobs.picture_keys([jpegs.get(i, b"") for i in ids.tolist()])
        return keys

    def _make_landmarks(self, numbers: Sequence[int]) -> None:
        for part in chunks(numbers, _AT_ONCE):
            candidates = self.candidates(part, with_landmarks=False)
            work = list(chunks(list(candidates), _FILES_A_JOB))
            pieces = ([candidates[number] for number in some] for some in work)
            for some, found in zip(work, self._spreader.each(jobs.landmarks_of, pieces, len(part)), strict=True):
                self._made |= zip(some, found, strict=True)
                self._progress("Finding the landmarks that the index lacks", len(self._made), len(numbers))

    def _crowd(self, numbers: Rows, like: NDArray[np.uint64] | None = None) -> Crowd:
        """The landmarks of these contents; with `like`, only those that share a key with one of these ids."""
        catalogue = self._catalogue
        marked = numbers[catalogue.has_landmarks[numbers]]
        marked = marked[np.argsort(catalogue.stand_ins[marked])]
        ids, parts = catalogue.stand_ins[marked], []
        for store in catalogue.shards.stores:
            with store.read() as connection:
                owner, *columns = landmark_columns(connection, ids, like)
            # Rows come in runs of one image, so only the first of each is looked up.
            starts = np.flatnonzero(np.diff(owner, prepend=-1))
            owners = marked[np.searchsorted(ids, owner[starts])].astype(np.int32)
            parts.append(Crowd(columns[0], np.repeat(owners, np.diff(starts, append=len(owner))), *columns[1:]))
        for number in numbers[~catalogue.has_landmarks[numbers]].tolist():
            made = self._made.get(number, NO_LANDMARKS)
            parts.append(Crowd(made["landmark"], np.full(len(made), number, np.int32), made["size"], made["angle"]))
        return parts[0] if len(parts) == 1 else Crowd(*map(np.concatenate, zip(*parts, strict=True)))

    def _crowds(self, among: Mask, is_new: Mask) -> Iterator[Crowd]:
        numbers = np.flatnonzero(among)
        if len(numbers) > _MANY_OLD and is_new.sum() < min(_FEW_NEW * len(numbers), _AT_ONCE):
            new = self._crowd(np.flatnonzero(is_new)).landmark
            yield self._crowd(numbers, np.append(new, new ^ np.uint64(MIRROR)))
            return
        numbers = numbers[np.argsort(self._catalogue.stand_ins[numbers])]
        blocks = np.array_split(numbers, max(2, -(-len(numbers) // _BLOCK)))
        for done, pair in enumerate(pairs := list(combinations(blocks, 2))):
            self._progress("Joining landmarks", done, len(pairs))
            if is_new[both := np.concatenate(pair)].any():
                yield self._crowd(both)

    def votes(self, among: Mask, is_new: Mask, keys: NDArray[np.uint64]) -> Votes:
        """Pairs of contents, one of them new at least."""
        self._make_landmarks(np.flatnonzero(among & ~self._catalogue.has_landmarks).tolist())
        found = [self_join.landmark_votes(crowd, is_new) for crowd in self._crowds(among, is_new)]
        numbers = np.flatnonzero(among)
        first, second, count = self_join.key_votes(keys[numbers], is_new[numbers])
        found.append(Votes(numbers[first], numbers[second], count))
        return Votes(*map(np.concatenate, zip(*found, strict=True)))
