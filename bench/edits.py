"""The thirteen edits on which finding copies is measured. Each takes and returns an RGB image."""

import io
from collections.abc import Callable
from functools import partial

from PIL import ImageDraw, ImageEnhance, ImageFilter, ImageFont, ImageOps
from PIL.Image import Image, Resampling, Transpose
from PIL.Image import open as open_image


def recompress(image: Image, quality: int) -> Image:
    encoded = io.BytesIO()
    image.save(encoded, "JPEG", quality=quality)
    return open_image(encoded).convert("RGB")


def crop(image: Image, share: float) -> Image:
    """Keep the central `share` of the width and of the height."""
    left, top = (round(side * (1 - share) / 2) for side in image.size)
    return image.crop((left, top, image.width - left, image.height - top))


def caption(image: Image) -> Image:
    """Cover the foot of the picture with white words on a black bar."""
    captioned = image.copy()
    width, height = image.size
    draw = ImageDraw.Draw(captioned)
    draw.rectangle((0, 0.85 * height, width, height), fill="black")
    font = ImageFont.load_default(max(6, min(width, height) // 12))
    draw.text((width / 2, 0.925 * height), "Wish you were here", fill="white", font=font, anchor="mm")
    return captioned


EDITS: dict[str, Callable[[Image], Image]] = {
    "JPEG 20": partial(recompress, quality=20),
    "half size": lambda image: image.resize((image.width // 2, image.height // 2), Resampling.LANCZOS),
    "crop 90%": partial(crop, share=0.9),
    "crop 70%": partial(crop, share=0.7),
    "crop 50%": partial(crop, share=0.5),
    "mirror": ImageOps.mirror,
    "turn 90°": lambda image: image.transpose(Transpose.ROTATE_90),
    "turn 10°": lambda image: image.rotate(10, Resampling.BICUBIC),
    "brighter": lambda image: ImageEnhance.Brightness(image).enhance(1.3),
    "greyscale": lambda image: image.convert("L").convert("RGB"),
    "blur": lambda image: image.filter(ImageFilter.GaussianBlur(2)),
    "caption": caption,
    "border": lambda image: ImageOps.expand(image, max(image.size) // 12, "white"),
}
