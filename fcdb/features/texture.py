"""The three dictionaries that `blend` adds to the paper's. docs/method.md says what each one sees.

Integers only, so that every machine and `compiled_texture` give the same symbols.
"""

import numpy as np

from fcdb.features.colour import Pixels, Symbols
from fcdb.features.filters import (
    Plane,
    activity,
    box,
    level,
    luma_of,
    pack,
    pool,
    signed_level,
    slope,
    squared_gradient,
    string_of,
    ternary,
    thirds,
)
from fcdb.features.lzw import PatternIds

TEXTURE_MIN_LENGTH = 3
KIND = 600
"""Each of a dictionary's three kinds of symbol has its own range of this size."""
RUN_COUNTS = (2, 4, 7, 11, 16, 22, 29)
"""After this many equal symbols in a row, LZW has added the runs of 2, 3, ... 8."""

TERNARY_STEP = 5
COHERENCE = (1, 4, 8, 12)  # sixteenths
FINENESS = (10, 13, 16, 20)
ENERGY = (108, 216, 432, 864, 1728, 3456)  # 3, 6, ... 96 a pixel, over 36 pixels
LUMA_SLOPE = (4, 32)
CHROMA_SLOPE = (2, 12)
CHROMA_ACTIVITY = (4, 8, 16, 32, 64)
CHROMATICITY = (7, 25)  # 256ths of the brightness
DARK = 30  # added to the brightness, so that noise in shadows has no hue


def _halved(plane: Plane | Pixels) -> Plane:
    return (pool(plane) + 2) >> 2


def _coherence(real: Plane, imaginary: Plane, modulus: Plane) -> Plane:
    """How far the summed gradients lie along one line, from 0 to 4."""
    return level(16 * (real * real + imaginary * imaginary), COHERENCE, modulus * modulus)


def blend_symbols(pixels: Pixels) -> tuple[Symbols, Symbols, Symbols]:
    """The texture, structure and tint strings of a square picture. Each plane is half its size."""
    full = luma_of(pixels)
    luma, r, g, b = _halved(full), _halved(pixels[:, :, 0]), _halved(pixels[:, :, 1]), _halved(pixels[:, :, 2])
    red_green, yellow_blue = r - g, ((r + g) >> 1) - b
    side, third = len(luma), thirds(len(luma))

    # The middle at full size is what a cropped copy shows at half size.
    middle = full[side // 2 : side // 2 + side, side // 2 : side // 2 + side]
    texture = (ternary(middle, TERNARY_STEP), ternary(luma, TERNARY_STEP))

    real, imaginary, modulus = squared_gradient(full)
    fine = _coherence(box(pool(real)), box(pool(imaginary)), box(pool(modulus)))
    real, imaginary, modulus = squared_gradient(luma)
    coarse = _coherence(box(box(real)), box(box(imaginary)), box(box(modulus)))
    detail = box(pool(activity(full)))
    energy, fineness = level(detail, ENERGY), level(4 * detail, FINENESS, box(activity(luma)))
    structure = (
        pack(fine, coarse, 5, fineness, 5),
        pack(fine, coarse, 5, energy, 7),
        pack(luma >> 6, fineness, 5, third, 3),
    )

    slopes = (
        signed_level(slope(luma), LUMA_SLOPE),
        signed_level(slope(red_green), CHROMA_SLOPE),
        signed_level(slope(yellow_blue), CHROMA_SLOPE),
    )
    busy = level(activity(red_green), CHROMA_ACTIVITY), level(activity(yellow_blue), CHROMA_ACTIVITY)
    brightness = r + g + b + DARK
    hue = (
        signed_level(256 * red_green, CHROMATICITY, brightness),
        signed_level(256 * yellow_blue, CHROMATICITY, brightness),
    )
    tint = (
        pack(slopes[0] * 5 + slopes[1], slopes[2], 5, third, 3),
        pack(busy[0], busy[1], 6, energy, 7),
        pack(hue[0] * 5 + hue[1], luma >> 5, 8, third, 3),
    )
    return string_of(texture, 0), string_of(structure, KIND), string_of(tint, KIND)


def short_ids(ids: PatternIds) -> PatternIds:
    """The low 32 bits, which halve the rows on disk. Two patterns of one image rarely meet, and then count once."""
    return np.array(sorted(set((ids & np.uint64(0xFFFFFFFF)).tolist())), np.uint64)


def run_ids(symbols: Symbols) -> PatternIds:
    """What LZW adds, up to length 8, when each symbol's occurrences are read as one run.

    Such a dictionary says how common each symbol is, and nothing of its neighbours. The id of a run is
    symbol * 8 + length - 2.
    """
    symbol, extra = np.nonzero(np.bincount(symbols)[:, None] >= RUN_COUNTS)
    return (symbol * 8 + extra).astype(np.uint64)
