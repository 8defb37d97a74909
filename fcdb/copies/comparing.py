"""Two files of one picture, side by side: what each holds that the other lacks, and which came first."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fcdb.copies import captures, confirming, derivation, holdings, looks
from fcdb.copies.derivation import Derivation
from fcdb.copies.looks import Surroundings
from fcdb.copies.originals import Original
from fcdb.copies.residuals import lattice_of
from fcdb.landmarks import evidence as rules
from fcdb.landmarks.evidence import Evidence
from fcdb.landmarks.outlines import geometry_in_words
from fcdb.landmarks.overlay import aligned
from fcdb.landmarks.poses import FRAME, Geometry, Pose, apply, inverse
from fcdb.storage.links import Comparison

_SAME_FRAME_PIXELS, _SAME_FRAME_SHARE = 1.2, 0.004
"""A resized copy loses up to a pixel of its frame by rounding."""
_FINE_POSE_PIXELS = 600_000
_SQUARE = 0.002
_SAME_SHAPE = 0.025
SHOT_CLIPPING = 0.002
_MORE_BYTES = 1.03
_MORE_PIXELS = 1.05
_BLURRED = 1.0


@dataclass
class Side:
    """One of the two files, as it stands against the other."""

    original: Original
    geometry: Geometry
    around: Surroundings
    sign: int
    only_here: list[str] = field(default_factory=list)
    is_source: bool = False
    is_overlaid: bool = False
    is_finer: bool = False
    is_blurred: bool = False
    unclipped: float = 0.0

    @cached_property
    def is_grey(self) -> bool:
        return looks.is_grey(self.original.colours[0])


def is_whole_file(own: Side, other: Side) -> bool:
    return not own.original.facts.damaged


def is_unframed(own: Side, other: Side) -> bool:
    """A border, a screenshot or a collage was made from what it surrounds."""
    return not own.around.is_added


def is_source(own: Side, other: Side) -> bool:
    return own.is_source


def holds_everything(own: Side, other: Side) -> bool:
    return not other.only_here


def has_capture(own: Side, other: Side) -> bool:
    return own.original.facts.taken_at is not None or own.original.facts.camera is not None


def shows_more(own: Side, other: Side) -> bool:
    return own.around.share > other.around.share + 0.02


def is_not_overlaid(own: Side, other: Side) -> bool:
    return not own.is_overlaid


def is_in_colour(own: Side, other: Side) -> bool:
    return not own.is_grey


def is_not_blurred(own: Side, other: Side) -> bool:
    return not own.is_blurred


def is_less_clipped(own: Side, other: Side) -> bool:
    return own.unclipped > 2 * other.unclipped + SHOT_CLIPPING


def has_more_pixels(own: Side, other: Side) -> bool:
    return own.geometry.scale > _MORE_PIXELS


def is_less_compressed(own: Side, other: Side) -> bool:
    return own.is_finer


def has_fuller_colour(own: Side, other: Side) -> bool:
    """Of two JPEGs with one table and one picture, the smaller has had its colour thinned."""
    same_table = own.original.quantisation is not None and own.original.quantisation == other.original.quantisation
    return (
        same_table and not own.only_here + other.only_here and own.original.bytes > _MORE_BYTES * other.original.bytes
    )


PRECEDENCE: tuple[Callable[[Side, Side], bool], ...] = (
    *(is_whole_file, is_unframed, is_source, holds_everything, has_capture, shows_more, is_not_overlaid),
    *(is_in_colour, is_not_blurred, is_less_clipped, has_more_pixels, is_less_compressed, has_fuller_colour),
)
"""The first of these that is true of one file and not of the other makes it the one that the other came from."""


def _lead(first: Side, second: Side) -> int:
    return next((lead for rule in PRECEDENCE if (lead := rule(first, second) - rule(second, first))), 0)


def _same_frame(pose: Pose, first: Original, second: Original) -> Pose | None:
    """The exact mirroring or quarter turn, if the two have one frame."""
    exact = np.rint(pose / pose[2, 2])
    slack = np.maximum(_SAME_FRAME_PIXELS / min(*first.grey.shape, *second.grey.shape), _SAME_FRAME_SHARE)
    is_turn = abs(np.linalg.det(exact)) == 1 and (np.sort(apply(exact, FRAME), axis=0) == np.sort(FRAME, axis=0)).all()
    return exact if is_turn and np.abs(apply(pose, FRAME) - apply(exact, FRAME)).max() < slack else None


def _is_square(pose: Pose) -> bool:
    """Along the sides of the other picture."""
    corners = apply(pose, FRAME)
    return bool(np.abs(corners - np.roll(corners, 1, axis=0)).min(axis=1).max() < _SQUARE)


def _best(attempts: Callable[[Pose], Derivation], poses: list[Pose]) -> Derivation:
    """The first pose under which one file holds all that the other does."""
    found = []
    for pose in poses:
        found.append(attempts(pose))
        if not found[-1].marked and not all(found[-1].detail):
            return found[-1]
    return found[0]


def _derivation(first: Side, second: Side, pose: Pose, frame: Pose | None) -> Derivation:
    a, b = first.original, second.original
    if frame is not None:
        poses = [frame] + [pose] * (a.grey.shape != b.grey.shape and not np.array_equal(pose, frame))
        return _best(lambda tried: derivation.of_whole_pictures(a, b, tried), poses)
    if first.around.share and second.around.share:
        return Derivation()
    whole, part, pose = (a, b, inverse(pose)) if first.around.share else (b, a, pose)
    if part.grey.size > part.picture.grey.size or whole.grey.size > whole.picture.grey.size:
        fine = aligned(part.grey, whole.grey, pose, None, _FINE_POSE_PIXELS)
        pose = fine.pose if fine else pose
    found = derivation.of_crop(whole, part, pose) if _is_square(pose) else Derivation()
    return found if whole is a else found.reversed()


def is_bracketed(evidence: Evidence, sides: tuple[Side, Side]) -> bool:
    """Changing a picture's tones leaves its grain alone, and cannot bring back what it had clipped."""
    is_noisy = evidence.noise > rules.CLEAN_NOISE and not evidence.overlay.blur
    return (
        abs(sides[0].geometry.scale - 1) < _SAME_SHAPE
        and is_noisy
        and max(side.unclipped for side in sides) > SHOT_CLIPPING
    )


def _in_words(own: Side, other: Side, tone: looks.Tone, recoloured: bool, marked: bool) -> tuple[str, ...]:
    geometry = (
        own.geometry._replace(kept=1)
        if other.around.is_added or (own.geometry.is_tilted and own.around.share)
        else own.geometry
    )
    mine, theirs = own.original.facts, other.original.facts
    findings = {
        "shows more": own.around.share > 0.03 and not own.around.is_added and not geometry.is_tilted,
        "greyscale": own.is_grey and not other.is_grey,
        "in colour": other.is_grey and not own.is_grey,
        "other colours": recoloured,
        "blurred": own.is_blurred,
        "sharper": other.is_blurred,
        "caption or overlay": own.is_overlaid,
        "no caption or overlay": other.is_overlaid,
        "retouched": marked and not (own.is_overlaid or other.is_overlaid),
        "border": own.around.is_added and not geometry.is_tilted and geometry.fills > 0.4 and not geometry.keystone,
        "inside a larger picture": own.around.is_added and geometry.fills <= 0.4,
        "no border": other.around.is_added and not geometry.is_tilted,
    }
    words = (
        geometry_in_words(geometry) + tone.in_words(own.sign) + [words for words, found in findings.items() if found]
    )
    notes = {
        "no EXIF": has_capture(other, own) and not has_capture(own, other),
        "damaged": bool(mine.damaged and not theirs.damaged),
    }
    return (*(words or ["re-encoded"]), *(note for note, found in notes.items() if found))


def compare(a: Original, b: Original, pose: Pose, digests: tuple[int, int]) -> Comparison:
    frame = _same_frame(pose, a, b)
    verdict = confirming.as_wholes(a.picture, b.picture) if frame is not None else None
    if verdict is None or not np.array_equal(verdict.pose, frame):
        verdict = confirming.at_pose(a.picture, b.picture, pose)
        pose = verdict.pose if verdict else pose
        frame = _same_frame(pose, a, b)
    if verdict is None:
        return Comparison(*digests, "unrelated", pose)
    if verdict.kind == confirming.SHOT or captures.are_other_exposures(a.facts, b.facts):
        return Comparison(*digests, "shot", pose)

    evidence, used = verdict.evidence, pose if frame is None else frame
    first, second = sides = tuple(
        Side(own, Geometry.of(way, own.picture.size, other.picture.size), looks.surroundings(own.picture, way), sign)
        for own, other, way, sign in ((a, b, used, 1), (b, a, inverse(used), -1))
    )
    tone, recoloured, changed = looks.Tone(), False, False
    if evidence:
        tone, changed = looks.tone_of(evidence), bool(evidence.changed.any())
        if first.is_grey == second.is_grey:
            step = max(lattice_of(side.original).coarseness for side in sides)
            recoloured = all(looks.colours_differ(evidence, x, y, step) for x in a.colours for y in b.colours)
        if tone.differs:
            first.unclipped, second.unclipped = looks.clipped_detail(evidence)
            if is_bracketed(evidence, (first, second)):
                return Comparison(*digests, "shot", pose)
    else:
        recoloured = looks.mean_colours_differ(a.colours[0], b.colours[0])
    found = Derivation() if tone.differs else _derivation(first, second, pose, frame)
    if found.is_other_exposure and not found.marked and not changed:
        return Comparison(*digests, "shot", pose)
    is_judged = not all(found.detail)
    marked = found.marked or (changed and not is_judged)
    overlaid = looks.overlaid_side(evidence) if evidence and marked else 0
    blur = evidence.overlay.blur if evidence and not is_judged else 0
    for own, other, detail in ((first, second, found.detail[0]), (second, first, found.detail[1])):
        own.is_source, own.is_finer = found.source == own.sign and not marked, found.finer == own.sign
        own.is_overlaid, own.is_blurred = overlaid == own.sign, blur * own.sign > _BLURRED
        is_own_edit = recoloured or tone.differs or own.geometry.is_tilted or own.geometry.stretch > 1 + _SAME_SHAPE
        holds = {
            holdings.AREA: own.around.share > 0,
            holdings.MARKS: marked and overlaid != -own.sign,
            holdings.COVERED: marked and overlaid == -own.sign,
            holdings.COLOUR: recoloured or (other.is_grey and not own.is_grey),
            holdings.TONES: tone.differs,
            holdings.DETAIL: detail and not marked and not is_own_edit and (frame is not None or not own.around.share),
            holdings.OWN_EDIT: is_own_edit and not (recoloured or tone.differs),
        }
        own.only_here = [words for words, held in holds.items() if held]
        if not own.only_here and detail:
            own.only_here.append(holdings.DETAIL)
        own.only_here += holdings.beyond_the_picture(own.original, other.original)
    is_plain = frame is not None and np.array_equal(frame, np.eye(3)) and first.geometry.stretch <= 1 + _SAME_SHAPE
    is_changed = marked or recoloured or tone.differs or first.is_grey != second.is_grey or abs(blur) > _BLURRED
    has_other_pages = all(holdings.FRAMES in side.only_here for side in sides) and a.facts.format == "TIFF"
    return Comparison(
        *digests,
        "likely"
        if verdict.kind == confirming.LIKELY
        else "copy"
        if is_plain and not (is_changed or has_other_pages)
        else "edit",
        used,
        _lead(first, second),
        tuple(first.only_here),
        tuple(second.only_here),
        _in_words(first, second, tone, recoloured, marked),
        _in_words(second, first, tone, recoloured, marked),
    )
