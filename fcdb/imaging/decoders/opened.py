"""A file whose header has been read."""

from collections.abc import Callable
from dataclasses import dataclass

from PIL import Image

ORIENTATION = 0x112


@dataclass
class Opened:
    size: tuple[int, int]
    """Before any turn that the loaded image's EXIF asks for."""
    load: Callable[[], Image.Image]
    held: int = 0
    """How many pixels are in memory while it loads, if not all."""
    reduced: bool = False
    """The loaded image may be smaller than `size`."""
    quantisation: tuple[int, ...] | None = None
    count_frames: Callable[[], int | None] = lambda: None
    """For a format whose header does not say."""
    cut_short: bool = False
    transparent: bool = False
    """Some pixel is, though the loaded image does not show it."""

    def __post_init__(self) -> None:
        self.held = self.held or self.size[0] * self.size[1]
