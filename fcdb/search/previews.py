"""Pictures of indexed images, for showing."""

import io
from collections.abc import Sequence

from PIL import Image

from fcdb.search.shardset import ShardSet


def thumbnails(shards: ShardSet, ids: Sequence[int]) -> dict[int, Image.Image]:
    """The stored pictures, which are square, stretched back to their images' shapes."""
    with shards.held():
        images, jpegs = shards.images(ids), shards.thumbnails(ids)
    pictures = {}
    for image_id in images.keys() & jpegs.keys():
        image, square = images[image_id], Image.open(io.BytesIO(jpegs[image_id]), formats=["JPEG"])
        width, height = image.width, image.height
        scale = min(square.width / min(width, height), 2 * square.width / max(width, height))
        size = (max(1, round(width * scale)), max(1, round(height * scale)))
        pictures[image_id] = square.convert("RGB").resize(size, Image.Resampling.BICUBIC)
    return pictures


def overviews(shards: ShardSet, ids: Sequence[int]) -> dict[int, Image.Image]:
    jpegs = shards.overviews(ids)
    decoded = {jpeg: Image.open(io.BytesIO(jpeg), formats=["JPEG"]).convert("RGB") for jpeg in set(jpegs.values())}
    return {image_id: decoded[jpeg] for image_id, jpeg in jpegs.items()}
