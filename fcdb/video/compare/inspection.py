"""Decoding the footage that two videos share, and deciding whether it is one recording."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

from fcdb.video.bars import Bars
from fcdb.video.compare import frame_rules
from fcdb.video.compare.frame_evidence import FrameEvidence
from fcdb.video.compare.frame_pairs import FramePairs, Framing
from fcdb.video.compare.sound import Sound, sound_lies_in
from fcdb.video.compare.video_items import SideData
from fcdb.video.links import VideoPair
from fcdb.video.reading.video_file import open_video

GLIMPSE_SECONDS = 2.0
"""Enough to tell takes apart, if it is where most moves."""
_SAME_SHAPE = 0.02
_BRIEF_SECONDS = 1.0
_SAME_LENGTH_SECONDS = 0.15


class Inspection(NamedTuple):
    evidence: FrameEvidence
    framing: Framing
    enlargement: tuple[float, float]
    """See `FramePairs`."""
    side_data: tuple[SideData, SideData]
    span: tuple[float, float] | None
    """The seconds of the first video that were looked at. None if all were."""
    has_errors: bool
    starts: tuple[float, float]
    """When each video shows its first frame."""


def glimpse_of(pair: VideoPair) -> tuple[float, float] | None:
    """None if the first video lies in the other, and is not much longer than a glimpse."""
    stretch, seconds = pair.alignment.main, pair.own.facts.seconds
    if seconds <= 1.5 * GLIMPSE_SECONDS and stretch.end - stretch.start >= seconds - _SAME_LENGTH_SECONDS:
        return None
    margin = min(_SAME_LENGTH_SECONDS, (stretch.end - stretch.start) / 8)
    first, last = stretch.start + margin, stretch.end - margin
    start = max(first, min(pair.alignment.busiest - GLIMPSE_SECONDS / 2, last - GLIMPSE_SECONDS))
    return start, min(last, start + GLIMPSE_SECONDS)


def _framing(pair: VideoPair) -> Framing:
    """Frames of one shape have the same bars if the pictures would otherwise be stretched: a sticker hides a bar."""
    own, other, turn = pair.own, pair.other, pair.alignment.turn
    power = -1 if turn & 4 else 1
    by_frames = own.facts.width / own.facts.height / (other.facts.width / other.facts.height) ** power
    by_pictures = own.aspect / other.aspect**power
    if abs(math.log(by_frames)) < _SAME_SHAPE < abs(math.log(by_pictures)):
        return Framing(turn, Bars(), Bars())
    return Framing(turn, own.bars, other.bars)


def inspect(pair: VideoPair, span: tuple[float, float] | None, threads: int) -> Generator[None, None, Inspection]:
    framing, side_data = _framing(pair), (SideData(), SideData())
    evidence = FrameEvidence(is_reframed=not framing.has_same_bars)
    with open_video(pair.own.path, threads) as own, open_video(pair.other.path, threads) as other:
        frames = FramePairs(own, other, pair.alignment.main, framing)
        for found in frames.between(*span or (-1, pair.own.facts.seconds + 1)):
            if found and found.partner:
                evidence.add(found.frame, found.partner)
                side_data[0].add(found.coded)
            elif found:
                evidence.add_other(found.frame)
                side_data[1].add(found.coded)
            yield
        has_errors, starts = own.has_errors or other.has_errors, (own.first_second, other.first_second)
    return Inspection(evidence, frames.framing, frames.enlargement, side_data, span, has_errors, starts)


def sound_of(pair: VideoPair, shift: float, span: tuple[float, float] | None) -> Generator[None, None, Sound]:
    """Whether the first video's sound is in the other's, `shift` seconds later as its frames are."""
    if not pair.own.facts.sound_codec:
        return "silent"
    return (yield from sound_lies_in(pair.own.path, pair.other.path, shift, span))


def _is_a_conversion(pair: VideoPair, evidence: FrameEvidence) -> bool:
    """One camera's takes have its size and codec, and rarely one length. A moment has no second take."""
    own, other = pair.own.facts, pair.other.facts
    is_converted = (own.width, own.height, own.codec) != (other.width, other.height, other.codec)
    if abs(own.seconds - other.seconds) > _SAME_LENGTH_SECONDS:
        return False
    return own.seconds < _BRIEF_SECONDS or (is_converted and not frame_rules.has_mark(evidence))


def is_one_take(pair: VideoPair, seen: Inspection) -> Generator[None, None, bool]:
    """By the motion. Where too little moves, by the sound; else by equal frames, faint motion or the lengths."""
    evidence = seen.evidence
    if not evidence.frames or (motion := frame_rules.motion_of(evidence)) == "other":
        return False
    if motion == "same":
        return True
    if pair.other.facts.sound_codec and pair.own.facts.seconds >= _BRIEF_SECONDS:
        stretch = pair.alignment.main
        if (sound := (yield from sound_of(pair, stretch.other_start - stretch.start, seen.span))) != "silent":
            return sound != "other"
    has_faint_motion = pair.alignment.agreement is not None and not frame_rules.has_mark(evidence)
    return evidence.are_equal or has_faint_motion or _is_a_conversion(pair, evidence)


def confirm_pair(pair: VideoPair, threads: int) -> Iterator[float | None]:
    """A job. If a glimpse shows one take, it yields the seconds by which that is later in the other video."""
    seen = yield from inspect(pair, glimpse_of(pair), threads)
    if (yield from is_one_take(pair, seen)):
        yield seen.evidence.shift
