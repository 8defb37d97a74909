"""A picture's dictionaries, by the plain path or the compiled one. Both give the same ids."""

import sys
from collections.abc import Callable

from fcdb.extraction.colour import Pixels, colour_symbols
from fcdb.extraction.lzw import PatternIds, pattern_ids
from fcdb.extraction.recipe import COLOUR, TEXTURE, Recipe
from fcdb.extraction.texture import texture_ids

Dictionaries = dict[str, PatternIds]
"""Pattern ids by view."""
Extractor = Callable[[Pixels, Recipe], Dictionaries]

_WORTH_COMPILING = 100
"""Pictures that the plain path gets through in the time that numba takes to load."""


def extract(pixels: Pixels, recipe: Recipe) -> Dictionaries:
    dictionaries = {COLOUR: pattern_ids(colour_symbols(pixels, recipe.threshold), recipe.min_length)}
    if recipe.texture:
        dictionaries[TEXTURE] = texture_ids(pixels)
    return dictionaries


def extractor_for(pictures: int) -> Extractor:
    """The path that is quicker for this many pictures."""
    if pictures < _WORTH_COMPILING and "fcdb.extraction.compiled" not in sys.modules:
        return extract
    from fcdb.extraction import compiled

    return compiled.extract
