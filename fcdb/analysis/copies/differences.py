"""Reading a match: how one copy differs from the other, and which is the better to keep."""

import math
from dataclasses import dataclass

import numpy as np

from fcdb.analysis.copies.records import Item
from fcdb.analysis.copies.verdict import Match, Traits

_ANOTHER_OCCASION = 3600  # seconds; files copied together have times in no useful order
_BLURRED = 0.9  # cells


@dataclass(frozen=True)
class _Geometry:
    """What was done to the second picture of a match to make the first."""

    scale: float
    stretch: float
    mirrored: bool
    degrees: int  # anticlockwise, after any mirroring

    @classmethod
    def of(cls, match: Match, first: Item, second: Item) -> "_Geometry":
        back = np.linalg.inv(match.pose[:2, :2])
        pixels = back * [[first.width], [first.height]] / [second.width, second.height]
        across, down = np.hypot(*pixels)
        mirrored = bool(np.linalg.det(pixels) < 0)
        x, y = -pixels[:, 0] if mirrored else pixels[:, 0]
        return cls(math.sqrt(across * down), across / down, mirrored, round(math.degrees(math.atan2(-y, x))))

    @property
    def tilted(self) -> bool:
        return self.degrees % 90 != 0


def describe(match: Match, copy: Item, keeper: Item) -> tuple[str, ...]:
    """How the first picture of the match, `copy`, differs from the second."""
    geometry, mine, theirs = _Geometry.of(match, copy, keeper), match.first, match.second
    flipped = geometry.mirrored and abs(geometry.degrees) == 180
    corners_lost = 0.2 if geometry.tilted and mine.beyond.share else 0.0
    cropped = theirs.beyond.share > corners_lost + 0.03 and not theirs.beyond.seam
    tone = mine.tone
    findings = {
        f"resized to {geometry.scale:.0%}": abs(geometry.scale - 1) > 0.015,
        "stretched": abs(math.log(geometry.stretch)) > 0.03,
        f"cropped to {math.sqrt(1 - theirs.beyond.share):.0%}": cropped,
        "shows more": mine.beyond.share > 0.03 and not mine.beyond.seam and not geometry.tilted,
        "mirrored": geometry.mirrored and not flipped,
        "flipped": flipped,
        f"turned {abs(geometry.degrees)}°": geometry.degrees != 0 and not flipped,
        "brighter": tone.shift > 4,
        "darker": tone.shift < -4,
        "more contrast": abs(tone.shift) <= 4 and tone.contrast > 0.1,
        "less contrast": abs(tone.shift) <= 4 and tone.contrast < -0.1,
        "greyscale": mine.grey,
        "in colour": theirs.grey,
        "blurred": mine.blur > _BLURRED,
        "sharper": theirs.blur > _BLURRED,
        "caption or overlay": mine.overlaid,
        "no caption or overlay": theirs.overlaid,
        "border": mine.beyond.seam and not geometry.tilted,
        "no border": theirs.beyond.seam and not geometry.tilted,
    }
    return tuple(words for words, found in findings.items() if found) or ("re-encoded",)


def outranks(match: Match, first: Item, second: Item) -> bool:
    """Whether the first picture of the match is the better one to keep."""
    if first.missing != second.missing:
        return second.missing
    geometry = _Geometry.of(match, first, second)
    lead = math.log2(geometry.scale) + _merit(match.first, geometry) - _merit(match.second, geometry)
    if abs(lead) > 0.08:
        return lead > 0
    # Bytes measure quality only between files of the same pixels.
    same_view = not geometry.mirrored and geometry.degrees == 0 and abs(match.first.tone.shift) <= 4
    if same_view and abs(math.log((first.file_size + 1) / (second.file_size + 1))) > 0.05:
        return first.file_size > second.file_size
    if first.preferred == second.preferred and abs(first.modified - second.modified) > _ANOTHER_OCCASION:
        return first.modified < second.modified
    return name_order(first) < name_order(second)


def name_order(item: Item) -> tuple[bool, bool, int, float, str]:
    """Copies tend to get longer names: "beach (1).jpg", "beach-edited.jpg"."""
    return item.missing, not item.preferred, len(item.path), item.modified, item.path


def _merit(traits: Traits, geometry: _Geometry) -> float:
    """What a picture has over its copy, in units of a doubling of resolution."""
    beyond = traits.beyond
    added = beyond.seam or (geometry.tilted and beyond.share > 0 and beyond.plain > 0.97)
    return (
        (-0.6 if added else -1.5 * math.log2(1 - beyond.share))
        - 1.2 * traits.overlaid
        - 1.5 * traits.grey
        - math.log2(1 + max(0.0, traits.blur - 0.6) * 3)
        - (0.6 * min(traits.blockiness, 1.0) if traits.blockiness > 0.2 else 0.0)
        - (min(8 * traits.clipped, 0.5) if abs(traits.tone.shift) > 4 or abs(traits.tone.contrast) > 0.1 else 0.0)
    )
