"""What a run of `fcdb index` did."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Failure(NamedTuple):
    path: str
    reason: str


@dataclass
class IndexReport:
    """Counts are of files, not tiles."""

    added: int = 0
    updated: int = 0
    moved: int = 0
    unchanged: int = 0
    removed: int = 0
    failed: int = 0
    still_failing: int = 0
    """Files that failed in an earlier run, have not changed, and were not tried again."""
    failures: list[Failure] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)
    """The number of skipped files, by extension or by reason."""
    warnings: list[str] = field(default_factory=list)
    filled_in: int = 0
    """Unchanged files that were read again, for the landmarks or facts that they lacked."""
    without_landmarks: int = 0
    """Files in the whole index that still have no landmarks."""
    damaged: list[str] = field(default_factory=list)
    """Files of this run that are truncated, and were read as far as possible."""
    libraries: list[str] = field(default_factory=list)
    """The folders of the whole index that are marked as the user's own library."""
    vectors_added: int = 0
    """Vectors for search by meaning that this run made. Identical files share one, and each tile has its own."""
    without_vectors: int = 0
    """Images in the whole index that still have none, if the index is to have them."""
    videos: int = 0
    """Videos in the whole index. The counts of files above include them."""
    videos_left_out: int = 0
    """Videos that this run passed over, for want of the `video` extra or because it was told to."""
