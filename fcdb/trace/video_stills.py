"""Finding the frame of a video that a still came from: by its frame id if it is whole, or else by landmarks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from fcdb.db.sqltext import temporary
from fcdb.features.landmarks import find_landmarks
from fcdb.registration.grey_pictures import GreyPicture
from fcdb.registration.matching import match
from fcdb.registration.poses import TURNS, UNDOING_TURN, Pose, inverse, to_pixels, turned
from fcdb.registration.smooth_pictures import whole_pose
from fcdb.store.images import without_picture
from fcdb.store.index_file import Store
from fcdb.trace import sources
from fcdb.trace.candidates import scene_candidates
from fcdb.trace.query_pictures import TraceQuery
from fcdb.trace.sources import Source
from fcdb.video import miniatures, sample_rows
from fcdb.video.bars import Bars, find_bars
from fcdb.video.footage import Footage
from fcdb.video.miniatures import SIDE, TICKS, Floats, Miniatures
from fcdb.video.samples import FoundFrame, Spans
from fcdb.video.video_facts import VideoError
from fcdb.video.workers import Job, VideoWorkers

_BEST_FRAME = Job("fcdb.video.reading.stills", "best_frame")
_BEST_POSE = Job("fcdb.video.reading.stills", "best_pose")

_NEAR_BITS, _SHORTLIST = 16, 40
"""A frame between two ticks can be this far from both their ids."""
_WHOLE = 0.35
"""A whole still differs from its miniature by less than this share of its contrast."""
_RIVAL, _CLOSE = 2.5, 0.03
"""Videos and ticks are decoded if they differ by at most this many times the least difference, plus the second."""
_MOST_TICKS = 12 * TICKS
"""Of one video. In a calm scene all ticks are alike."""
_MORE_VIDEOS = 3
"""Are opened beyond those that are asked for."""
_FEWEST_MATCHES, _SCENE_SECONDS = 5, 4.0
"""For a scene to be looked at, on either side."""
_FINE = 8
"""A still is warped at this many times a miniature's size, and then averaged."""


class _Candidate(NamedTuple):
    digest: int
    pose: Pose
    """Where the still lies in the frame, with its bars."""
    spans: Spans


def _differences(still: Floats, frames: Floats, cells: np.ndarray) -> Floats:
    """For each frame, the deviation of its difference from the still over these cells, as a share of its contrast."""
    mine, theirs = still[cells], frames[:, cells]
    mine, theirs = mine - mine.mean(), theirs - theirs.mean(axis=1, keepdims=True)
    gains = ((mine.std() + 1) / (theirs.std(axis=1, keepdims=True) + 1)).clip(0.7, 1.4)
    differences: Floats = (gains * theirs - mine).std(axis=1) / (mine.std() + 1)
    return differences


def _closest_spans(differences: Floats) -> Spans:
    ticks = np.argsort(differences, kind="stable")[:_MOST_TICKS]
    ticks = ticks[differences[ticks] <= _RIVAL * differences[ticks[0]] + _CLOSE / 10]
    return [((tick - 1) / TICKS, (tick + 1) / TICKS) for tick in ticks.tolist()]


def _bars_at(small: Miniatures, tick: int) -> Bars:
    return Bars(*small.bars[min(tick, len(small.bars) - 1)].tolist())


class StillFinder:
    """`paths` has the files of each content that may be named."""

    def __init__(
        self, store: Store, footage: Footage, paths: Mapping[int, Sequence[str]], workers: VideoWorkers
    ) -> None:
        self._store, self._footage, self._paths, self._workers = store, footage, paths, workers
        self.unread: set[str] = set()

    def _by_frame_id(self, still: Floats) -> list[tuple[int, int]]:
        """Contents, each with the turn of the still that is nearest to one of its frames."""
        ids = np.concatenate([miniatures.frame_ids(turned(still[None], turn)) for turn in range(len(TURNS))])
        probes = {"probe": ids, "turn": np.arange(len(TURNS))}
        with (
            self._store.read() as connection,
            temporary(connection, "probes", probes),
            temporary(connection, "allowed", {"digest": np.array(list(self._paths), np.uint64)}),
        ):
            rows = connection.execute(
                "SELECT digest, turn, min(bit_count(xor(frame_id, probe)::BIT)) AS bits "
                "FROM video_frames SEMI JOIN allowed USING (digest), probes WHERE probe <> 0 "
                f"GROUP BY ALL HAVING bits <= {_NEAR_BITS} ORDER BY bits, digest, turn LIMIT {_SHORTLIST}"
            ).fetchall()
        return [(digest, turn) for digest, turn, _ in rows]

    def _whole(self, query: TraceQuery, most: int) -> list[_Candidate]:
        bars = find_bars(query.picture.grey)
        still = miniatures.miniature(bars.cut_from(query.picture.grey))
        near, scored = self._by_frame_id(still), []
        self._footage.fetch({digest for digest, _ in near})
        for digest, turn in near:
            if (small := self._footage.miniatures(digest)) is not None:
                differences = _differences(turned(still, turn), small.frames, np.ones((SIDE, SIDE), bool))
                pose = _bars_at(small, int(differences.argmin())).pose @ TURNS[UNDOING_TURN[turn]] @ inverse(bars.pose)
                scored.append((float(differences.min()), _Candidate(digest, pose, _closest_spans(differences))))
        scored.sort(key=lambda it: it[0])
        best: dict[int, _Candidate] = {}
        for difference, candidate in scored:
            if difference <= min(_WHOLE, 2 * _RIVAL * scored[0][0] + _CLOSE):
                best.setdefault(candidate.digest, candidate)
        return list(best.values())[:most]

    def _around_scenes(self, query: TraceQuery, most: int) -> dict[int, Spans]:
        matched = []
        for digest, tick in scene_candidates(self._store, query.marks, list(self._paths), _SHORTLIST):
            with self._store.read() as connection:
                landmarks, aspect = sample_rows.read_scene_landmarks(connection, digest, tick)
            if found := match(query.marks.landmarks, query.marks.aspect, landmarks, aspect, _FEWEST_MATCHES):
                matched.append((found.count, digest, tick / TICKS))
        spans: dict[int, Spans] = {}
        for _, digest, second in sorted(matched, reverse=True):
            if len(spans.get(digest, ())) < 2 and (digest in spans or len(spans) < most):
                spans.setdefault(digest, []).append((second - _SCENE_SECONDS, second + _SCENE_SECONDS))
        return spans

    def _part(self, query: TraceQuery, digest: int, frame: FoundFrame) -> _Candidate:
        """With the pose known, the miniatures say where else in the video the still could be from."""
        spans = [(frame.second - 2 / TICKS, frame.second + 2 / TICKS)]
        if (small := self._footage.miniatures(digest)) is not None:
            grey, size = (
                cv2.resize(query.picture.grey, (_FINE * SIDE,) * 2, interpolation=cv2.INTER_AREA),
                (_FINE * SIDE,) * 2,
            )
            pose = inverse(_bars_at(small, int(frame.second * TICKS)).pose) @ frame.pose
            matrix = to_pixels(size) @ pose @ inverse(to_pixels(size))
            still, covered = (
                miniatures.miniature(cv2.warpPerspective(it, matrix, size)) for it in (grey, grey * 0 + 255)
            )
            if (cells := covered > 254).sum() >= SIDE:
                spans += _closest_spans(_differences(still, small.frames, cells))
        return _Candidate(digest, frame.pose, spans)

    def _run(self, job: Job, work: Mapping[int, tuple[object, ...]]) -> dict[int, FoundFrame]:
        digests, found = list(work), {}
        threads = self._workers.decoder_threads(len(work))
        for number, frame in self._workers.each(job, [(self._paths[it][0], *work[it], threads) for it in digests]):
            if isinstance(frame, VideoError):
                self.unread.add(self._paths[digests[number]][0])
            else:
                found[digests[number]] = frame
        return found

    def _confirmed(self, query: TraceQuery, digest: int, frame: FoundFrame) -> Source | None:
        facts = self._footage.facts[digest]
        hit = GreyPicture(frame.grey, (facts.width, facts.height))
        image, landmarks = without_picture(self._paths[digest][0], 0, hit.size), find_landmarks(frame.grey)
        found = match(query.marks.landmarks, query.marks.aspect, landmarks, hit.aspect, _FEWEST_MATCHES)
        source = found and sources.confirm(query.picture, hit, image, replace(found, pose=frame.pose), landmarks)
        if not source and (whole := whole_pose(query.picture, hit)):
            source = Source(image, whole[0], 0, whole[1])
        return replace(source, seconds=round(frame.second, 3)) if source else None

    def _sources(self, query: TraceQuery, candidates: Sequence[_Candidate]) -> dict[int, Source]:
        frames = self._run(_BEST_FRAME, {it.digest: (query.picture.grey, it.pose, it.spans) for it in candidates})
        return {digest: source for digest, frame in frames.items() if (source := self._confirmed(query, digest, frame))}

    def sources(self, query: TraceQuery, k: int) -> list[Source]:
        """One for each file. Landmarks are asked only if no video has the whole still."""
        found = self._sources(query, self._whole(query, k + _MORE_VIDEOS))
        if not found:
            spans = self._around_scenes(query, min(k, _MORE_VIDEOS) + _MORE_VIDEOS)
            posed = self._run(_BEST_POSE, {it: (query.picture, query.marks.landmarks, spans[it]) for it in spans})
            found = self._sources(query, [self._part(query, *it) for it in posed.items()])
        return [
            replace(source, image=without_picture(path, 0, (source.image.width, source.image.height)))
            for digest, source in found.items()
            for path in self._paths[digest]
        ]
