"""Comparing two video files: what each holds alone, whether one came from the other, and which is the better keeper.

A glimpse of both is decoded first. Every frame, all the sound and every byte are read only if one of the two could
still be spare after that.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field

from fcdb.duplicates.compare import only_here
from fcdb.duplicates.copy_tables import Comparison
from fcdb.imaging.inventory import items
from fcdb.registration.poses import SAME_VIEW, TURNS
from fcdb.video.compare import frame_rules
from fcdb.video.compare.frame_evidence import FrameEvidence
from fcdb.video.compare.inspection import Inspection, glimpse_of, inspect, is_one_take, sound_of
from fcdb.video.compare.sound import Sound, has_damaged_sound
from fcdb.video.compare.video_items import items_of, with_shown_packets
from fcdb.video.links import VideoPair, VideoSide

FRAME_RATE, SOUND = "frame rate", "sound"

_SAME_RATE, _SAME_SIZE, _SAME_SHAPE = 1.1, 1.03, 1.03
"""Ratios. Codecs round sizes to 16 pixels, and a phone's rate varies."""
_LOOSE_END_SECONDS = 1.0
"""Miniatures can miss this much at an end of a stretch. More is footage that the two do not share."""
_LEAST_SPARE_SECONDS = 1.0
_AS_MUCH_DETAIL, _CLEARLY_MORE_DETAIL = 1.005, 1.1
"""A picture with no detail at all gives exactly 1."""
_MIRROR = 2
"""The one of `TURNS` that swaps left and right."""


@dataclass
class _Side:
    """One of the two videos, with what has been found out about it so far."""

    pair: VideoPair
    sign: int
    """1 for the video whose frames were paired, and -1 for the other."""
    seen: Inspection
    unshared: set[str] = field(default_factory=set)
    """Its sound, metadata and other streams that the other lacks."""
    other_has_damaged_sound: bool = False

    @property
    def own(self) -> VideoSide:
        return self.pair.own

    @property
    def other(self) -> VideoSide:
        return self.pair.other

    @property
    def evidence(self) -> FrameEvidence:
        return self.seen.evidence

    @property
    def size(self) -> float:
        """Its pixels for each of the other's, across or down, whichever is more."""
        return max(float(it**-self.sign) for it in self.seen.enlargement)


def has_other_footage(side: _Side) -> bool:
    """By the offset of the paired frames, which is exact, and by the stretches."""
    own, other, stretches = side.own.facts, side.other.facts, side.pair.alignment.joined
    if own.seconds - sum(it.end - it.start for it in stretches) > _LOOSE_END_SECONDS:
        return True
    if len(stretches) > 1 or has_own_speed(side):
        return False
    slack, shift = 1.5 / min(own.frame_rate, other.frame_rate, 30), side.sign * side.evidence.shift
    start, other_start = side.seen.starts[:: side.sign]
    return start + shift < other_start - slack or shift + own.seconds > other.seconds + slack


def has_own_cuts(side: _Side) -> bool:
    """Choosing and joining parts is somebody's work."""
    return len(side.pair.alignment.joined) > 1 and side.own.facts.seconds <= side.other.facts.seconds


def has_own_speed(side: _Side) -> bool:
    return not math.isclose(side.pair.alignment.main.speed, 1, rel_tol=0.01)


def has_higher_rate(side: _Side) -> bool:
    return side.own.facts.frame_rate > _SAME_RATE * side.other.facts.frame_rate and not has_own_speed(side)


def has_more_frames(side: _Side) -> bool:
    return frame_rules.has_more_frames(*side.evidence.changes()[:: side.sign]) and not has_own_speed(side)


def has_unpaired_frames(side: _Side) -> bool:
    """With equal frames, any that the other has dropped."""
    evidence = side.evidence
    return side.sign < 0 and evidence.are_equal and not side.seen.span and evidence.partners < side.own.facts.frames


def has_more_pixels(side: _Side) -> bool:
    return side.size > _SAME_SIZE


def is_the_only_hdr(side: _Side) -> bool:
    return side.own.facts.hdr and not side.other.facts.hdr


def has_more_depth(side: _Side) -> bool:
    return side.own.facts.bit_depth > side.other.facts.bit_depth


def has_more_channels(side: _Side) -> bool:
    """Sound is compared in stereo, where two channels with the same sound count as one."""
    return side.own.facts.sound_channels > max(2, side.other.facts.sound_channels)


def other_is_damaged(side: _Side) -> bool:
    return side.other.facts.damaged or side.other_has_damaged_sound


def has_marks(side: _Side) -> bool:
    return frame_rules.marked_side(side.evidence) == side.sign


def is_covered(side: _Side) -> bool:
    return frame_rules.marked_side(side.evidence) == -side.sign


def has_other_shape(side: _Side) -> bool:
    """It is stretched, perhaps to mend a wrong shape."""
    is_alike = side.seen.framing.has_same_bars
    own, other = (it.facts.width / it.facts.height if is_alike else it.aspect for it in (side.own, side.other))
    ratio = own * other if side.pair.alignment.turn & 4 else own / other
    return max(ratio, 1 / ratio) > _SAME_SHAPE


def has_own_edit(side: _Side) -> bool:
    evidence = side.evidence
    is_retouched = frame_rules.has_plain_mark(evidence) and not frame_rules.marked_side(evidence)
    return is_retouched or frame_rules.is_graded(evidence) or has_other_shape(side)


def has_faint_marks(side: _Side) -> bool:
    """A pale watermark or small print, or else very coarse compression."""
    return frame_rules.has_mark(side.evidence) and not frame_rules.has_plain_mark(side.evidence)


def is_turned(side: _Side) -> bool:
    """Somebody may have set a sideways video upright. A mirror image mends nothing."""
    return side.pair.alignment.turn not in (0, _MIRROR)


def is_too_still(side: _Side) -> bool:
    """Then it may be another take, however alike."""
    is_sure = frame_rules.motion_of(side.evidence) == "same" and side.own.facts.seconds >= _LEAST_SPARE_SECONDS
    return side.sign > 0 and not (is_sure or side.evidence.are_equal)


def was_not_all_compared(side: _Side) -> bool:
    paired = side.own if side.sign > 0 else side.other
    return side.seen.has_errors or (not side.seen.span and side.evidence.frames < paired.facts.frames)


RULES: dict[Callable[[_Side], bool], str] = {
    has_other_footage: "other footage",
    has_own_cuts: "its own cuts",
    has_own_speed: "its own speed",
    has_more_frames: FRAME_RATE,
    has_more_pixels: only_here.DETAIL,
    is_the_only_hdr: "HDR",
    has_more_depth: "bit depth",
    has_more_channels: "sound channels",
    has_marks: only_here.MARKS,
    is_covered: only_here.COVERED,
    has_own_edit: only_here.OWN_EDIT,
    has_faint_marks: "faint marks",
    is_turned: only_here.ORIENTATION,
    is_too_still: "too little motion to tell",
    other_is_damaged: "what is damaged in the keeper",
    was_not_all_compared: only_here.UNCHECKED,
}
"""What a video holds that the other lacks, in its frames."""


def _held(side: _Side) -> tuple[str, ...]:
    held = [words for holds, words in RULES.items() if holds(side)]
    held += [FRAME_RATE] if not held and has_unpaired_frames(side) else []
    return *held, *sorted(side.unshared.difference(held))


def _is_from_a_camera(side: VideoSide) -> bool:
    return bool(side.facts.camera or side.facts.latitude)


def is_derived(side: _Side) -> bool:
    """Whether it was made from the other: it has lost detail, and is smaller or has lost the camera's metadata."""
    if side.sign < 0 or side.evidence.are_equal:
        return False
    lost_the_camera = _is_from_a_camera(side.other) and not _is_from_a_camera(side.own)
    return (lost_the_camera or side.size < 1 / _SAME_SIZE**2) and frame_rules.has_lost_detail(side.evidence)


def _has_equal_frames(side: _Side) -> bool:
    return side.evidence.are_equal and side.pair.alignment.turn == 0


def _could_be_spare(side: _Side) -> bool:
    return not _held(side) and (_has_equal_frames(side) or is_derived(side))


def _has_narrower_bars(side: _Side) -> bool:
    return not side.seen.framing.has_same_bars and sum(side.own.bars) < sum(side.other.bars)


def _has_more_detail(side: _Side) -> bool:
    """A larger video with no more detail than a smaller one, or only sharper edges, is its enlargement."""
    evidence = side.evidence
    if evidence.are_equal or frame_rules.has_plain_mark(evidence):
        return False
    if side.sign < 0:
        return frame_rules.has_lost_detail(evidence)
    detail = frame_rules.unsharpened_detail(evidence)
    return detail > (_AS_MUCH_DETAIL if side.size < 1 / _SAME_SIZE else _CLEARLY_MORE_DETAIL)


PRECEDENCE: dict[Callable[[_Side], bool], str] = {
    other_is_damaged: "the other is damaged",
    is_the_only_hdr: "it is HDR",
    lambda side: not is_derived(side): "the other was made from it",
    lambda side: _is_from_a_camera(side.own): "it has the camera's metadata",
    lambda side: items.PLACE in side.unshared: "it has the place where it was filmed",
    is_covered: "the other has added words or marks",
    _has_more_detail: "it has more detail",
    lambda side: side.own.facts.sound_codec is not None: "it has sound",
    _has_narrower_bars: "the other has black bars",
    has_other_footage: "it is longer",
    has_more_pixels: "it has more pixels",
    has_more_frames: "it has more frames a second",
    lambda side: SOUND in side.unshared: "it has sound that the other lacks",
    lambda side: bool(side.unshared): "it has more metadata",
}
"""The first of these in which the two differ chooses the keeper."""


def _precedence(first: _Side, second: _Side) -> tuple[int, str]:
    for leads, why in PRECEDENCE.items():
        if lead := int(leads(first)) - int(leads(second)):
            return lead, why
    return 0, ""


def _differences(side: _Side, opposite: _Side) -> tuple[str, ...]:
    own, other, turn = side.own.facts, side.other.facts, side.pair.alignment.turn
    are_equal = side.evidence.are_equal
    words = {
        "same frames": are_equal,
        f"resized to {own.width}x{own.height}": not 1 / _SAME_SIZE < side.size < _SAME_SIZE,
        "re-encoded" + f" as {own.codec}" * (own.codec != other.codec): not are_equal,
        f"{own.frame_rate:.3g} frames a second": has_higher_rate(side) or has_higher_rate(opposite),
        f"{side.pair.alignment.main.speed:.3g}x the speed": has_own_speed(side),
        "trimmed": has_other_footage(opposite) and not has_own_cuts(side),
        "parts cut out": has_own_cuts(side),
        "added footage": has_other_footage(side),
        "mirrored": TURNS[turn][0, 0] * TURNS[turn][1, 1] < TURNS[turn][0, 1] * TURNS[turn][1, 0],
        "rotated": is_turned(side),
        "black bars": _has_narrower_bars(opposite),
        "stretched": has_other_shape(side),
        "with words or marks": has_marks(side),
        "other tones or colours": frame_rules.is_graded(side.evidence),
        "not HDR": other.hdr > own.hdr,
        "no sound": bool(other.sound_codec and not own.sound_codec),
        "other sound": SOUND in side.unshared and SOUND in opposite.unshared,
        "damaged": other_is_damaged(opposite),
    }
    return tuple(text for text, applies in words.items() if applies)


def _is_edit(first: _Side, second: _Side) -> bool:
    changes = (has_other_footage, has_own_cuts, has_own_speed, has_marks, has_own_edit)
    is_redubbed = SOUND in first.unshared and SOUND in second.unshared
    is_reframed = first.pair.alignment.turn != 0 or not first.seen.framing.has_same_bars
    return is_redubbed or is_reframed or any(change(side) for change in changes for side in (first, second))


def _has_its_own_sound(side: _Side, sound: Sound) -> bool:
    """On the same frames, a changed sound is no by-product of converting, and nothing shows which came first."""
    is_changed = sound == "like" or (sound == "same" and side.own.facts.sound_codec != side.other.facts.sound_codec)
    return sound == "other" or (is_changed and side.evidence.are_equal)


def _find_unshared(side: _Side, *, wholly: bool) -> Generator[None, None, None]:
    pair, stretch = side.pair, side.pair.alignment.main
    own = yield from items_of(pair.own.path, every_byte=wholly)
    others = yield from items_of(pair.other.path, every_byte=wholly)
    side.unshared = own.missing_from((yield from with_shown_packets(pair.other.path, others, own)), is_derived(side))
    if wholly:
        side.unshared.update(side.seen.side_data[side.sign < 0].missing_from(side.seen.side_data[side.sign > 0]))
    span = None if wholly else glimpse_of(pair) or (stretch.start, stretch.end)
    if not has_own_speed(side):
        sound = yield from sound_of(pair, side.sign * side.evidence.shift, span)
        side.unshared.update([SOUND] if _has_its_own_sound(side, sound) else [])


def compare_videos(digests: tuple[int, int], pair: VideoPair, threads: int) -> Iterator[Comparison | None]:
    """A job. The comparison that it yields has the lesser video first, whichever the pair has."""
    own, other = pair.own, pair.other
    is_same_size = 1 / _SAME_SIZE**2 < own.pixels / other.pixels < _SAME_SIZE**2
    ranks = [(0 if is_same_size else it.pixels, _is_from_a_camera(it), it.facts.frames) for it in (own, other)]
    if ranks[0] > ranks[1]:
        pair, digests = pair.swapped(), digests[::-1]
    seen = yield from inspect(pair, glimpse_of(pair), threads)
    if not (yield from is_one_take(pair, seen)):
        yield Comparison(*digests, "unrelated", SAME_VIEW)
        return
    sides = first, second = _Side(pair, 1, seen), _Side(pair.swapped(), -1, seen)
    for side in sides:
        yield from _find_unshared(side, wholly=False)
    if seen.span and any(map(_could_be_spare, sides)):
        first.seen = second.seen = yield from inspect(pair, None, threads)
    for side in sides:
        if _could_be_spare(side):
            yield from _find_unshared(side, wholly=True)
    if SOUND in first.unshared | second.unshared:  # indexing decodes no sound, so it is checked only now
        for side in sides:
            side.other_has_damaged_sound = yield from has_damaged_sound(side.other.path)
    precedence, why = _precedence(first, second)
    yield Comparison(
        *digests,
        kind="edit" if _is_edit(first, second) else "copy",
        pose=SAME_VIEW,
        precedence=precedence,
        only_here=_held(first),
        only_there=_held(second),
        differences=_differences(first, second),
        other_differences=_differences(second, first),
        equal_pixels=_has_equal_frames(first) and not first.seen.span,
        source=-(is_derived(first) and not first.seen.span),
        why=why,
    )
