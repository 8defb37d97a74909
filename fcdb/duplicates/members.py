"""The files to be grouped, as they are on disk now, and how their locations and dates rank them as keepers."""

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fcdb.common.cloud import is_placeholder
from fcdb.common.digests import file_digest
from fcdb.common.paths import is_within
from fcdb.common.spelling import folded
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.outside.aliases import is_one_file
from fcdb.duplicates.outside.survey import Situation, Survey
from fcdb.store.images import IndexedImage
from fcdb.store.tracking import storable_time

_CLEARLY_OLDER_NS = 3600 * 10**9
"""An hour. Files that were copied together have times in no useful order."""


@dataclass
class File:
    image: IndexedImage
    digest: int
    mtime_ns: int
    status: os.stat_result | None
    survey: Survey
    is_under_against: bool
    preference: int | None
    """The position of its folder in `--prefer`."""
    sharpness: float = 0
    is_dated: bool = False

    @cached_property
    def situation(self) -> Situation:
        is_preferred = self.preference is not None
        return self.survey.of(self.image.path, is_preferred=is_preferred, is_reference=self.is_under_against)


_CAMERA_NAME = re.compile(r"[a-z_]{0,6}[-_]?\d{3}[-_\d]*(wa\d+)?( ?\(\d+\))?")


def _has_the_descriptive_name(file: File, other: File) -> bool:
    """Somebody typed "Rose's birthday", and the other is still IMG_0042."""
    mine, theirs = (os.path.splitext(os.path.basename(it.image.path))[0].lower() for it in (file, other))
    return bool(_CAMERA_NAME.fullmatch(theirs)) and theirs not in mine and len(re.findall(r"[^\W\d_]{3,}", mine)) > 1


def _has_the_earlier_name(file: File, other: File) -> bool:
    """Programs add to the name of what they convert or copy: "party_small", "party (1)"."""
    mine, theirs = (os.path.splitext(os.path.basename(it.image.path))[0] for it in (file, other))
    return theirs.startswith(mine) and theirs[len(mine) : len(mine) + 1] in tuple(" _-.(")


Files = Mapping[int, Sequence[File]]
"""By digest, the files that hold that content, the best keeper first."""


def _is_the_fuller_jpeg(file: File, other: File) -> bool:
    """Of two JPEGs that hold the same, the camera's own is the larger: tools drop its previews and pack it tighter."""
    are_jpegs = all(it.image.path.lower().endswith((".jpg", ".jpeg")) for it in (file, other))
    return are_jpegs and file.image.file_size > other.image.file_size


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
    "it is under --against": lambda file, other: file.is_under_against,
    "its name describes the picture": _has_the_descriptive_name,
    "the other was repacked or stripped": _is_the_fuller_jpeg,
    "it is older": lambda file, other: file.mtime_ns < other.mtime_ns - _CLEARLY_OLDER_NS,
    "the other is named after it": _has_the_earlier_name,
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


def best_first(identical: list[File]) -> list[File]:
    identical.sort(key=lambda file: (len(file.image.path), file.image.path))
    best = identical[0]
    for file in identical[1:]:
        best = file if lead(SAFER | TIE_BREAKERS, file, best)[0] > 0 else best
    return [best, *(file for file in identical if file is not best)]


def without_aliases(identical: Sequence[File]) -> list[File]:
    """A symbolic link, a second mount or another spelling of a path is no copy."""
    if len(identical) == 1:
        return list(identical)
    found: list[File] = []
    same_name: dict[tuple[object, ...], list[str]] = {}
    for file in sorted(identical, key=lambda file: os.path.realpath(file.image.path) != file.image.path):
        path = os.path.realpath(file.image.path)
        keys = [(folded(path),), (folded(os.path.basename(path)), file.status and file.status.st_ctime_ns)]
        if not any(is_one_file(path, other) for key in keys for other in same_name.get(key, ())):
            found.append(file)
            for key in keys:
                same_name.setdefault(key, []).append(path)
    return found


def as_on_disk(run: DupesRun, image: IndexedImage, digest: int, mtime_ns: int) -> File | None:
    """None if the file no longer holds what was indexed, or is a cloud placeholder. A missing one has no status."""
    try:
        status = os.stat(image.path)
    except OSError:
        status = None
    if status and is_placeholder(status):
        return None
    is_touched = status and (status.st_size, storable_time(status.st_mtime_ns)) != (image.file_size, mtime_ns)
    if is_touched and file_digest(image.path) != digest:
        return None
    return File(
        image,
        digest,
        mtime_ns,
        status,
        run.survey,
        is_under_against=run.request.is_under_against(image.path),
        preference=next((n for n, folder in enumerate(run.request.prefer) if is_within(image.path, folder)), None),
    )


def files_to_group(run: DupesRun, changed: Collection[int] = ()) -> Files:
    """The files in scope that have a link or an identical file, and still hold what was indexed.

    `changed` are ids to leave out.
    """
    indexed = run.images
    linked = {digest for pair in run.cache.links for digest in pair}
    numbers = indexed.numbers_of(linked.union(indexed.digests[indexed.contents_in_scope() > 1].tolist()))
    rows = [row for number in numbers.tolist() for row in indexed.rows_of(number).tolist() if indexed.in_scope[row]]
    images = run.shards.images(indexed.ids[rows])
    found: dict[int, list[File]] = {}
    for row, image_id in zip(rows, indexed.ids[rows].tolist(), strict=True):
        if image_id in changed or not (image := images.get(image_id)):
            continue
        if file := as_on_disk(run, image, int(indexed.digests[indexed.content_of[row]]), int(indexed.mtimes[row])):
            file.sharpness, file.is_dated = float(indexed.sharpness[row]), bool(indexed.dated[row])
            found.setdefault(file.digest, []).append(file)
    return {digest: best_first(without_aliases(identical)) for digest, identical in found.items()}
