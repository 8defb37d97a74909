"""Describing a video: its facts, and where the footage that it shares lies in it, in words and as a bar."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.text import Text

from fcdb.cli.display.footage import Span, shared_spans

if TYPE_CHECKING:
    from fcdb.duplicates.groups import Duplicate
    from fcdb.video.video_facts import VideoFacts

_SHORT_SECONDS = 10
"""Anything shorter is given in tenths of a second."""
_UNMENTIONED_SECONDS = 0.3
"""The ends of a stretch are known only to about this, so it counts as the whole video if it lacks less at each end."""
_MOST_STRETCHES = 3


def clock(seconds: float, *, tenths: bool = True) -> str:
    """1:02.5, or 1:01:02.5."""
    whole, tenth = divmod(round(max(seconds, 0) * 10), 10) if tenths else (round(max(seconds, 0)), 0)
    hours, minutes = divmod(whole // 60, 60)
    return (f"{hours}:{minutes:02d}" if hours else str(minutes)) + f":{whole % 60:02d}" + (f".{tenth}" * tenths)


def length_text(seconds: float) -> str:
    return clock(seconds, tenths=seconds < _SHORT_SECONDS)


def video_facts(video: VideoFacts) -> list[str]:
    """All but its size in pixels."""
    channels = {1: "mono", 2: "stereo"}.get(video.sound_channels, f"{video.sound_channels} channels")
    facts = (
        length_text(video.seconds),
        f"{round(video.frame_rate, 2):g} fps",
        video.codec + (f" {video.bit_depth}-bit" if video.bit_depth > 8 else "") + (" HDR" if video.hdr else ""),
        f"{video.sound_codec or 'sound'} {channels}" if video.sound_channels else "no sound",
    )
    return [*facts, "damaged"] if video.damaged else list(facts)


def _to_the_ends(spans: Sequence[Span], seconds: float) -> list[Span]:
    return [
        (0 if start < _UNMENTIONED_SECONDS else start, seconds if end > seconds - _UNMENTIONED_SECONDS else end)
        for start, end in spans
    ]


def timelines(file: Duplicate, keeper: Duplicate) -> list[tuple[list[Span], float]]:
    """The spans that they share and the length: of the file, then of the keeper. Empty unless both were read."""
    if not (file.video and keeper.video):
        return []
    lengths = file.video.seconds, keeper.video.seconds
    return [(_to_the_ends(spans, it), it) for spans, it in zip(shared_spans(file, keeper), lengths, strict=True)]


def _spans_text(spans: Sequence[Span], seconds: float, tenths: bool) -> str:
    if list(spans) == [(0, seconds)]:
        return "all"
    named = ["-".join(clock(end, tenths=tenths) for end in span) for span in spans[:_MOST_STRETCHES]]
    return ", ".join(named) + (f" and {len(spans) - len(named):,} more" if len(spans) > len(named) else "")


def shared_words(file: Duplicate, keeper: Duplicate) -> str:
    """Such as "0:04-0:31 of 0:31 is 1:10-1:37 of the keeper". Empty for the keeper and its identical files."""
    if file.digest == keeper.digest or not (both := timelines(file, keeper)):
        return ""
    if not (own := both[0][0]):
        return "no footage is known to be in the keeper"
    tenths = min(end - start for start, end in own) < _SHORT_SECONDS
    here, there = (_spans_text(spans, seconds, tenths) for spans, seconds in both)
    if here == there == "all":
        return "all the keeper's footage"
    return f"{here} of {clock(both[0][1], tenths=tenths)} is {there} of the keeper"


def timeline(spans: Sequence[Span], seconds: float, width: int, shared: str = "cyan", own: str = "yellow") -> Text:
    """A heavy line where the footage is shared, and a dotted one elsewhere. The shortest span still shows."""
    cells = [False] * width
    for start, end in spans if seconds > 0 else ():
        first = min(round(start / seconds * width), width - 1)
        for at in range(first, min(max(round(end / seconds * width), first + 1), width)):
            cells[at] = True
    return Text.assemble(*(("━", shared) if is_shared else ("┄", own) for is_shared in cells))
