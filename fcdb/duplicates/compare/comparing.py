"""The full comparison of two files: how they are related, how they differ, and what only each one holds."""

from collections.abc import Callable

import numpy as np

from fcdb.duplicates.compare import confirmation, corruption, exposures, only_here, precedence, tone_colour
from fcdb.duplicates.compare.changes import Changes, has_equal_pixels, same_frame
from fcdb.duplicates.compare.confirmation import LIKELY, SAME, SHOT, Confirmation
from fcdb.duplicates.compare.loaded_image import LoadedImage
from fcdb.duplicates.compare.precedence import Side
from fcdb.duplicates.copy_tables import Comparison, Words
from fcdb.registration.evidence import PRISTINE_NOISE
from fcdb.registration.outlines import geometry_in_words
from fcdb.registration.overlay import refined, size_of
from fcdb.registration.poses import FRAME, SAME_VIEW, Pose, apply, corner_shift

COPY, EDIT, UNRELATED = "copy", "edit", "unrelated"

_STRETCHED = 1.025
"""Rounding the sides of a thumbnail changes its aspect ratio by less."""
_SHOWS_MORE = 0.03
"""A smaller share of the area is a trimmed edge, not worth a mention."""
_MOSTLY_BORDER = 0.4
"""A picture that fills less of another than this is pasted into it, not framed."""
_TRIPOD_SHIFT_PIXELS, _LARGEST_TRIPOD_SHIFT = 0.5, 0.02
"""A tripod moves by more than the error of alignment, and by a smaller share of the frame than anybody would crop."""
_NEARER_IN_SRGB = 0.8
"""The ratio of two colour distances that shows a conversion; near 1, the profile makes no difference to the pair."""


def is_colour_converted(a: LoadedImage, b: LoadedImage, pose: Pose) -> bool:
    """They agree better as shown than as stored, so one was converted to the other's colour space."""
    if a.profile == b.profile or len(a.colours) == len(b.colours) == 1 or a.is_cmyk or b.is_cmyk:
        return False
    shown, stored = (tone_colour.colour_distance(a.colours[at], b.colours[at], pose) for at in (0, -1))
    return shown < _NEARER_IN_SRGB * stored


def _changes(a: LoadedImage, b: LoadedImage, pose: Pose) -> Changes | None:
    """The pose may have come by way of other files, so it is confirmed again. None if it does not hold."""
    if has_equal_pixels(a, b):
        return Changes(a, b, Confirmation(SAME, SAME_VIEW, None))
    if (frame := same_frame(pose, a, b)) is not None:
        if is_colour_converted(a, b, frame):
            a, b = a.in_srgb, b.in_srgb
        match = confirmation.as_wholes(a.picture, b.picture)
        if match and np.array_equal(match.pose, frame):
            return Changes(a, b, match._replace(pose=pose))
    match = confirmation.at_pose(a.picture, b.picture, pose)
    return Changes(a, b, match) if match else None


def is_other_view(changes: Changes) -> bool:
    """The camera or something in the scene has moved."""
    return changes.match.kind == SHOT


def is_other_capture(changes: Changes) -> bool:
    """The camera says so. A date alone may have been corrected, if the pixels prove that it is one exposure."""
    a, b = changes.a.facts, changes.b.facts
    if exposures.may_be_redated(a, b):
        return not (changes.equal_pixels or (changes.source and changes.derivation.is_settled))
    return exposures.are_other_exposures(a, b)


def is_bracketed(changes: Changes) -> bool:
    """The tones differ, and so does the grain or the position. An editor would have left every pixel in its place."""
    a, b, evidence = changes.a, changes.b, changes.evidence
    if evidence is None or not changes.tone.differs or evidence.overlay.blur or a.grey.shape != b.grey.shape:
        return False
    if corner_shift(changes.match.pose) > _LARGEST_TRIPOD_SHIFT:
        return False
    if a.facts.lossless and b.facts.lossless and evidence.noise > PRISTINE_NOISE:
        return True
    pose = refined(a.picture.grey, b.picture.grey, SAME_VIEW, a.picture.grey.size)
    return bool(np.abs((apply(pose, FRAME) - FRAME) * size_of(a.picture.grey)).max() > _TRIPOD_SHIFT_PIXELS)


def has_other_grain(changes: Changes) -> bool:
    """Two exposures of a still scene differ all over, and in no place more than elsewhere."""
    return changes.derivation.is_other_exposure and not changes.is_marked


SHOT_RULES: tuple[Callable[[Changes], bool], ...] = (is_other_view, is_other_capture, is_bracketed, has_other_grain)
"""Each shows that the files are two exposures. The cheapest come first."""


def are_other_documents(first: Side, second: Side) -> bool:
    """Forms that were filled in differently, or files of several pages that share only the first."""
    have_other_pages = all(
        it.image.facts.format == "TIFF" and only_here.FRAMES in it.only_here for it in (first, second)
    )
    return first.changes.derivation.has_other_text or have_other_pages


def is_edited(own: Side, other: Side) -> bool:
    """More was done than resizing, converting or compressing."""
    changes = own.changes
    if changes.frame is None or not np.array_equal(changes.frame, SAME_VIEW) or own.geometry.stretch > _STRETCHED:
        return True
    is_blurred = own.is_blurred or other.is_blurred
    return changes.is_marked or changes.is_recoloured or changes.tone.differs or is_blurred or bool(changes.greyscale)


def is_set_upright(own: Side) -> bool:
    """A camera or a person said which way up it is, and the other file shows it another way."""
    return own.image.is_turned and bool(own.geometry.turn_in_words())


def _only_here(own: Side, other: Side) -> Words:
    changes = own.changes
    is_reshaped = own.geometry.is_tilted or own.geometry.stretch > _STRETCHED
    visible = {
        only_here.AREA: own.around.share > 0,
        only_here.MARKS: changes.is_marked and not other.is_overlaid,
        only_here.COVERED: changes.is_marked and other.is_overlaid,
        only_here.COLOUR: changes.is_recoloured or other.is_greyscale,
        only_here.TONES: changes.tone.differs,
        only_here.OWN_EDIT: is_reshaped and not own.around.share,
    }
    held = [words for words, is_held in visible.items() if is_held]
    if own.has_detail and not held:
        held.append(only_here.DETAIL)
    if is_set_upright(own):
        held.append(only_here.ORIENTATION)
    return *held, *only_here.beyond_the_picture(own.image, other.image)


def _edits_in_words(own: Side, other: Side) -> list[str]:
    changes, geometry = own.changes, own.geometry
    is_level = not geometry.is_tilted and not geometry.is_slanted
    if other.around.is_added or (own.around.is_added and not is_level):  # no crop, though corners may be lost
        geometry = geometry._replace(kept=1)
    findings = {
        "shows more": own.around.share > _SHOWS_MORE and not own.around.is_added and is_level,
        "greyscale": own.is_greyscale,
        "in colour": other.is_greyscale,
        "other colours": changes.is_recoloured,
        "blurred": own.is_blurred,
        "sharper": other.is_blurred,
        "caption or overlay": own.is_overlaid and not changes.is_truncated,
        "no caption or overlay": other.is_overlaid and not changes.is_truncated,
        "retouched": changes.is_marked and not changes.overlaid and not changes.is_truncated,
        "border": own.around.is_added and is_level and geometry.fills > _MOSTLY_BORDER,
        "inside a larger picture": own.around.is_added and geometry.fills <= _MOSTLY_BORDER,
        "no border": other.around.is_added and is_level,
    }
    found = [words for words, is_found in findings.items() if is_found]
    return geometry_in_words(geometry) + changes.tone.in_words(own.sign) + found


def _encoding_in_words(own: Side, other: Side) -> str:
    """For a pair that looks the same. It is called re-encoded only if that is shown."""
    if own.changes.equal_pixels and own.image.facts.format == other.image.facts.format:
        return "same pixels"
    return "re-encoded" if own.changes.equal_pixels or own.changes.source else "pixels differ slightly"


def _differences(own: Side, other: Side) -> Words:
    words = _edits_in_words(own, other)
    is_damaged = own.image.facts.damaged and not other.image.facts.damaged
    if not words and not is_damaged:
        words.append(_encoding_in_words(own, other))
    if precedence.has_capture(other, own) and not precedence.has_capture(own, other):
        words.append("no EXIF")
    elif own.changes.equal_pixels and only_here.metadata_differs(own.only_here, other.only_here):
        words.append("differs in metadata")
    if is_damaged:
        words.append("damaged")
    return tuple(words)


def _of_corrupted_twins(a: LoadedImage, b: LoadedImage, digests: tuple[int, int]) -> Comparison:
    """Both stay, even where the damage shows: it is told from the look of the pictures, which can mislead."""
    damaged = corruption.damaged_side(a, b)
    words = {1: "damaged", -1: "the other is damaged", 0: "pixels differ: one of the two is damaged"}
    return Comparison(
        *digests,
        kind=COPY,
        pose=SAME_VIEW,
        precedence=-damaged,
        only_here=(only_here.DETAIL, *only_here.beyond_the_picture(a, b)),
        only_there=(only_here.DETAIL, *only_here.beyond_the_picture(b, a)),
        differences=(words[damaged],),
        other_differences=(words[-damaged],),
        why=precedence.PRECEDENCE[precedence.is_whole_file] if damaged else "",
    )


def compare(a: LoadedImage, b: LoadedImage, pose: Pose, digests: tuple[int, int]) -> Comparison:
    if corruption.are_corrupted_twins(a, b):
        return _of_corrupted_twins(a, b, digests)
    if (changes := _changes(a, b, pose)) is None:
        return Comparison(*digests, kind=UNRELATED, pose=pose)
    if any(rule(changes) for rule in SHOT_RULES):
        return Comparison(*digests, kind=SHOT, pose=changes.pose)
    first, second = precedence.sides_of(changes)
    first.only_here, second.only_here = _only_here(first, second), _only_here(second, first)
    if are_other_documents(first, second):
        return Comparison(*digests, kind=UNRELATED, pose=changes.pose)
    lead, why = precedence.precedence(first, second)
    return Comparison(
        *digests,
        kind=LIKELY if changes.match.kind == LIKELY else EDIT if is_edited(first, second) else COPY,
        pose=changes.pose,
        precedence=lead,
        only_here=first.only_here,
        only_there=second.only_here,
        differences=_differences(first, second),
        other_differences=_differences(second, first),
        equal_pixels=changes.equal_pixels,
        source=changes.source,
        why=why,
    )
