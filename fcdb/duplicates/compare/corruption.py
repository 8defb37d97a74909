"""Two JPEGs that were one file until some bytes of the compressed picture changed, as on a failing disk."""

import numpy as np
from numpy.typing import NDArray

from fcdb.duplicates.compare.loaded_image import LoadedImage
from fcdb.duplicates.compare.residuals import BLOCK

_MOST_CHANGED_BYTES = 0.25
"""As a share of the compressed picture. Encoding again changes nearly every byte, and the length too."""
_ROUGHER, _LEAST_ROUGHNESS = 1.5, 200.0
"""Damage is told from chance by this ratio of the steps at block edges, and by a sum that one faint term cannot add."""


def _scan(image: LoadedImage) -> NDArray[np.uint8] | None:
    """The bytes from the start of the compressed picture on."""
    header = image.read_jpeg_header()
    return None if header is None or header.fp is None else np.frombuffer(header.fp.read(), np.uint8)


def are_corrupted_twins(a: LoadedImage, b: LoadedImage) -> bool:
    """The compressed pictures have one length and mostly the same bytes, yet they decode differently."""
    if a.file_size != b.file_size or a.grey.shape != b.grey.shape or a.pixel_digest == b.pixel_digest:
        return False
    first, second = _scan(a), _scan(b)
    if first is None or second is None or len(first) != len(second):
        return False
    return bool(0 < np.count_nonzero(first != second) <= _MOST_CHANGED_BYTES * len(first))


def _edge_steps(pixels: NDArray[np.uint8], start: int) -> NDArray[np.int32]:
    """The squared step across each horizontal edge between blocks, summed over the colours."""
    below, above = pixels[start + BLOCK :: BLOCK], pixels[start + BLOCK - 1 : -1 : BLOCK]
    return np.asarray(np.square(below.astype(np.int32) - above).sum(axis=2))


def damaged_side(a: LoadedImage, b: LoadedImage) -> int:
    """1 if the first twin is the damaged one, -1 if the second, 0 if it does not show.

    Wrongly decoded blocks do not join the sound ones, so the damaged file has the larger steps where they meet.
    """
    images = a.read_pixels(), b.read_pixels()
    if images[0] is None or images[1] is None:
        return 0
    first, second = (np.atleast_3d(np.asarray(image)) for image in images)
    roughness = np.zeros(2)
    for x, y, start in (
        (first, second, a.quantiser.top),
        (first.swapaxes(0, 1), second.swapaxes(0, 1), a.quantiser.left),
    ):
        steps = _edge_steps(x, start), _edge_steps(y, start)
        # The last row but one, since interpolated chroma carries a change one pixel into the next block.
        rows = np.arange(len(steps[0])) * BLOCK + start + BLOCK
        above, below = ((x[at] != y[at]).any(axis=2) for at in (rows - 2, np.minimum(rows + 1, len(x) - 1)))
        roughness += [side[above != below].sum() for side in steps]
    is_rougher = roughness > _ROUGHER * roughness[::-1] + _LEAST_ROUGHNESS
    return int(is_rougher[0]) - int(is_rougher[1])
