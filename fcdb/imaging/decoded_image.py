"""A decoded image, and boxes within it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from PIL import Image

from fcdb.errors import ImageError
from fcdb.imaging.appearance import to_srgb
from fcdb.imaging.facts import Facts
from fcdb.imaging.radiometry import Fine, Mask


class Box(NamedTuple):
    """A rectangle in the pixels of the upright image."""

    x: int
    y: int
    width: int
    height: int


def height_first(before: tuple[int, int], after: tuple[int, int]) -> bool:
    """Which side to resample first. The order changes the rounding, so it is fixed here at Pillow 13's."""
    return before[1] - after[1] > max(0, 2 * (before[0] - after[0]))


@dataclass
class DecodedImage:
    """An upright, opaque image, perhaps decoded at less than its true `width` and `height`."""

    image: Image.Image
    width: int
    height: int
    profile: bytes | None
    describe: Callable[[], Facts] = Facts
    quantisation: tuple[int, ...] | None = None
    """A JPEG's luminance table, row by row."""
    blank: Mask | None = None
    """Where there is no data, if that is known."""
    fine: Fine | None = None
    """Its grey in 16 bits, for landmarks, if it has more than 8 and is of a tiled index."""
    name: str | None = None
    """For error messages, if its pixels are read later."""
    is_turned: bool = False
    """Its pixels are stored rotated or mirrored."""

    @cached_property
    def facts(self) -> Facts:
        """Read when first asked for, which must be while the file is open."""
        return self.describe()

    def part(self, box: Box) -> "DecodedImage":
        """This box as an image in memory."""
        image = self.image
        if box != (0, 0, self.width, self.height):
            across, down = image.width / self.width, image.height / self.height
            left, top = int(box.x * across), int(box.y * down)
            right, bottom = round((box.x + box.width) * across), round((box.y + box.height) * down)
            image = image.crop((left, top, max(right, left + 1), max(bottom, top + 1)))
        window = np.s_[box.y : box.y + box.height, box.x : box.x + box.width]
        blank = None if self.blank is None else self.blank[window]
        fine = None if self.fine is None else self.fine[window]
        return DecodedImage(image, box.width, box.height, self.profile, blank=blank, fine=fine)

    def picture(self, size: tuple[int, int], box: Box | None = None) -> Image.Image:
        """The image or a part of it, resampled and then converted to sRGB, which is cheap at that size."""
        image = self.part(box).image if box and box != (0, 0, self.width, self.height) else self.image
        for step in ((image.width, size[1]) if height_first(image.size, size) else (size[0], image.height), size):
            if image.size != step:
                image = image.resize(step, Image.Resampling.BICUBIC)
        return to_srgb(image, self.profile)

    def preview(self, longest_side: int, box: Box | None = None) -> Image.Image:
        """A picture with its aspect ratio, no larger than the original."""
        width, height = box[2:] if box else (self.width, self.height)
        scale = min(1.0, longest_side / max(width, height))
        return self.picture((max(1, round(width * scale)), max(1, round(height * scale))), box)

    def check(self, region: Box) -> None:
        x, y, width, height = region
        if min(x, y) < 0 or min(width, height) < 1 or x + width > self.width or y + height > self.height:
            raise ImageError(
                f"the region {x},{y},{width},{height} (x, y, width, height) is not inside the image, "
                f"which is {self.width}x{self.height} pixels"
            )
