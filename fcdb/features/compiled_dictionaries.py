"""The compiled path from pixels to dictionaries, for indexing and for many queries."""

from collections.abc import Sequence

import numpy as np
from numba.extending import register_jitable

from fcdb.common.jit import kernel
from fcdb.features.colour import Pixels, Symbols, colour_bin, hexcone, squared_hsv_distance, texture_bit, unit_hsv
from fcdb.features.compiled_lzw import pattern_ids
from fcdb.features.compiled_texture import blend_symbols
from fcdb.features.dictionaries import Dictionaries
from fcdb.features.lzw import PatternIds
from fcdb.features.recipe import COLOUR, STRUCTURE, TEXTURE, TINT, Recipe
from fcdb.features.texture import KIND, RUN_COUNTS, TEXTURE_MIN_LENGTH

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


@kernel
def _short_ids(ids: PatternIds) -> PatternIds:
    """As `texture.short_ids`, but unsorted. A hash table finds repeats much faster than a sort."""
    slots = 1024
    while slots < 4 * len(ids):
        slots *= 2
    seen, found = np.zeros(slots, np.int64), 0
    for i in range(len(ids)):
        short = np.int64(ids[i] & np.uint64(0xFFFFFFFF))
        slot = short & (slots - 1)
        while seen[slot] != 0 and seen[slot] != short + 1:
            slot = (slot + 1) & (slots - 1)
        ids[found] = short
        found += seen[slot] == 0
        seen[slot] = short + 1
    return ids[:found]


@kernel
def _run_ids(symbols: Symbols) -> PatternIds:
    counts = np.zeros(3 * KIND, np.int32)
    for symbol in symbols:
        counts[symbol] += 1
    ids, found = np.empty(len(symbols) + 1, np.uint64), 0
    for symbol in range(len(counts)):
        if counts[symbol] > 1:
            for extra in range(len(RUN_COUNTS)):
                ids[found] = symbol * 8 + extra
                found += counts[symbol] >= RUN_COUNTS[extra]
    return ids[:found]


def _extract(pixels: Pixels, recipe: Recipe) -> Dictionaries:
    """Not compiled itself: numba would optimise each kernel again inside it, which slows the first run."""
    dictionaries = {COLOUR: pattern_ids(colour_symbols(pixels, recipe.threshold), recipe.min_length)}
    if recipe.texture:
        texture, structure, tint = blend_symbols(pixels)
        dictionaries[TEXTURE] = _short_ids(pattern_ids(texture, TEXTURE_MIN_LENGTH))
        dictionaries |= {STRUCTURE: _run_ids(structure), TINT: _run_ids(tint)}
    return {view: ids.copy() for view, ids in dictionaries.items()}  # each was part of a larger array


def extract_many(pictures: Sequence[Pixels], recipe: Recipe) -> list[Dictionaries]:
    # Copied, since a read-only or strided array would have the kernels compiled again.
    return [_extract(pixels, recipe) for pixels in np.array(pictures)]
