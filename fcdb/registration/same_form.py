"""Same form, other words: two printed pages or screens that are alike but for their text.

Their layout matches so well that they would pass for copies. There is a test for each resolution: on tiles for any
pair, on a reduced picture to confirm a link or a weak trace, and at full size to compare two files.
"""

from typing import TYPE_CHECKING

import cv2
import numpy as np

from fcdb.imaging.greyscale import Grey
from fcdb.registration.overlay import NEIGHBOURS, Overlay

if TYPE_CHECKING:
    from fcdb.registration.evidence import Evidence

_CHANGED_SHARE = 0.03
"""A share of the detailed tiles. Less would lose screenshots with a small overlay; more would link other pages."""
_TEXT_PIXELS, _STROKE_CONTRAST = 160_000, 22.0
"""A grid fine enough to show letters, and the grey levels by which a stroke must stand out from compression on it."""
_EMPTY_FORM = 0.75
"""With this share of plain background, a picture has too little else to be matched by."""
FLAT, _INK = 8, 50
"""In grey levels: the ripple that compression leaves on a plain background, and the least contrast of legible print."""
_BACKGROUND_OF_TEXT = 0.45
"""Strokes cover about half of a block of text at most; the rest is background."""


def has_other_text_tiles(evidence: "Evidence") -> bool:
    """One window or letterhead with other content."""
    return bool(evidence.changed.sum() > _CHANGED_SHARE * evidence.detailed.sum()) and evidence.is_print


def has_other_letters(evidence: "Evidence") -> bool:
    """Each has some letter that the other lacks. A few words are too small for tiles to show."""
    overlay = Overlay.of(evidence.first.grey, evidence.second.grey, evidence.overlay.pose, None, _TEXT_PIXELS)
    if overlay is None or not overlay.shared.all():
        return False
    a, b = (cv2.GaussianBlur(plane, (3, 3), 0)[2:-2, 2:-2] for plane in (overlay.first, overlay.second))
    # Against the other's neighbours, so that a blurred or shifted edge is no difference.
    darker = (cv2.subtract(cv2.erode(y, NEIGHBOURS), x) for x, y in ((a, b), (b, a)))
    lighter = (cv2.subtract(x, cv2.dilate(y, NEIGHBOURS)) for x, y in ((a, b), (b, a)))
    return any(min(plane.max() for plane in planes) > _STROKE_CONTRAST for planes in (darker, lighter))


def is_other_sparse_form(evidence: "Evidence") -> bool:
    """Both are almost empty, and some of the little that is there differs."""
    is_empty = min(evidence.first.background.mean(), evidence.second.background.mean()) > 255 * _EMPTY_FORM
    return bool(is_empty and (evidence.has_conflict or has_other_letters(evidence)))


def may_be_other_form(evidence: "Evidence") -> bool:
    """For pictures that were matched without landmarks. A thumbnail shows no letters, so there any print may be."""
    if evidence.first.is_stored or evidence.second.is_stored:
        return bool(evidence.agreeing.any() and evidence.is_print)
    return is_other_sparse_form(evidence)


def blocks_hold_other_text(first: Grey, second: Grey) -> bool:
    """For the blocks in which two full pictures differ: each has its own strokes on one plain background."""
    if not len(first):
        return False
    background = np.bincount(first.ravel()).argmax()
    a, b = (np.abs(blocks.astype(np.int16) - background) for blocks in (first, second))
    is_text = min((a <= FLAT).mean(), (b <= FLAT).mean()) >= _BACKGROUND_OF_TEXT
    return bool(is_text and (a - b).max() > _INK and (a - b).min() < -_INK)
