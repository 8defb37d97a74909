"""A picture's dictionaries, in plain Python. `compiled_dictionaries` gives the same ids."""

from collections.abc import Callable, Sequence

from fcdb.features.colour import Pixels, colour_symbols
from fcdb.features.lzw import PatternIds, pattern_ids
from fcdb.features.recipe import COLOUR, STRUCTURE, TEXTURE, TINT, Recipe
from fcdb.features.texture import TEXTURE_MIN_LENGTH, blend_symbols, run_ids, short_ids

Dictionaries = dict[str, PatternIds]
"""Pattern ids by view."""
Extractor = Callable[[Sequence[Pixels], Recipe], list[Dictionaries]]


def extract(pixels: Pixels, recipe: Recipe) -> Dictionaries:
    dictionaries = {COLOUR: pattern_ids(colour_symbols(pixels, recipe.threshold), recipe.min_length)}
    if recipe.texture:
        texture, structure, tint = blend_symbols(pixels)
        dictionaries[TEXTURE] = short_ids(pattern_ids(texture, TEXTURE_MIN_LENGTH))
        dictionaries |= {STRUCTURE: run_ids(structure), TINT: run_ids(tint)}
    return dictionaries


def extract_each(pictures: Sequence[Pixels], recipe: Recipe) -> list[Dictionaries]:
    return [extract(pixels, recipe) for pixels in pictures]
