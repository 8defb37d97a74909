"""`Footage`: the samples of videos, from the index or from files that it lacks, and the stretches that they share."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from fcdb.common.work import Progress, chunks, silent
from fcdb.db.engines import new_engine
from fcdb.store.index_file import Store
from fcdb.video import sample_rows
from fcdb.video.links import Pair, VideoPair, VideoSide
from fcdb.video.miniatures import TICKS, Miniatures, VideoIds
from fcdb.video.samples import Bookmark, Piece, SamplingOptions
from fcdb.video.stretches import Alignment, align, is_one_recording
from fcdb.video.video_facts import VideoError, VideoFacts
from fcdb.video.video_indexing import SAMPLE_VIDEO
from fcdb.video.votes import promising, vote
from fcdb.video.workers import VideoWorkers

_UNPACKED_VIDEOS = 64
_PAIRS_AT_ONCE = 256
"""These bound the miniatures in memory."""

Report = Callable[[int, int], None]


class Footage:
    """Contents are known by their digests."""

    def __init__(self, store: Store | None) -> None:
        self._store = store
        self.indexed: list[sample_rows.IndexedVideo] = []
        if store:
            with store.read() as connection:
                self.indexed = sample_rows.read_videos(connection)
        self.facts: dict[int, VideoFacts] = {video.digest: video.facts for video in self.indexed}
        self._sampled, self._fetched = dict[int, list[Piece]](), dict[int, list[bytes]]()
        self.miniatures = lru_cache(_UNPACKED_VIDEOS)(self._miniatures)

    def add(
        self, paths: Mapping[int, str], workers: VideoWorkers, progress: Progress = silent
    ) -> dict[int, VideoError]:
        """Sample the files of those contents that are not known yet. Returns the errors."""
        new = [(digest, path) for digest, path in paths.items() if digest not in self.facts]
        options, errors = SamplingOptions(None, workers.decoder_threads(len(new))), {}
        shares = dict[int, float]()
        for number, found in workers.each(SAMPLE_VIDEO, [(path, options, Bookmark()) for _, path in new]):
            digest = new[number][0]
            if isinstance(found, VideoError):
                errors[digest] = found
            elif isinstance(found, Piece):
                self._sampled.setdefault(digest, []).append(found)
                self.facts |= {digest: found.facts} if found.facts else {}
            shares[number] = found if isinstance(found, float) else 1
            progress("Reading videos (%)", round(100 * sum(shares.values()) / len(new)), 100)
        return errors

    def ids(self, digests: Collection[int]) -> dict[int, VideoIds]:
        found = {}
        if self._store and (stored := set(digests) - self._sampled.keys()):
            with self._store.read() as connection:
                found = sample_rows.read_ids(connection, stored)
        for digest in self._sampled.keys() & set(digests):
            frames, motion = zip(*((it.frame_ids, it.motion_ids) for it in self._sampled[digest]), strict=True)
            found[digest] = VideoIds(np.concatenate(frames), np.concatenate(motion))
        return found

    def fetch(self, digests: Collection[int]) -> None:
        """Read their miniatures in one query, ahead of use."""
        if self._store and (stored := set(digests) - self._sampled.keys()):
            with self._store.read() as connection:
                self._fetched = sample_rows.read_packed(connection, stored)

    def _miniatures(self, digest: int) -> Miniatures | None:
        if digest in self._sampled:
            return sample_rows.unpacked([piece.miniatures for piece in self._sampled[digest]])
        if digest not in self._fetched:
            self.fetch([digest])
        return sample_rows.unpacked(self._fetched.get(digest, ()))

    def _aligned(self, pair: Pair, guesses: Sequence[tuple[int, int]]) -> Alignment | None:
        mine, theirs = map(self.miniatures, pair)
        seconds = self.facts[pair[0]].seconds, self.facts[pair[1]].seconds
        if mine is None or theirs is None or not min(seconds) > 0:
            return None
        return align(mine.frames, theirs.frames, seconds, guesses)

    def alignments(
        self, asking: Collection[int], among: Collection[int], report: Report = lambda done, total: None
    ) -> Iterator[tuple[Pair, Alignment]]:
        """Whatever a video that is `asking` shares with one of those `among`, however little. Each pair comes once."""
        ids = self.ids({*asking, *among})
        with new_engine() as connection:
            proposed = vote(connection, ids, asking, among, lambda done, total: report(done, 3 * total))
        pairs: dict[Pair, list[tuple[int, int]]] = {}
        for (digest, other), guesses in proposed.items():
            if (other, digest) not in pairs and (kept := promising(ids[digest], ids[other], guesses)):
                pairs[digest, other] = kept
        for number, part in enumerate(chunks(list(pairs), _PAIRS_AT_ONCE)):
            self.fetch({digest for pair in part for digest in pair})
            for done, pair in enumerate(part, number * _PAIRS_AT_ONCE):
                report(len(pairs) + 2 * done, 3 * len(pairs))
                if found := self._aligned(pair, pairs[pair]):
                    yield pair, found

    def is_one_recording(self, pair: Pair, found: Alignment) -> bool:
        return is_one_recording(found.stretches, (self.facts[pair[0]].seconds, self.facts[pair[1]].seconds))

    def pair(self, digests: Pair, paths: tuple[str, str], found: Alignment) -> VideoPair | None:
        """All that a worker needs to compare the two files."""
        sides = []
        for digest, path, stretch in zip(digests, paths, (found.main, found.main.swapped()), strict=True):
            if (small := self.miniatures(digest)) is None:
                return None
            bars = small.usual_bars(int(stretch.start * TICKS), int(stretch.end * TICKS))
            sides.append(VideoSide(path, self.facts[digest], bars))
        return VideoPair(sides[0], sides[1], found)
