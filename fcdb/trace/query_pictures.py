"""Reading a query, given as a file, an image or an id, into a grey picture with its landmarks."""

from dataclasses import dataclass

from fcdb.errors import ImageError
from fcdb.features.landmark_format import NO_LANDMARKS
from fcdb.features.landmarks import QUERY, Effort, describe
from fcdb.imaging.greyscale import load_grey
from fcdb.imaging.loader import Box
from fcdb.registration.grey_pictures import GreyPicture, stored_picture
from fcdb.registration.poses import Pose, Size, scaling
from fcdb.search.queries import ImageRef, id_of, source_of
from fcdb.search.shardset import ShardSet
from fcdb.store.images import IndexedImage
from fcdb.trace.candidates import QueryLandmarks, stored_landmarks

_DECODED = 3
"""Times the pixels that its landmarks are found on, so that a small picture within a query can be confirmed."""


@dataclass
class TraceQuery:
    picture: GreyPicture
    marks: QueryLandmarks
    box: Box
    """The part of the upright image that `picture` shows."""
    size: Size
    """The size of that whole image."""
    image: IndexedImage | None = None
    """If it was named by its id."""


def placement(box: Box, size: Size = (1, 1)) -> Pose:
    """From fractions of a box to fractions of an image of this size, or by default to its pixels."""
    return scaling(1 / size[0], 1 / size[1]) @ scaling(box.width, box.height, box.x, box.y)


def read_query(
    reference: ImageRef, shards: ShardSet | None, region: Box | None = None, effort: Effort = QUERY
) -> TraceQuery:
    """An id needs no file, unless it comes with a region."""
    image = shards.image(image_id) if shards and (image_id := id_of(reference)) is not None else None
    source, tile = source_of(image or reference, shards)
    try:
        grey, size = load_grey(
            source, _DECODED * effort.pixels, region or tile, shards.recipe().radiometry if shards else None
        )
    except ImageError:
        if image is None or shards is None or region:
            raise
        picture = stored_picture(image, shards.thumbnails([image.image_id]).get(image.image_id, b""))
        landmarks = stored_landmarks(shards, [image.image_id]).get(image.image_id, NO_LANDMARKS)
        size = (image.scene_width, image.scene_height)
        return TraceQuery(picture, QueryLandmarks(landmarks, picture.aspect), tile or Box(0, 0, *size), size, image)
    box = region or tile or Box(0, 0, *size)
    picture, (landmarks, certainty) = GreyPicture(grey, box[2:]), describe(grey, effort)
    return TraceQuery(picture, QueryLandmarks(landmarks, picture.aspect, certainty), box, size, image)
