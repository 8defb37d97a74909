"""Two files of one picture, side by side: how they differ, and what each holds that the other lacks."""

from typing import NamedTuple

import cv2
import numpy as np

from fcdb.copies import captures, confirming, derivation, holdings, keeper, looks
from fcdb.copies.confirming import LIKELY, SHOT, Verdict
from fcdb.copies.derivation import Derivation
from fcdb.copies.keeper import Side
from fcdb.copies.originals import Original
from fcdb.landmarks.evidence import PRISTINE_NOISE, Evidence
from fcdb.landmarks.outlines import geometry_in_words
from fcdb.landmarks.overlay import refined, size_of
from fcdb.landmarks.poses import FRAME, SAME_VIEW, Geometry, Pose, apply, inverse
from fcdb.storage.links import Comparison

COPY, EDIT, UNRELATED = "copy", "edit", "unrelated"

_SAME_FRAME_PIXELS, _SAME_FRAME_SHARE = 1.2, 0.004
"""A resized copy loses up to a pixel of its frame by rounding."""
_FINE_POSE_PIXELS = 600_000
_NO_SLIP = 0.08
_SQUARE = 0.002
_STRETCHED = 1.025
_BLURRED = 1.0
_MOSTLY_BORDER = 0.4
PLAIN_TILES = 3
SLIP_PIXELS, _LARGEST_SLIP = 0.5, 0.02


class Changes(NamedTuple):
    """Of the first picture against the second."""

    tone: looks.Tone
    recoloured: bool
    derivation: Derivation
    marked: bool
    overlaid: int
    blur: float


def _same_frame(pose: Pose, first: Original, second: Original) -> Pose | None:
    """The exact mirroring or quarter turn, if the two have one frame."""
    exact = np.rint(pose / pose[2, 2])
    slack = max(_SAME_FRAME_PIXELS / min(*first.grey.shape, *second.grey.shape), _SAME_FRAME_SHARE)
    if exact[2, :2].any() or not np.array_equal(np.sort(apply(exact, FRAME), axis=0), np.sort(FRAME, axis=0)):
        return None
    return exact if np.abs(apply(pose, FRAME) - apply(exact, FRAME)).max() < slack else None


def _is_square(pose: Pose) -> bool:
    """Along the sides of the other picture."""
    corners = apply(pose, FRAME)
    return bool(np.abs(corners - np.roll(corners, 1, axis=0)).min(axis=1).max() < _SQUARE)


def _verdict(a: Original, b: Original, pose: Pose) -> Verdict | None:
    """The pose may have come by way of other files, so it is confirmed again."""
    if (frame := _same_frame(pose, a, b)) is not None:
        verdict = confirming.as_wholes(a.picture, b.picture)
        if verdict and np.array_equal(verdict.pose, frame):
            return verdict._replace(pose=pose)
    return confirming.at_pose(a.picture, b.picture, pose)


def _derivation(first: Side, second: Side, pose: Pose, frame: Pose | None) -> Derivation:
    a, b = first.original, second.original
    if frame is not None:
        found = derivation.of_whole_pictures(a, b, frame)
        if found.is_settled or found.is_other_document or a.grey.shape == b.grey.shape:
            return found
        # Some programs lose or gain a fraction of a pixel at the edges when they scale.
        pose = refined(a.grey, b.grey, frame, _FINE_POSE_PIXELS)
        slip = np.abs(apply(pose, FRAME) - apply(frame, FRAME)) * np.minimum(size_of(a.grey), size_of(b.grey))
        again = derivation.of_whole_pictures(a, b, pose) if _NO_SLIP < slip.max() < _SAME_FRAME_PIXELS else found
        return again if again.is_settled else found
    if first.around.share and second.around.share:
        return Derivation()
    whole, part, pose = (a, b, inverse(pose)) if first.around.share else (b, a, pose)
    if not _is_square(pose):
        return Derivation()
    found = derivation.of_crop(whole, part, refined(part.grey, whole.grey, pose, _FINE_POSE_PIXELS))
    return found if whole is a else found.reversed()


def is_bracketed(a: Original, b: Original, verdict: Verdict) -> bool:
    """For two files of other tones. An editor would have left every pixel in its place, with its grain."""
    if a.grey.shape != b.grey.shape or np.abs(apply(verdict.pose, FRAME) - FRAME).max() > _LARGEST_SLIP:
        return False
    if verdict.evidence is None or verdict.evidence.overlay.blur:
        return False
    if a.facts.lossless and b.facts.lossless and verdict.evidence.noise > PRISTINE_NOISE:
        return True
    pose = refined(a.picture.grey, b.picture.grey, SAME_VIEW, a.picture.grey.size)
    return bool(np.abs((apply(pose, FRAME) - FRAME) * size_of(a.picture.grey)).max() > SLIP_PIXELS)


def has_other_colour_samples(a: Original, b: Original, pose: Pose) -> bool:
    """Colour is otherwise compared in coarse cells, but between two lossless files of one size any change counts."""
    kinds = [
        (it.facts.lossless, it.facts.frames, it.facts.transparent, it.facts.bit_depth, it.grey.shape) for it in (a, b)
    ]
    is_comparable = kinds[0] == kinds[1] and kinds[0][:3] == (True, 1, False) and np.array_equal(pose, SAME_VIEW)
    return (
        is_comparable
        and cv2.norm(a.grey, b.grey, cv2.NORM_INF) <= derivation.LOSSLESS_ROUNDING
        and a.samples != b.samples
    )


def _is_recoloured(first: Side, second: Side, evidence: Evidence | None, pose: Pose) -> bool:
    a, b = first.original, second.original
    if first.is_grey != second.is_grey:
        return False
    if has_other_colour_samples(a, b, pose):
        return True
    if evidence is None:
        return looks.tiny_colours_differ(a.colours[0], b.colours[0], pose)
    step = max(a.lattice.coarseness, b.lattice.coarseness)
    return all(looks.colours_differ(evidence, x, y, step) for x in a.colours for y in b.colours)


def _is_plainly_marked(evidence: Evidence) -> bool:
    """So much is other at a glance that no finer measure may explain it away."""
    return bool(evidence.changed.sum() >= PLAIN_TILES)


def _changes(first: Side, second: Side, verdict: Verdict, frame: Pose | None) -> Changes:
    evidence = verdict.evidence
    tone = looks.tone_of(evidence) if evidence else looks.Tone()
    found = Derivation() if tone.differs else _derivation(first, second, verdict.pose, frame)
    marked, overlaid, blur = found.marked, 0, 0.0
    # Where one file explains all the pixels of the other, what a glance took for a change was compression.
    is_cut = first.original.facts.damaged or second.original.facts.damaged
    if evidence and (not found.is_settled or (_is_plainly_marked(evidence) and not is_cut)):
        tiles = looks.marked_tiles(evidence, tone)
        marked, blur = marked or bool(tiles.any()), evidence.overlay.blur
        overlaid = (-found.source or looks.overlaid_side(evidence, tiles)) * marked
    recoloured = _is_recoloured(first, second, evidence, verdict.pose if frame is None else frame)
    return Changes(tone, recoloured, found, marked, overlaid, blur)


def is_set_upright(own: Side) -> bool:
    """A camera or a person said which way up it is, and the other file shows it another way."""
    return own.original.is_turned and bool(own.geometry.turn_in_words())


def _only_here(own: Side, other: Side, changes: Changes) -> list[str]:
    is_reshaped = own.geometry.is_tilted or own.geometry.stretch > _STRETCHED
    holds = {
        holdings.AREA: own.around.share > 0,
        holdings.MARKS: changes.marked and not other.is_overlaid,
        holdings.COVERED: changes.marked and other.is_overlaid,
        holdings.COLOUR: changes.recoloured or (other.is_grey and not own.is_grey),
        holdings.TONES: changes.tone.differs,
        holdings.OWN_EDIT: is_reshaped and not own.around.share,
    }
    seen = [words for words, held in holds.items() if held]
    has_detail = changes.derivation.detail[own.sign < 0]
    unseen = [holdings.ORIENTATION] * is_set_upright(own) + holdings.beyond_the_picture(own.original, other.original)
    return (seen or [holdings.DETAIL] * has_detail) + unseen


def _in_words(own: Side, other: Side, changes: Changes) -> tuple[str, ...]:
    geometry = own.geometry
    is_square = not geometry.is_tilted and not geometry.is_slanted
    if other.around.is_added or (own.around.is_added and not is_square):  # no crop, though corners may be lost
        geometry = geometry._replace(kept=1)
    is_cut = own.original.facts.damaged or other.original.facts.damaged  # its grey filling is nobody's work
    findings = {
        "shows more": own.around.share > 0.03 and not own.around.is_added and is_square,
        "greyscale": own.is_grey and not other.is_grey,
        "in colour": other.is_grey and not own.is_grey,
        "other colours": changes.recoloured,
        "blurred": own.is_blurred,
        "sharper": other.is_blurred,
        "caption or overlay": own.is_overlaid and not is_cut,
        "no caption or overlay": other.is_overlaid and not is_cut,
        "retouched": changes.marked and not changes.overlaid and not is_cut,
        "border": own.around.is_added and is_square and geometry.fills > _MOSTLY_BORDER,
        "inside a larger picture": own.around.is_added and geometry.fills <= _MOSTLY_BORDER,
        "no border": other.around.is_added and is_square,
    }
    notes = {
        "no EXIF": keeper.has_capture(other, own) and not keeper.has_capture(own, other),
        "damaged": own.original.facts.damaged and not other.original.facts.damaged,
    }
    words = geometry_in_words(geometry) + changes.tone.in_words(own.sign) + [key for key in findings if findings[key]]
    return *(words or ["re-encoded"]), *(key for key in notes if notes[key])


def _is_plain_copy(first: Side, second: Side, frame: Pose | None, changes: Changes) -> bool:
    is_same_view = frame is not None and np.array_equal(frame, SAME_VIEW) and first.geometry.stretch <= _STRETCHED
    is_edited = changes.marked or changes.recoloured or changes.tone.differs or abs(changes.blur) > _BLURRED
    return is_same_view and not is_edited and first.is_grey == second.is_grey


def are_other_documents(first: Side, second: Side, changes: Changes) -> bool:
    """Forms that were filled in differently, or files of several pages that share only the first."""
    has_pages = all(
        side.original.facts.format == "TIFF" and holdings.FRAMES in side.only_here for side in (first, second)
    )
    return changes.derivation.is_other_document or has_pages


def compare(a: Original, b: Original, pose: Pose, digests: tuple[int, int]) -> Comparison:
    if (verdict := _verdict(a, b, pose)) is None:
        return Comparison(*digests, UNRELATED, pose)
    if verdict.kind == SHOT or captures.are_other_exposures(a.facts, b.facts):
        return Comparison(*digests, SHOT, verdict.pose)
    frame = _same_frame(verdict.pose, a, b)
    pose = verdict.pose if frame is None else frame
    first, second = (
        Side(own, Geometry.of(way, own.picture.size, other.picture.size), looks.surroundings(own.picture, way), sign)
        for own, other, way, sign in ((a, b, pose, 1), (b, a, inverse(pose), -1))
    )
    changes = _changes(first, second, verdict, frame)
    found = changes.derivation
    if is_bracketed(a, b, verdict) if changes.tone.differs else found.is_other_exposure and not changes.marked:
        return Comparison(*digests, SHOT, pose)
    if verdict.evidence and changes.tone.differs:
        first.unclipped, second.unclipped = looks.clipped_detail(verdict.evidence)
    for side in (first, second):
        side.is_source, side.is_finer = found.source == side.sign, found.finer == side.sign and not changes.recoloured
        side.is_overlaid, side.is_blurred = changes.overlaid == side.sign, changes.blur * side.sign > _BLURRED
    first.only_here, second.only_here = _only_here(first, second, changes), _only_here(second, first, changes)
    if are_other_documents(first, second, changes):
        return Comparison(*digests, UNRELATED, pose)
    precedence, why = keeper.precedence(first, second)
    is_equal = np.array_equal(a.grey, b.grey) and a.samples is not None and a.samples == b.samples
    return Comparison(
        *digests,
        LIKELY if verdict.kind == LIKELY else COPY if _is_plain_copy(first, second, frame, changes) else EDIT,
        pose,
        precedence,
        tuple(first.only_here),
        tuple(second.only_here),
        _in_words(first, second, changes),
        _in_words(second, first, changes),
        equal_pixels=is_equal,
        source=found.source or found.detail[0] - found.detail[1] or found.finer,
        why=why,
    )
