"""Turning a query (a file, an image in memory or an id) into pixels and dictionaries."""

import dataclasses
import os
import re
import stat
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from fcdb.common.work import cores, parallel_map
from fcdb.errors import OptionError
from fcdb.features.colour import Pixels
from fcdb.features.dictionaries import Dictionaries
from fcdb.features.extractors import extractor_for
from fcdb.features.recipe import Recipe, radiometry_of
from fcdb.imaging.loader import Box, ImageLike, load_picture
from fcdb.search.measures import MEANING
from fcdb.search.shardset import ShardSet
from fcdb.store.images import IndexedImage, no_such_image


@dataclasses.dataclass(frozen=True)
class Words:
    """A description of a picture, which stands in for one under the measure `meaning`."""

    text: str


ImageRef = ImageLike | int | Words
"""An image, or the id of an indexed one: 123 or "id:123"."""


class Query(NamedTuple):
    dictionaries: Dictionaries
    image_id: int | None
    """An image that was named by its id is left out of its own results."""
    is_words: bool = False


def id_of(reference: object) -> int | None:
    if isinstance(reference, int | np.integer) and not isinstance(reference, bool):
        return int(reference)
    if isinstance(reference, str) and (found := re.fullmatch(r"id:\s*(-?\d+)", reference)):
        return int(found[1])
    return None


def name_of(reference: ImageRef) -> str | None:
    """A canonical name for an id or a file; None for an image in memory."""
    if (image_id := id_of(reference)) is not None:
        return f"id:{image_id}"
    return os.path.abspath(os.path.expanduser(reference)) if isinstance(reference, str | os.PathLike) else None


def distinct_examples(
    images: Sequence[ImageRef], like: Sequence[ImageRef], unlike: Sequence[ImageRef]
) -> tuple[list[ImageRef], list[ImageRef]]:
    """Remove repeated examples. No image may be both liked and unliked, and the queries count as liked."""
    wanted, unwanted = ({name_of(image) or i: image for i, image in enumerate(side)} for side in (like, unlike))
    for name in map(name_of, [*images, *like]):
        if name is not None and name in unwanted:
            raise OptionError(f"{name} is both wanted and unwanted; give it on one side only")
    return list(wanted.values()), list(unwanted.values())


def buffer_if_pipe(reference: ImageRef) -> ImageRef:
    """Read a pipe that is given as a query into memory: the loader opens only regular files."""
    with suppress(OSError, ValueError):
        if isinstance(reference, str | os.PathLike) and stat.S_ISFIFO(os.stat(reference).st_mode):
            with open(reference, "rb") as pipe:
                return pipe.read()
    return reference


def as_box(region: Sequence[int] | None) -> Box | None:
    if region is None:
        return None
    if len(region) != 4:
        raise OptionError(f"a region is four numbers (x, y, width, height), not {region!r}")
    return Box(*map(int, region))


def source_of(reference: ImageRef | IndexedImage, shards: ShardSet | None) -> tuple[ImageLike, Box | None]:
    """Where to read the image: for an id, its file and, for a tile, its box there."""
    if isinstance(reference, Words):
        raise OptionError("words are for a search by the measure meaning, without a region or --verify")
    if (image_id := id_of(reference)) is not None:
        if shards is None:
            raise OptionError(f"id:{image_id} names an image of an index, and there is none here")
        reference = shards.image(image_id)
    if not isinstance(reference, IndexedImage):
        return cast(ImageLike, buffer_if_pipe(reference)), None
    tile = Box(reference.x, reference.y, reference.width, reference.height)
    return reference.path, tile if reference.is_tile else None


def pixels_of(
    reference: ImageRef | IndexedImage, recipe: Recipe, shards: ShardSet | None, region: Box | None = None
) -> Pixels:
    source, tile = source_of(reference, shards)
    return np.asarray(
        load_picture(source, recipe.size, region or tile, whole=bool(recipe.tile), radiometry=radiometry_of(recipe))
    )


def _prepare_vectors(references: Sequence[ImageRef], shards: ShardSet, region: Box | None) -> list[Query]:
    from fcdb.meaning import query_vectors
    from fcdb.meaning.models import model_of_vectors

    model, ids = model_of_vectors(shards.stores), [id_of(reference) for reference in references]
    wanted = [image_id for image_id in ids if image_id is not None]
    stored = shards.dictionaries(wanted, [MEANING]) if wanted and not region else {}

    def make(reference: ImageRef, image_id: int | None) -> Query:
        if image_id in stored:
            return Query(stored[image_id], image_id)
        if isinstance(reference, Words) and not region:
            return Query({MEANING: query_vectors.vector_of_words(reference.text, model, shards.progress)}, None, True)
        source, tile = source_of(reference, shards)
        vector = query_vectors.vector_of_picture(source, region or tile, shards.stores, model, shards.progress)
        return Query({MEANING: vector}, image_id)

    return list(map(make, references, ids))


def warn_if_incomplete(measure: str, shards: ShardSet) -> None:
    """A ranking by meaning leaves out the images that have no vector yet."""
    if measure == MEANING:
        from fcdb.meaning import vectors

        vectors.warn_of_missing(sum(shards.map(vectors.count_missing)))


def prepare(
    references: Sequence[ImageRef], recipe: Recipe, views: Sequence[str], shards: ShardSet, region: Box | None = None
) -> list[Query]:
    """The dictionaries of each query. Those of an id come from the index, unless a region is given."""
    if MEANING in views:
        return _prepare_vectors(references, shards, region)
    ids = [id_of(reference) for reference in references]
    wanted = [image_id for image_id in ids if image_id is not None]
    stored = shards.dictionaries(wanted, views) if wanted else {}
    images = shards.images(wanted) if wanted and region else {}
    for image_id in ids:
        if image_id is not None and image_id not in stored:
            raise no_such_image(image_id)
    if region or len(wanted) < len(ids):
        shards.require_current_recipe()
    recipe = dataclasses.replace(recipe, texture=len(views) > 1)
    extract = extractor_for(len(references) - len(stored), shards.compiled)

    def make(number: int) -> Query:
        image_id = ids[number]
        if image_id in stored and region is None:
            return Query(stored[image_id], image_id)
        pixels = pixels_of(images[image_id] if image_id in images else references[number], recipe, None, region)
        return Query(extract([pixels], recipe)[0], image_id)

    if len(references) == 1:
        return [make(0)]
    return list(parallel_map(make, range(len(references)), cores()))
