import numpy as np

from fcdb.extraction.lzw import pattern_ids


def texture_ids(pixels):
    y = np.pad(pixels.astype(np.int32) @ np.array([77, 150, 29]) >> 8, 1, mode="edge")
    c = y[1:-1, 1:-1]
    s = 0
    for n in (y[:-2, 1:-1], y[2:, 1:-1], y[1:-1, :-2], y[1:-1, 2:]):
        s = s * 3 + (n > c + 3) + (n >= c - 3) * 1
    return pattern_ids(s.ravel().astype(np.uint16))
