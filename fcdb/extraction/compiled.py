"""The compiled path from pixels to dictionaries, for indexing and for many queries."""

import numpy as np
from numba.extending import register_jitable

from fcdb.extraction.colour import (
    Pixels,
    Symbols,
    colour_bin,
    hexcone,
    squared_hsv_distance,
    texture_bit,
    unit_hsv,
)
from fcdb.extraction.compiled_lzw import pattern_ids
from fcdb.extraction.dictionaries import Dictionaries
from fcdb.extraction.recipe import COLOUR, TEXTURE, Recipe
from fcdb.extraction.texture import texture_ids
from fcdb.jit import kernel

for _formula in (hexcone, unit_hsv, colour_bin, squared_hsv_distance, texture_bit):
    register_jitable(error_model="numpy")(_formula)


@kernel
def colour_symbols(pixels: Pixels, threshold: float) -> Symbols:
    width = pixels.shape[1]
    count = pixels.shape[0] * width
    rgb = pixels.reshape(-1)
    h, s, v = np.empty(count), np.empty(count), np.empty(count)
    for i in range(count):
        hue, chroma, top = hexcone(np.int32(rgb[3 * i]), np.int32(rgb[3 * i + 1]), np.int32(rgb[3 * i + 2]))
        h[i], s[i], v[i] = unit_hsv(np.int32(hue), np.int32(chroma), np.int32(top))
    above = np.zeros(count + width)
    below, next_h, next_s, next_v = above[width:], h[width:], s[width:], v[width:]
    for i in range(count - width):
        below[i] = squared_hsv_distance(next_h[i] - h[i], next_s[i] - s[i], next_v[i] - v[i])
    symbols = np.empty(count, np.uint16)
    for i in range(count):
        symbols[i] = colour_bin(h[i], s[i], v[i]) * 2 + texture_bit(above[i], below[i], threshold)
    return symbols


def extract(pixels: Pixels, recipe: Recipe) -> Dictionaries:
    symbols = colour_symbols(pixels, float(recipe.threshold))
    dictionaries = {COLOUR: pattern_ids(symbols, recipe.min_length)}
    if recipe.texture:
        dictionaries[TEXTURE] = texture_ids(pixels)
    return dictionaries
