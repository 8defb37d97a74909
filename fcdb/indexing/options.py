"""The options of one run of `fcdb index`. Unlike the recipe, they may differ from run to run."""

from collections.abc import Iterable
from typing import NamedTuple

from fcdb.common.work import cores
from fcdb.errors import OptionError


class IndexOptions(NamedTuple):
    excludes: tuple[str, ...] | None
    """None, here and for `hidden`, keeps each root's setting."""
    hidden: bool | None
    retry_failed: bool
    max_pixels: int
    threads: int
    landmarks: bool | None = None
    """None keeps the index's setting."""
    compiled: bool | None = None
    library: bool | None = None
    """Whether the given folders are the user's own library. None keeps each root's setting."""
    videos: bool = True
    """Whether this run reads new videos."""

    @classmethod
    def of(
        cls,
        exclude: Iterable[str] | None,
        hidden: bool | None,
        retry_failed: bool,
        max_pixels: int,
        threads: int | None,
        landmarks: bool | None = None,
        library: bool | None = None,
    ) -> "IndexOptions":
        if max_pixels < 1 or (threads is not None and threads < 1):
            raise OptionError("max_pixels and threads must be 1 or more")
        patterns = None if exclude is None else tuple(filter(None, [exclude] if isinstance(exclude, str) else exclude))
        threads = min(threads or cores(), 1024)
        return cls(patterns, hidden, retry_failed, max_pixels, threads, landmarks=landmarks, library=library)
