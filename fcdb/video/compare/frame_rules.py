"""The rules that read `FrameEvidence`. Each threshold lies between what compression does and what an edit does."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from fcdb.video.compare.frame_evidence import FrameEvidence

Motion = Literal["same", "other", "too little"]

_SAME_MOTION, _OTHER_MOTION = 0.9, 0.8
"""Correlations over time of the cells that change most. Copies are over 0.95, and other takes under 0.75."""
_FAINT_MOTION, _SOME_MOTION, _CLEAR_MOTION = 1.0, 3.0, 8.0
"""In grey levels. Coarse compression drops faint motion, so only clear motion that differs proves another take."""
_FEWEST_FRAMES = 8
"""Fewer correlate by chance."""
_SAME_SCENE = 0.85
"""The correlation of the mean pictures, with room for a large caption."""
_MARK, _LASTING_MARK, _LASTING_DIFFERENCE = (18.0, 18.0, 34.0), (4.0, 10.0, 12.0), (4.5, 7.0, 11.0)
_CALM_DIFFERENCE = (1.2, 4.7, 7.0)
"""Grey levels that make a mark: so many, plus so many times the compression's noise, but no more than the last."""
_STAIN, _PLAIN_MARK, _PLAIN_LASTING_MARK = 18.0, 45.0, 24.0
_MARK_CONTRAST = 1.25
"""The side whose contrast is this much higher at a mark has it."""
_TONE_SHIFT, _FRAME_DIFFERENCE, _COLOUR_CAST, _COLOUR_DIFFERENCE = 3.5, 5.5, 1.5, 5.0
"""Levels that only a change of tone, a fade, or a change of colour makes."""
_LESS_DETAIL, _FINEST_SHARPENING = 0.9, 4.0
"""A copy has at most this share of its source's finest detail. But so has the source of a sharpened copy. Sharpening
strengthens coarser edges too, which compression leaves alone, and the finest by at most 4 times as much."""
_REPEAT, _NEARLY_A_REPEAT, _MORE_FRAMES = 0.25, 0.5, 1.1
"""Shares of its neighbours' change. Coarse compression makes a repeated frame change a little, hence the margins."""


def motion_of(evidence: FrameEvidence) -> Motion:
    amount, agreement = evidence.motion()
    if evidence.frames >= _FEWEST_FRAMES and amount >= _FAINT_MOTION and agreement >= _SAME_MOTION:
        return "same"
    least = _SAME_MOTION if amount >= _CLEAR_MOTION else _OTHER_MOTION if amount >= _SOME_MOTION else -1
    return "other" if agreement < least or evidence.likeness < _SAME_SCENE else "too little"


def _limit(limits: tuple[float, float, float], noise: float) -> float:
    return min(limits[0] + limits[1] * noise, limits[2])


def has_mark(evidence: FrameEvidence) -> bool:
    """In one frame or in all, one of the two shows something in a place where the other does not."""
    return (
        evidence.mark > _limit(_MARK, evidence.noise)
        or evidence.lasting_mark > _limit(_LASTING_MARK, evidence.noise)
        or evidence.lasting_difference > _limit(_LASTING_DIFFERENCE, evidence.noise)
        or evidence.difference_where_calm > _limit(_CALM_DIFFERENCE, evidence.noise)
        or evidence.stain > _STAIN
    )


def has_plain_mark(evidence: FrameEvidence) -> bool:
    """No compression explains it."""
    return evidence.mark > _PLAIN_MARK or evidence.lasting_mark > _PLAIN_LASTING_MARK


def marked_side(evidence: FrameEvidence) -> int:
    """1 if the first video has a plain mark, -1 if the other has, and 0 if neither or if that is unclear."""
    side = (evidence.mark_contrast > _MARK_CONTRAST) - (evidence.mark_contrast < 1 / _MARK_CONTRAST)
    return side if has_plain_mark(evidence) else 0


def is_graded(evidence: FrameEvidence) -> bool:
    """Whether tones or colours differ all over. A large mark moves the means too, but not most of the picture."""
    means_differ = (
        evidence.difference > _FRAME_DIFFERENCE
        or evidence.colour_cast > _COLOUR_CAST
        or evidence.colour_difference > _COLOUR_DIFFERENCE
    )
    return evidence.tone_shift > _TONE_SHIFT or (means_differ and not has_plain_mark(evidence))


def unsharpened_detail(evidence: FrameEvidence) -> float:
    """The first video's share of the other's finest detail, as it would be had the other not been sharpened."""
    return evidence.detail * (1 + _FINEST_SHARPENING * max(0, evidence.sharpening - 1)) ** 2


def has_lost_detail(evidence: FrameEvidence) -> bool:
    return unsharpened_detail(evidence) <= _LESS_DETAIL


def has_more_frames(changes: NDArray[np.float64], other_changes: NDArray[np.float64]) -> bool:
    """Frames that are only repeated, to keep a steady rate, count on neither side."""
    new, clearly_new, other_new = (
        (changes >= _REPEAT).sum(),
        (changes >= _NEARLY_A_REPEAT).sum(),
        (other_changes >= _REPEAT).sum(),
    )
    has_same_rate = len(changes) <= _MORE_FRAMES * len(other_changes)
    return bool((has_same_rate and new > len(other_changes) + 1) or clearly_new > _MORE_FRAMES * other_new + 1)
