"""Lining up the videos of a group: which footage two of them share, and the moments at which to show them all.

A file's stretches give its footage in the time of the file that fcdb would keep, which is the group's common time.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fcdb.duplicates.groups import Duplicate
    from fcdb.video.stretches import Stretch

Span = tuple[float, float]

STRIP_FRAMES = 4


def _own_time(stretch: Stretch, common: float) -> float:
    return stretch.swapped().in_other(common)


def shared_spans(file: Duplicate, other: Duplicate) -> tuple[list[Span], list[Span]]:
    """The footage that both have, in the time of each. Either may be a keeper that the user chose."""
    own, theirs = [], []
    for first in file.stretches:
        for second in other.stretches:
            start, end = max(first.other_start, second.other_start), min(first.other_end, second.other_end)
            if start < end:
                own.append((_own_time(first, start), _own_time(first, end)))
                theirs.append((_own_time(second, start), _own_time(second, end)))
    return own, theirs


def _second_in(file: Duplicate, common: float) -> float | None:
    return next((_own_time(it, common) for it in file.stretches if it.other_start <= common < it.other_end), None)


def _spread_over(spans: Sequence[Span], count: int) -> list[float]:
    """The middles of equal parts of the spans, laid end to end."""
    total, found = sum(end - start for start, end in spans), []
    for part in range(count):
        left = (part + 0.5) / count * total
        for start, end in spans:
            if 0 <= left < end - start:
                found.append(start + left)
            left -= end - start
    return found


def _common_moments(files: Sequence[Duplicate]) -> list[float]:
    """Within the footage that all have. If there is none, first what most have, then what most of the rest have."""
    ends = sorted({end for file in files for it in file.stretches for end in (it.other_start, it.other_end)})
    holders = {
        span: {at for at, file in enumerate(files) if _second_in(file, sum(span) / 2) is not None}
        for span in pairwise(ends)
    }
    waiting, parts = set[int]().union(*holders.values()), list[list[Span]]()
    while waiting and len(parts) < STRIP_FRAMES:
        best = holders[max(holders, key=lambda span: (len(holders[span] & waiting), span[1] - span[0]))]
        parts.append([span for span, have in holders.items() if have >= best])
        waiting -= best
    counts = (len(range(at, STRIP_FRAMES, len(parts))) for at in range(len(parts)))
    return sorted(moment for spans, count in zip(parts, counts, strict=True) for moment in _spread_over(spans, count))


def strip_seconds(files: Sequence[Duplicate]) -> dict[int, tuple[float | None, ...]]:
    """By digest, the second in each file of each moment to show, or None where it lacks that footage.

    A file that has none of the moments gets its own. One that was never read is left out.
    """
    distinct = list({file.digest: file for file in files if file.video}.values())
    moments, found = _common_moments(distinct), dict[int, tuple[float | None, ...]]()
    for file in distinct:
        found[file.digest] = tuple(_second_in(file, moment) for moment in moments)
        if file.video and all(second is None for second in found[file.digest]):
            found[file.digest] = tuple(_spread_over([(0, file.video.seconds or 1)], STRIP_FRAMES))
    return found
