"""Deciding whether two aligned pictures are one picture.

Agreement over most of the area is not enough, since two screenshots of one program have that. Every tile must
agree, except under a caption, and only a photograph may carry a caption.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fcdb.analysis.copies.overlays import PAPER, overlaid_side
from fcdb.analysis.copies.records import Strictness
from fcdb.analysis.copies.registration import Picture, Registration, Tone, match_tone, refine, register
from fcdb.analysis.copies.sampling import Pose, area, inverse
from fcdb.analysis.copies.surroundings import Surroundings, surroundings
from fcdb.analysis.copies.tiles import FAINT, corners, drawn, grow

PHOTO_SIDE = 224
PRINT_SIDE = 768  # small print must stay legible
# Shares of the detail that is shaded rather than drawn. Between them a picture is some of each.
_DRAWING, _PHOTOGRAPH = 0.45, 0.75
_FEWEST_CORNERS = 6
_SIMPLE_CORNERS = 0.25  # share of the tiles


@dataclass(frozen=True)
class Limits:
    disagreement: float  # 1 - the mean correlation of the detailed tiles outside any caption
    overlay: float  # share of the area that a caption may cover
    area: float  # least of the picture that a crop must keep
    overhang: float  # share of the smaller picture that the larger may lack
    colour: float  # difference in hue, relative to the strength of the colour
    drawings: bool = True

    def without_files(self) -> "Limits":
        """For stored pictures, which have lost print and the noise that tells two shots apart."""
        return replace(self, disagreement=0.012, overlay=0.0, area=max(self.area, 0.6), drawings=False)


LIMITS: dict[Strictness, Limits] = {
    "strict": Limits(disagreement=0.025, overlay=0.0, area=0.6, overhang=0.03, colour=0.3),
    "normal": Limits(disagreement=0.035, overlay=0.36, area=0.19, overhang=0.08, colour=0.35),
    "loose": Limits(disagreement=0.08, overlay=0.45, area=0.15, overhang=0.3, colour=1.0),
}


@dataclass(frozen=True)
class Traits:
    """How one picture of a matching pair stands against the other."""

    beyond: Surroundings
    overlaid: bool
    grey: bool
    blur: float
    tone: Tone
    blockiness: float
    clipped: float


@dataclass(frozen=True)
class Match:
    """Two copies of one picture, with the pose of the first in the second."""

    pose: Pose
    score: float
    first: Traits
    second: Traits

    def reversed(self) -> "Match":
        return Match(inverse(self.pose), self.score, self.second, self.first)


@dataclass(frozen=True)
class _Finding:
    score: float
    overlaid: int | None
    may_hold_print: bool
    blur: float
    tone: Tone


def compare(inner: Picture, outer: Picture, pose: Pose, limits: Limits) -> Match | None:
    """Confirm that `inner` is a copy of the part of `outer` near `pose`."""
    for side in (PHOTO_SIDE, PRINT_SIDE):
        pose = refine(inner, outer, pose, side)
        if not limits.area <= area(pose) < 2 or not _is_edit(inner, outer, pose):
            return None
        finding = _examine(inner, outer, pose, side, limits)
        if finding is None:
            return None
        if not finding.may_hold_print or min(max(inner.size), max(outer.span(pose))) <= side:
            break
    assert finding is not None
    overhang, margin = surroundings(inner, inverse(pose)), surroundings(outer, pose)
    # A turn on the same canvas cuts corners off, and shows it by the fill that takes their place.
    lacking = overhang.content > limits.overhang and not margin.seam
    if lacking or overhang.share > 0.35:
        return None
    overlaid, blur, tone = finding.overlaid, finding.blur, finding.tone
    return Match(
        pose,
        finding.score,
        Traits(overhang, overlaid == 0, inner.grey > outer.grey, blur, tone, inner.blockiness, inner.clipped),
        Traits(margin, overlaid == 1, outer.grey > inner.grey, -blur, -tone, outer.blockiness, outer.clipped),
    )


def _is_edit(inner: Picture, outer: Picture, pose: Pose) -> bool:
    """An editor turns a picture, or stretches it along its sides. Both at once is a camera that moved."""
    (a, b), (c, d) = pose[:2, :2] * [[outer.aspect], [1]] / [inner.aspect, 1]
    turning, reflecting = np.hypot(a + d, c - b), np.hypot(a - d, c + b)
    distortion = min(turning, reflecting) / max(turning, reflecting)
    skew = min(np.hypot(a, d), np.hypot(b, c)) / max(np.hypot(a, d), np.hypot(b, c))
    return bool(min(distortion, skew) < 0.004 + 0.5 / min(*inner.size, *outer.span(pose)))


def _examine(inner: Picture, outer: Picture, pose: Pose, side: int, limits: Limits) -> _Finding | None:
    untoned = register(inner, outer, pose, side)
    toned = match_tone(untoned)
    if toned is None:
        return None
    registration, tone = toned
    tiles = registration.tiles
    # Heavy compression excuses some disagreement; the noise of a second exposure does not.
    leniency = 1 + 1.5 * float(np.clip((max(inner.blockiness, outer.blockiness) - 0.15) / 0.3, 0, 1))
    if side > PHOTO_SIDE:
        leniency *= 2  # the pair has passed once; this look is for changed tiles, and meets more noise
    changed = _changed(registration, limits)
    clear = registration.shared & ~grow(changed)
    score = tiles.agreement(clear)
    if 1 - score > limits.disagreement * leniency or tiles.agreement(clear, FAINT) < 0.7:
        return None
    if np.quantile(registration.colour_error[clear], 0.9) > limits.colour or not tone.is_plausible:
        return None

    detail = tiles.evidence(FAINT) * clear
    inked = drawn(registration.planes[0]) | drawn(registration.planes[1])
    shaded = float(detail[~inked].sum() / detail.sum())
    printed = shaded < _PHOTOGRAPH or min(inner.ground, outer.ground) > PAPER
    cornered = corners(registration.planes[0])[clear]
    if cornered.sum() < _FEWEST_CORNERS or (printed and not limits.drawings):
        return None
    if shaded < _DRAWING:
        # Little but its colours tells one simple shape from another.
        simple = shaded < 0.2 and cornered.mean() < _SIMPLE_CORNERS
        recoloured = simple and (inner.grey != outer.grey or untoned.largest_difference > 10)
        if changed.any() or recoloured or _stands_out(registration):
            return None

    overlaid = None
    covered = float(changed.sum() / registration.shared.sum())
    blemish = shaded >= _PHOTOGRAPH and changed.sum() <= 2 and (tiles.error[changed] < 300).all()
    if covered > 0 and not blemish:
        # Part of the evidence is hidden, so the rest must be better.
        if covered > limits.overlay or 1 - score > limits.disagreement * leniency / 2:
            return None
        overlaid = overlaid_side(registration, changed)
        if overlaid is None:
            return None
    # At this size, small print in a window on a photograph looks like a caption or a faint blemish.
    printed = printed or covered > 0 or _stands_out(registration)
    return _Finding(score * (1 - covered), overlaid, printed, registration.blur, tone)


def _changed(registration: Registration, limits: Limits) -> NDArray[np.bool_]:
    """Tiles that differ by more than compression and resampling explain."""
    tiles = registration.tiles
    return registration.shared & (
        (tiles.error > 0.25 * (tiles.first + tiles.second) + 100) | (registration.colour_error > 2.5 * limits.colour)
    )


def _stands_out(registration: Registration) -> bool:
    """Whether some tile agrees far worse than the rest, as it does when one digit is another."""
    tiles = registration.tiles
    energy = tiles.first + tiles.second
    errors = (tiles.error / (energy + 200))[registration.shared & (energy > 200)]
    return len(errors) > 0 and bool(errors.max() > 0.015 + 8 * np.quantile(errors, 0.9))
