"""The compiled path from pixels to dictionaries, for indexing and for many queries."""

from collections.abc import Sequence

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from fcdb.common.jit import inner, kernel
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
from fcdb.extraction.compiled_texture import blend_symbols
from fcdb.extraction.dictionaries import Dictionaries
from fcdb.extraction.lzw import PatternIds
from fcdb.extraction.recipe import Recipe, views_of
from fcdb.extraction.texture import KIND, RUN_COUNTS, TEXTURE_MIN_LENGTH

Bounds = NDArray[np.int64]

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


@inner
def _short_ids(ids: PatternIds) -> PatternIds:
    """As `texture.short_ids`, but unsorted. A hash table finds repeats much sooner than a sort."""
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


@inner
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


@inner
def _append(ids: PatternIds, out: PatternIds, at: int) -> int:
    free = out[at:]
    for i in range(len(ids)):
        free[i] = ids[i]
    return at + len(ids)


@kernel
def _extract(pictures: Pixels, threshold: float, lengths: tuple[int, int], blend: bool) -> tuple[PatternIds, Bounds]:
    """Every dictionary of every picture, end to end."""
    out, bounds = np.empty(pictures.size, np.uint64), np.zeros(4 * len(pictures) + 1, np.int64)
    for number in range(len(pictures)):
        ends = bounds[4 * number :]
        ends[1] = _append(pattern_ids(colour_symbols(pictures[number], threshold), lengths[0]), out, ends[0])
        ends[2] = ends[3] = ends[4] = ends[1]
        if blend:
            texture, structure, tint = blend_symbols(pictures[number])
            ends[2] = _append(_short_ids(pattern_ids(texture, lengths[1])), out, ends[1])
            ends[3] = _append(_run_ids(structure), out, ends[2])
            ends[4] = _append(_run_ids(tint), out, ends[3])
    return out, bounds


def extract_many(pictures: Sequence[Pixels], recipe: Recipe) -> list[Dictionaries]:
    """One call for all: each return to Python is a wait for the GIL."""
    lengths = (recipe.min_length, TEXTURE_MIN_LENGTH)
    out, bounds = _extract(np.array(pictures), float(recipe.threshold), lengths, bool(recipe.texture))
    ids, ends, views = out[: bounds[-1]].copy(), bounds.tolist(), list(enumerate(views_of(recipe)))
    return [{view: ids[ends[at + i] : ends[at + i + 1]] for i, view in views} for at in range(0, len(ends) - 1, 4)]
