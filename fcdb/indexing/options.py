"""How one run of `fcdb index` is to work. Unlike the recipe, these may differ from run to run."""

from collections.abc import Iterable
from typing import NamedTuple

from fcdb.common.work import cores
from fcdb.errors import OptionError


class IndexOptions(NamedTuple):
    excludes: tuple[str, ...] | None
    """None, here and for `hidden`, keeps what each root has."""
    hidden: bool | None
    retry_failed: bool
    max_pixels: int
    threads: int
    landmarks: bool | None = None
    """None keeps what the index has chosen."""
    compiled: bool | None = None
    library: bool | None = None
    """Whether the given folders are the user's own library. None keeps what each root has."""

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
        return cls(
            patterns, hidden, retry_failed, max_pixels, min(threads or cores(), 1024), landmarks, library=library
        )
