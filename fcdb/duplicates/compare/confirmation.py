"""The quick comparison, on reduced pictures, that confirms a pair: one picture, two shots of one scene, or neither."""

from typing import Literal, NamedTuple

from fcdb.duplicates.compare import exposures
from fcdb.duplicates.compare.loaded_image import Preview
from fcdb.duplicates.compare.tone_colour import surroundings
from fcdb.registration import evidence as rules
from fcdb.registration.evidence import Evidence
from fcdb.registration.grey_pictures import GreyPicture
from fcdb.registration.matching import Match
from fcdb.registration.poses import SAME_VIEW, Pose, corner_shift, inverse
from fcdb.registration.same_form import has_other_letters
from fcdb.registration.smooth_pictures import whole_pose

SAME, LIKELY, SHOT = "same", "likely", "shot"

FEWEST_MATCHES = 5
"""One more than the four that any perspective pose fits. The pixels decide after that."""
LEAST_OVERLAP = 0.3
"""A share of the picture that lies more within the other. With less in common they are neighbours, not versions."""
SHOT_MATCHES = 10
"""Enough for two exposures that were taken moments apart, however much moved."""
MOVED_KEYSTONE = 0.02
"""Perspective beyond the error of a pose. Cropping gives none, and turning the camera does."""
SLIPPED = (0.85, 0.992)
"""Shares of the frame that two shots from a tripod have in common."""
STORED_NOISE = 0.012
"""The index's thumbnails are compressed, so even those of one picture disagree by about this much."""
_EXACT, _SAME_FRAME = 0.004, 0.01
"""Shares of a side. A pose within the first is tried as the same view, which saves aligning. Frames or aspect ratios
that differ by less than the second may do so by rounding."""
_EXACT_MISFIT = 0.02
"""Resizing and compression leave less, and a shift by `_EXACT` gives several times as much."""
_TRIMMED = 0.05
"""The share of a side by which a trimmed edge, or the error of a pose from few landmarks, moves a corner."""


class Confirmation(NamedTuple):
    kind: str
    pose: Pose
    evidence: Evidence | None


def relation_by_pose(pose: Pose) -> Literal["copy", "edit"]:
    """For a confirmed pair that is not compared at full size."""
    return "copy" if corner_shift(pose) < _SAME_FRAME else "edit"


def is_whole_picture(pose: Pose) -> bool:
    """Each shows all of the other, the same way up."""
    return corner_shift(pose) < _TRIMMED


def camera_moved(evidence: Evidence) -> bool:
    """Each shows something of its own, and they agree less closely, or less squarely, than two crops would."""
    if not evidence.is_reframed:
        return False
    pose = evidence.overlay.pose
    if any(surroundings(*side).is_added for side in ((evidence.first, pose), (evidence.second, inverse(pose)))):
        return False
    return evidence.noise > rules.CLEAN_NOISE or evidence.geometry.keystone > MOVED_KEYSTONE


def camera_shook(evidence: Evidence) -> bool:
    """Something is different, and the frame has slipped by less than anybody would crop or turn it."""
    geometry = evidence.geometry
    has_slipped = SLIPPED[0] < min(geometry.kept, geometry.fills) < SLIPPED[1] and not geometry.mirrored
    limit = rules.PRISTINE_NOISE / 2 if evidence.conflict > rules.STICKER_CONFLICT else rules.PRISTINE_NOISE
    return has_slipped and evidence.has_conflict and evidence.noise > limit


def is_surely_same_when_stored(evidence: Evidence) -> bool:
    """Thumbnails have lost any text, and the grain that tells two shots apart."""
    return evidence.noise <= STORED_NOISE and not evidence.changed.any() and not evidence.is_print


def kind_of(evidence: Evidence) -> str | None:
    """By the pixels alone."""
    geometry = evidence.geometry
    if not rules.is_one_picture(evidence) or max(geometry.kept, geometry.fills) < LEAST_OVERLAP:
        return SHOT if rules.is_one_scene(evidence) else None
    if evidence.first.is_stored or evidence.second.is_stored:
        return SAME if is_surely_same_when_stored(evidence) else None
    if evidence.is_print and has_other_letters(evidence):
        return None
    return LIKELY if camera_moved(evidence) or camera_shook(evidence) else SAME


def at_pose(first: GreyPicture, second: GreyPicture, pose: Pose) -> Confirmation | None:
    is_exact = corner_shift(pose) < _EXACT and abs(first.aspect / second.aspect - 1) < _SAME_FRAME
    evidence = Evidence.at(first, second, SAME_VIEW) if is_exact else None
    if evidence is None or evidence.noise > rules.CLEAN_NOISE:
        evidence = Evidence.of(first, second, pose)
    kind = kind_of(evidence) if evidence else None
    return Confirmation(kind, evidence.overlay.pose, evidence) if evidence and kind else None


def as_wholes(first: GreyPicture, second: GreyPicture) -> Confirmation | None:
    """Without landmarks, which smooth and tiny pictures lack."""
    if not (found := whole_pose(first, second)):
        return None
    pose, evidence = found
    if evidence and rules.is_one_picture(evidence):
        return Confirmation(kind, pose, evidence) if (kind := kind_of(evidence)) else None
    return None if first.is_stored or second.is_stored else Confirmation(SAME, pose, evidence)


def _is_unchanged(confirmed: Confirmation) -> bool:
    evidence = confirmed.evidence
    return evidence is None or (evidence.noise <= rules.CLEAN_NOISE and not evidence.changed.any())


def is_exact_view(confirmed: Confirmation) -> bool:
    """They agree all over as they lie, so landmarks could not give a better pose."""
    evidence = confirmed.evidence
    if (
        evidence is None
        or corner_shift(confirmed.pose)
        or abs(evidence.first.aspect / evidence.second.aspect - 1) > _SAME_FRAME
    ):
        return False
    return _is_unchanged(confirmed) and evidence.overlay.misfit <= _EXACT_MISFIT


def confirm(first: Preview, second: Preview, found: Match | None) -> Confirmation | None:
    confirmed = at_pose(first.picture, second.picture, found.pose) if found else None
    if confirmed is None and (found is None or found.count < 2 * SHOT_MATCHES):  # with more, the pose was sound
        confirmed = as_wholes(first.picture, second.picture)
    if not exposures.are_other_exposures(first.facts, second.facts):
        return confirmed
    if confirmed and exposures.may_be_redated(first.facts, second.facts) and _is_unchanged(confirmed):
        return confirmed  # the comparison at full size decides
    if confirmed:
        return confirmed._replace(kind=SHOT)
    is_retake = (
        found is not None and found.near >= SHOT_MATCHES and exposures.are_moments_apart(first.facts, second.facts)
    )
    return Confirmation(SHOT, found.pose, None) if found and is_retake else None
