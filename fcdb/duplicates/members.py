"""The files of a group as they are on disk now, and the ties that only their places can settle."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fcdb.common.digests import file_digest
from fcdb.common.paths import is_within
from fcdb.common.spelling import folded
from fcdb.duplicates.image_set import ImageSet
from fcdb.duplicates.outside.aliases import is_one_file
from fcdb.duplicates.outside.survey import Situation, Survey
from fcdb.duplicates.request import DupesRequest
from fcdb.store.images import IndexedImage
from fcdb.store.tracking import storable_time

_ANOTHER_OCCASION_NS = 3600 * 10**9
"""Files that were copied together have times in no useful order."""


@dataclass
class File:
    image: IndexedImage
    digest: int
    mtime_ns: int
    status: os.stat_result | None
    survey: Survey
    is_on_second_side: bool
    preference: int | None
    """The place of its folder among the preferred ones."""
    sharpness: float
    is_dated: bool

    @cached_property
    def situation(self) -> Situation:
        is_preferred = self.preference is not None
        return self.survey.of(self.image.path, is_preferred=is_preferred, is_reference=self.is_on_second_side)


_CAMERA_NAME = re.compile(r"[a-z_]{0,6}[-_]?\d{3}[-_\d]*(wa\d+)?( ?\(\d+\))?")


def _has_the_descriptive_name(file: File, other: File) -> bool:
    """Somebody typed "Rose's birthday", and the other is still IMG_0042."""
    mine, theirs = (os.path.splitext(os.path.basename(it.image.path))[0].lower() for it in (file, other))
    return bool(_CAMERA_NAME.fullmatch(theirs)) and theirs not in mine and len(re.findall(r"[^\W\d_]{3,}", mine)) > 1


Measure = Callable[[File, File], Any]

SAFER: dict[str, Measure] = {
    "the other is not there now": lambda file, other: file.situation.exists,
    "the other is in a bin, a cache, a document or another program's library": lambda file, other: (
        file.situation.safety
    ),
}
"""These come before the quality of the picture. The file with the higher measure leads, for the reason given."""

TIE_BREAKERS: dict[str, Measure] = {
    "it is in your library": lambda file, other: file.situation.in_library,
    "it is under --prefer": lambda file, other: (file.preference is not None, -(file.preference or 0)),
    "a link or a document points to it": lambda file, other: file.situation.used_by is not None,
    "it has sidecars, tags or notes": lambda file, other: file.situation.outside_items,
    "it is under --against": lambda file, other: file.is_on_second_side,
    "its name describes the picture": _has_the_descriptive_name,
    "it is older": lambda file, other: file.mtime_ns < other.mtime_ns - _ANOTHER_OCCASION_NS,
    "its path is shorter": lambda file, other: -len(file.image.path),  # copies get names like "beach (1).jpg"
    "it comes first by time and name": lambda file, other: (
        (file.mtime_ns, file.image.path) < (other.mtime_ns, other.image.path)
    ),
}
"""Between files of which neither is the better picture."""


def lead(measures: dict[str, Measure], file: File, other: File) -> tuple[int, str]:
    """1 if the file leads or -1 if the other does, by the first measure in which they differ, and its reason."""
    for why, measure in measures.items():
        if (mine := measure(file, other)) != (theirs := measure(other, file)):
            return 1 if mine > theirs else -1, why
    return 0, ""


def _best_first(twins: list[File]) -> list[File]:
    twins.sort(key=lambda file: (len(file.image.path), file.image.path))
    best = twins[0]
    for twin in twins[1:]:
        best = twin if lead(SAFER | TIE_BREAKERS, twin, best)[0] > 0 else best
    return [best, *(twin for twin in twins if twin is not best)]


def _without_aliases(twins: Sequence[File]) -> list[File]:
    """A symbolic link, a second mount or another spelling of a path is no copy."""
    if len(twins) == 1:
        return list(twins)
    found: list[File] = []
    namesakes: dict[tuple[object, ...], list[str]] = {}
    for file in sorted(twins, key=lambda file: os.path.realpath(file.image.path) != file.image.path):
        path = os.path.realpath(file.image.path)
        keys = [(folded(path),), (folded(os.path.basename(path)), file.status and file.status.st_ctime_ns)]
        if not any(is_one_file(path, other) for key in keys for other in namesakes.get(key, ())):
            found.append(file)
            for key in keys:
                namesakes.setdefault(key, []).append(path)
    return found


def files_of(
    catalogue: ImageSet, digests: Iterable[int], request: DupesRequest, survey: Survey, changed: Collection[int]
) -> dict[int, list[File]]:
    """The files in scope that still hold each content, the one to keep first. `changed` are ids to leave out."""
    rows = [row for number in catalogue.numbers_of(digests).tolist() for row in catalogue.rows_of(number).tolist()]
    rows = [row for row in rows if catalogue.in_scope[row]]
    images = catalogue.shards.images(catalogue.ids[rows])
    columns = (
        catalogue.ids,
        catalogue.digests[catalogue.content_of],
        catalogue.mtimes,
        catalogue.second,
        catalogue.sharpness,
        catalogue.dated,
    )
    found: dict[int, list[File]] = {}
    for image_id, digest, mtime_ns, is_second, sharpness, is_dated in zip(
        *(column[rows].tolist() for column in columns), strict=True
    ):
        if image_id in changed or not (image := images.get(image_id)):
            continue
        try:
            status = os.stat(image.path)
        except OSError:
            status = None
        is_touched = status and (status.st_size, storable_time(status.st_mtime_ns)) != (image.file_size, mtime_ns)
        if is_touched and file_digest(image.path) != digest:
            continue
        file = File(
            image,
            digest,
            mtime_ns,
            status,
            survey,
            is_on_second_side=is_second,
            preference=next((at for at, folder in enumerate(request.prefer) if is_within(image.path, folder)), None),
            sharpness=sharpness,
            is_dated=is_dated,
        )
        found.setdefault(digest, []).append(file)
    return {digest: _best_first(_without_aliases(twins)) for digest, twins in found.items()}
