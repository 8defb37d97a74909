"""The distance between two images."""

import dataclasses

from fcdb.distances.compression import CompressionMeasure
from fcdb.features.colour import colour_symbols
from fcdb.features.dictionaries import extract
from fcdb.features.recipe import Recipe
from fcdb.imaging.loader import ImageLike
from fcdb.imaging.radiometry import Radiometry
from fcdb.search.measures import COMPRESSION_MEASURES, measure_named, pair_distance
from fcdb.search.queries import ImageRef, buffer_if_pipe, pixels_of, prepare, source_of
from fcdb.search.shardset import ShardSet


def _with_range_of(sources: list[ImageLike], recipe: Recipe) -> Recipe:
    """With no index, the two images are the collection."""
    from fcdb.imaging.value_range import learn_radiometry

    learnt = learn_radiometry(Radiometry(recipe.bands, tiled=bool(recipe.tile)), sources, auto=True)
    return dataclasses.replace(recipe, radiometry=learnt)


def compare(a: ImageRef, b: ImageRef, measure: str, compressor: str, recipe: Recipe, shards: ShardSet | None) -> float:
    if recipe.range == "auto" and recipe.radiometry is None:
        a, b = buffer_if_pipe(a), buffer_if_pipe(b)
        recipe = _with_range_of([source_of(image, shards)[0] for image in (a, b)], recipe)
    if measure in COMPRESSION_MEASURES:
        x, y = (colour_symbols(pixels_of(image, recipe, shards), recipe.threshold) for image in (a, b))
        return float(CompressionMeasure(measure, compressor, [y]).rows([x])[0, 0])
    chosen = measure_named(measure, recipe)
    if shards is None:
        return pair_distance(chosen, *(extract(pixels_of(image, recipe, None), recipe) for image in (a, b)))
    return pair_distance(chosen, *(query.dictionaries for query in prepare([a, b], recipe, chosen.views, shards)))


def distance(
    a: ImageRef, b: ImageRef, measure: str = "fcd", *, recipe: Recipe | None = None, compressor: str = "zlib"
) -> float:
    """The distance from `a`, the query, to `b`. No index is needed.

    `measure` is fcd, ndd, blend, ncd (with `compressor` zlib, bz2, lzma or lzw) or prdc.
    """
    return compare(a, b, measure, compressor, recipe or Recipe(), None)
