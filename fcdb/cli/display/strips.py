"""Fetching the frames of many videos for display, and laying those of one side by side."""

from collections.abc import Iterable, Sequence

from PIL import Image

import fcdb
from fcdb.cli.output import Moment
from fcdb.common.work import cores, parallel_map

MOST_DECODED = 100
"""Seeking in a video can take a second. Further videos are shown by their small scenes in the index."""
_MOST_AT_ONCE = 4
_ROUNDING_SECONDS = 0.001
"""A frame's time may have been rounded down, to when the frame before it is still shown."""


def frames_at(
    index: fcdb.Index, moments: Iterable[Moment], longest_side: int, *, from_index: bool = False
) -> dict[Moment, Image.Image]:
    """Each video is opened once. What neither its file nor the index can show is left out."""
    wanted: dict[str, list[Moment]] = {}
    for moment in dict.fromkeys(moments):
        wanted.setdefault(moment.path, []).append(moment)

    def fetch(numbered: tuple[int, str]) -> dict[Moment, Image.Image]:
        number, path = numbered
        seconds = [moment.seconds + _ROUNDING_SECONDS for moment in wanted[path]]
        try:
            frames = index.frames(path, seconds, longest_side, from_index=from_index or number >= MOST_DECODED)
        except fcdb.FcdbError:
            return {}
        return dict(zip(wanted[path], frames, strict=True))

    found = parallel_map(fetch, list(enumerate(wanted)), min(cores(), _MOST_AT_ONCE)) if wanted else []
    return {moment: frame for frames in found for moment, frame in frames.items()}


def side_by_side(
    frames: Sequence[Image.Image | None], cell: tuple[int, int], columns: int, gap: int, background: str
) -> Image.Image:
    """Each frame in the middle of a cell, which it must fit. A cell without one is grey."""
    rows = -(-len(frames) // columns)
    strip = Image.new("RGB", (columns * (cell[0] + gap) - gap, rows * (cell[1] + gap) - gap), background)
    for at, given in enumerate(frames):
        frame = given or Image.new("RGB", cell, "#2a2d33")
        left, top = at % columns * (cell[0] + gap), at // columns * (cell[1] + gap)
        strip.paste(frame, (left + (cell[0] - frame.width) // 2, top + (cell[1] - frame.height) // 2))
    return strip
