"""A picture's dictionaries, by the plain path or the compiled one. Both give the same ids."""

import sys
from collections.abc import Callable, Sequence

import numpy as np

from fcdb.extraction.colour import Pixels, colour_symbols
from fcdb.extraction.lzw import PatternIds, pattern_ids
from fcdb.extraction.recipe import COLOUR, STRUCTURE, TEXTURE, TINT, Recipe
from fcdb.extraction.texture import TEXTURE_MIN_LENGTH, blend_symbols, run_ids, short_ids
from fcdb.work import Progress, silent

Dictionaries = dict[str, PatternIds]
"""Pattern ids by view."""
Extractor = Callable[[Sequence[Pixels], Recipe], list[Dictionaries]]

_WORTH_COMPILING = 150
"""Pictures that the plain path gets through in the time that numba takes to load."""


def extract(pixels: Pixels, recipe: Recipe) -> Dictionaries:
    dictionaries = {COLOUR: pattern_ids(colour_symbols(pixels, recipe.threshold), recipe.min_length)}
    if recipe.texture:
        texture, structure, tint = blend_symbols(pixels)
        dictionaries[TEXTURE] = short_ids(pattern_ids(texture, TEXTURE_MIN_LENGTH))
        dictionaries |= {STRUCTURE: run_ids(structure), TINT: run_ids(tint)}
    return dictionaries


def extract_each(pictures: Sequence[Pixels], recipe: Recipe) -> list[Dictionaries]:
    return [extract(pixels, recipe) for pixels in pictures]


def extractor_for(count: int, progress: Progress = silent) -> Extractor:
    """The path that is quicker for this many pictures."""
    if count < _WORTH_COMPILING and "fcdb.extraction.compiled" not in sys.modules:
        return extract_each
    progress("Loading compiled code (slow the first time)", 0, 1)
    from fcdb.extraction import compiled

    compiled.extract_many([np.zeros((8, 8, 3), np.uint8)], Recipe())
    return compiled.extract_many
