"""What `trace` finds."""

from dataclasses import dataclass

Corners = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Trace:
    """An indexed image that shares a part with the query, confirmed on their pixels."""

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
