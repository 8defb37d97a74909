"""The work that reads image files, as jobs that can run on a thread, in a worker process or on a cluster."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, TypeVar, cast

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.duplicates.compare import confirmation
from fcdb.duplicates.compare.comparing import compare
from fcdb.duplicates.compare.loaded_image import LoadedImage, Preview, RecentCache, load_image, read_preview
from fcdb.duplicates.copy_tables import Comparison, Link
from fcdb.duplicates.image_set import Content
from fcdb.features.landmark_format import Landmarks
from fcdb.features.landmarks import find_landmarks
from fcdb.imaging.facts import Facts
from fcdb.imaging.greyscale import Grey
from fcdb.registration.grey_pictures import GreyPicture, stored_grey, stored_picture
from fcdb.registration.matching import match
from fcdb.registration.poses import Pose
from fcdb.registration.smooth_pictures import look_alike
from fcdb.store.images import IndexedImage

T = TypeVar("T")
R = TypeVar("R")

PAIRS_A_JOB = 8
"""Enough to spread the cost of sending a job, and few enough to keep all workers busy."""

_CACHE_BYTES = 350_000_000
"""Holds a group of some twenty camera files in grey, shared out among the processes."""
_KEY_SIDE = 8
"""8 x 8 signs fill one 64-bit key."""
_KEY_WAVES = np.cos(np.pi / 32 * np.outer(np.arange(_KEY_SIDE + 1), np.arange(32) + 0.5)).astype(np.float32)
_KEY_DEAD_ZONE = 0.02
"""In deviations of the terms. Those of a gradient are all near zero, and noise would otherwise choose their signs."""
_WHOLE_PICTURE_CORRELATION = 0.9
"""Resizing and compression leave the thumbnails well above this, and few pairs of different photos reach it."""


class Reader:
    """Files that several pairs need are read once, while they fit in memory."""

    def __init__(self, processes: int = 1) -> None:
        most = _CACHE_BYTES // processes
        self.previews = RecentCache[Preview](most, lambda preview: preview.picture.grey.size)
        self.landmarks = RecentCache[Landmarks](most // 10, lambda found: found.nbytes)
        self.images = RecentCache[LoadedImage](most, lambda image: image.grey.size + 4 * image.picture.grey.size)

    def __reduce__(self) -> tuple[type["Reader"], tuple[()]]:
        """Sent to a cluster, it starts empty."""
        return Reader, ()


@cache
def _worker_reader(workers: int) -> Reader:
    """One for each worker process, which lasts for one run."""
    return Reader(workers)


def in_worker(job: Callable[[Reader, T], R], workers: int, piece: T) -> R:
    return job(_worker_reader(workers), piece)


class Candidate(NamedTuple):
    content: Content
    landmarks: Landmarks | None
    """None if the index has none, and they have not been found yet."""
    thumbnail: bytes

    @property
    def aspect(self) -> float:
        return self.content.images[0].width / self.content.images[0].height

    def picture(self) -> GreyPicture:
        return stored_picture(self.content.images[0], self.thumbnail)


class Outcome(NamedTuple):
    digests: tuple[int, int]
    link: Link | None
    is_final: bool
    """False if a file could not be read, so that it is worth trying again."""


def _read(recent: RecentCache[T], read: Callable[[IndexedImage, int], T | None], content: Content) -> T | None:
    attempts = (read(image, content.digest) for image in content.images)
    return recent.get(content.digest, lambda: next(filter(None, attempts), None))


def picture_keys(thumbnails: Sequence[bytes]) -> NDArray[np.uint64]:
    """The signs of the 64 lowest cosines of each whole picture, for pictures that have few landmarks."""
    small = np.array([cv2.resize(stored_grey(jpeg), (32, 32), interpolation=cv2.INTER_AREA) for jpeg in thumbnails])
    terms = _KEY_WAVES @ small @ _KEY_WAVES.T
    terms[:, 0, 0] = terms[:, 0, _KEY_SIDE]
    terms = terms[:, :_KEY_SIDE, :_KEY_SIDE].reshape(len(small), -1)
    return np.packbits(terms > _KEY_DEAD_ZONE * terms.std(axis=1, keepdims=True)).view(">u8").astype(np.uint64)


def _unsquared(thumbnail: GreyPicture) -> Grey:
    """Thumbnails are stored square. This restores the aspect ratio, with a cap on the length of a thin strip."""
    side = thumbnail.grey.shape[0] / min(thumbnail.size)
    size = tuple(min(512, round(side * length)) for length in thumbnail.size)
    return np.asarray(cv2.resize(thumbnail.grey, size, interpolation=cv2.INTER_CUBIC))


def _landmarks(reader: Reader, candidate: Candidate) -> Landmarks:
    def find() -> Landmarks:
        preview = _read(reader.previews, read_preview, candidate.content)
        return find_landmarks(preview.picture.grey if preview else _unsquared(candidate.picture()))

    if candidate.landmarks is not None:
        return candidate.landmarks
    return cast(Landmarks, reader.landmarks.get(candidate.content.digest, find))


def landmarks_of(reader: Reader, candidates: Sequence[Candidate]) -> list[Landmarks]:
    """For images that the index has none for."""
    return [_landmarks(reader, candidate) for candidate in candidates]


def _confirm(reader: Reader, first: Candidate, second: Candidate) -> Outcome:
    digests = first.content.digest, second.content.digest
    sides = _landmarks(reader, first), first.aspect, _landmarks(reader, second), second.aspect
    found = match(*sides, confirmation.FEWEST_MATCHES)
    if found is None and not look_alike(first.picture(), second.picture()):
        return Outcome(digests, None, True)
    a, b = (_read(reader.previews, read_preview, side.content) for side in (first, second))
    confirmed = confirmation.confirm(
        a or Preview(first.picture(), Facts()), b or Preview(second.picture(), Facts()), found
    )
    link = confirmed and Link(*digests, confirmed.kind, found.count if found else 0, confirmed.pose)
    return Outcome(digests, link, bool(a and b))


def confirm_all(reader: Reader, pairs: Sequence[tuple[Candidate, Candidate]]) -> list[Outcome]:
    return [_confirm(reader, *pair) for pair in pairs]


def _confirm_whole_picture(reader: Reader, first: Candidate, second: Candidate) -> Outcome:
    digests = first.content.digest, second.content.digest
    if not look_alike(first.picture(), second.picture(), _WHOLE_PICTURE_CORRELATION):
        return Outcome(digests, None, True)
    if first.landmarks is None or second.landmarks is None:  # finding them costs more than all the rest
        a, b = (_read(reader.previews, read_preview, side.content) for side in (first, second))
        confirmed = confirmation.confirm(a, b, None) if a and b else None
        if confirmed and confirmation.is_exact_view(confirmed):
            return Outcome(digests, Link(*digests, confirmed.kind, 0, confirmed.pose), True)
    return _confirm(reader, first, second)


def confirm_whole_pictures(reader: Reader, pairs: Sequence[tuple[Candidate, Candidate]]) -> list[Outcome]:
    """Reads only the pairs whose thumbnails are nearly the same."""
    return [_confirm_whole_picture(reader, *pair) for pair in pairs]


def compare_all(reader: Reader, pairs: Sequence[tuple[Content, Content, Pose]]) -> list[Comparison | None]:
    """None where a file cannot be read."""
    reader.previews.clear()  # the links are all made by now
    results = []
    for first, second, pose in pairs:
        a, b = (_read(reader.images, load_image, side) for side in (first, second))
        results.append(compare(a, b, pose, (first.digest, second.digest)) if a and b else None)
    return results
