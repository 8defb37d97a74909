"""Ruling out, from the index's thumbnails alone, that either of two files is a spare copy of the other."""

from collections.abc import Iterable

import cv2
import numpy as np

from fcdb.db.sqltext import Connection
from fcdb.duplicates.compare.confirmation import is_whole_picture
from fcdb.duplicates.members import Files
from fcdb.imaging.greyscale import Grey
from fcdb.registration.grey_pictures import stored_grey
from fcdb.registration.overlay import NEIGHBOURS, sampled, size_of
from fcdb.registration.poses import Pose
from fcdb.search.shardset import ShardSet
from fcdb.store.images import among, thumbnails_by_id

_CLEAR_CHANGE = 20
"""In grey levels beyond all the neighbouring pixels of the other. Compression moves a thumbnail's by half of that."""
_SAME_TONE = 1.0
"""The median difference that rounding gives. With more, a colour profile may have changed some places a lot."""
_RIM = 4
"""Pixels at the edge that a picture of much the same view may not show."""


def _of_whole_files(connection: Connection, ids: list[int]) -> dict[int, bytes]:
    """A truncated file looks different, and yet it is spare."""
    with among(connection, ids) as condition:
        rows = connection.execute(f"SELECT image_id FROM images WHERE {condition} AND NOT damaged").fetchall()
    return thumbnails_by_id(connection, [image_id for (image_id,) in rows])


def have_other_detail(first: Grey, second: Grey, pose: Pose) -> bool:
    """In some place, as where something has moved, while their tones are the same."""
    a, b = (grey[_RIM:-_RIM, _RIM:-_RIM] for grey in (first, sampled(second, pose, size_of(first))))
    if not a.size or abs(np.median(a.astype(np.int16) - b)) > _SAME_TONE:
        return False
    beyond = (
        max(cv2.subtract(x, cv2.dilate(y, NEIGHBOURS)).max(), cv2.subtract(cv2.erode(y, NEIGHBOURS), x).max())
        for x, y in ((a, b), (b, a))
    )
    return any(levels > _CLEAR_CHANGE for levels in beyond)


class Thumbnails:
    """Spares the frames of a long burst from being compared with each other at full size."""

    def __init__(self, shards: ShardSet, files: Files) -> None:
        self._shards, self._files = shards, files
        self._jpegs: dict[int, bytes] = {}

    def load(self, digests: Iterable[int]) -> None:
        by_id = {self._files[digest][0].image.image_id: digest for digest in digests}
        jpegs = self._shards.gather(_of_whole_files, list(by_id))
        self._jpegs |= {by_id[image_id]: jpeg for image_id, jpeg in jpegs.items()}

    def differ(self, digest: int, other: int, pose: Pose) -> bool:
        """Only for pictures of one size and view, since reducing or cropping also changes a thumbnail."""
        first, second = self._jpegs.get(digest), self._jpegs.get(other)
        a, b = self._files[digest][0].image, self._files[other][0].image
        if not (first and second) or (a.width, a.height) != (b.width, b.height) or not is_whole_picture(pose):
            return False
        return have_other_detail(stored_grey(first), stored_grey(second), pose)
