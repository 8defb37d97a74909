"""The distance between two images."""

import dataclasses

from fcdb.distances.compression import CompressionMeasure
from fcdb.errors import OptionError
from fcdb.features.colour import colour_symbols
from fcdb.features.dictionaries import extract
from fcdb.features.recipe import Recipe
from fcdb.imaging.radiometry import Radiometry
from fcdb.search.measures import COMPRESSION_MEASURES, MEANING, measure_named, pair_distance
from fcdb.search.queries import ImageRef, buffer_if_pipe, pixels_of, prepare, source_of
from fcdb.search.shardset import ShardSet


def compare(a: ImageRef, b: ImageRef, measure: str, compressor: str, recipe: Recipe, shards: ShardSet | None) -> float:
    if recipe.range == "auto" and recipe.radiometry is None:
        from fcdb.imaging.value_range import learn_radiometry

        # With no index to learn the value range from, learn it from the two images.
        a, b = buffer_if_pipe(a), buffer_if_pipe(b)
        sources = [source_of(image, shards)[0] for image in (a, b)]
        radiometry = learn_radiometry(Radiometry(recipe.bands, tiled=bool(recipe.tile)), sources, auto=True)
        recipe = dataclasses.replace(recipe, radiometry=radiometry)
    if measure in COMPRESSION_MEASURES:
        x, y = (colour_symbols(pixels_of(image, recipe, shards), recipe.threshold) for image in (a, b))
        return float(CompressionMeasure(measure, compressor, [y]).rows([x])[0, 0])
    chosen = measure_named(measure, recipe)
    if shards is None and measure == MEANING:
        raise OptionError("the measure meaning needs an index, which names the model; use Index.compare")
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
