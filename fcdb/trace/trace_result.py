"""What `trace` finds."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fcdb.video.stretches import Stretch

Corners = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Trace:
    """An indexed image or video that shares a part with the query, confirmed on their pixels."""

    rank: int
    image_id: int
    path: str
    matches: int
    """Landmarks that agree; 0 for a smooth or tiny picture that was found through its dictionaries."""
    mirrored: bool
    in_query: Corners
    in_hit: Corners
    """The four corners of the shared part, in the same order, in the pixels of each upright image or scene."""
    changes: tuple[str, ...]
    """What was done to the hit to make the query, in words."""
    from_index: bool
    """A file could not be read, so its thumbnail in the index was used, which is less sure."""
    label: str | None
    query_size: tuple[int, int]
    """The width and height of the upright query."""
    seconds: float | None = None
    """For a video, where the query begins in it. Its `image_id` is then negative, and no id of `images`."""
    stretches: tuple["Stretch", ...] = ()
    """For a clip, the footage that it shares with that video."""
