"""Making decoded pixels look as a viewer shows them: upright, on white, in sRGB."""

import io
import struct
from functools import lru_cache
from typing import TYPE_CHECKING

from PIL import ExifTags, Image

if TYPE_CHECKING:
    from PIL.ImageCms import ImageCmsTransform

_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
SIDEWAYS = {_TURNS[orientation] for orientation in (5, 6, 7, 8)}


def _is_upright(jpeg: Image.Image) -> bool:
    """A fast path for most files: Pillow would parse every tag. XMP counts only if EXIF gives no orientation."""
    from fcdb.imaging.limits import MAX_DIRECTORY_TAGS
    from fcdb.imaging.metadata.ifd import first_directory

    tags = first_directory(jpeg.info.get("exif", b"").removeprefix(b"Exif\0\0"))
    if ExifTags.Base.Orientation in tags:
        return tags.integer(ExifTags.Base.Orientation) == 1
    return "xmp" not in jpeg.info and 0 < len(tags.rows) < MAX_DIRECTORY_TAGS


def _check_exif(image: Image.Image) -> None:
    """Pillow also takes EXIF from the text in which ImageMagick stores it."""
    from fcdb.imaging.preflight import check_exif

    lines = image.info.get("Raw profile type exif", "").split("\n")[3:]
    check_exif(image.info.get("exif") or bytes.fromhex("".join(lines)))


def upright_turn(image: Image.Image) -> Image.Transpose | None:
    """The transposition that the EXIF orientation calls for. None if the EXIF is broken."""
    if image.format == "JPEG" and "exif" not in image.info and "xmp" not in image.info:
        return None
    try:
        if image.format == "JPEG" and _is_upright(image):
            return None
        _check_exif(image)
        return _TURNS.get(image.getexif().get(ExifTags.Base.Orientation, 1))
    except (OSError, SyntaxError, ValueError, TypeError, KeyError, ArithmeticError, struct.error):
        return None


def on_white(image: Image.Image) -> Image.Image:
    """An opaque image in a mode that can be resampled: L, RGB, CMYK or LAB."""
    grey = image.mode in ("1", "L", "LA", "La")
    if image.has_transparency_data:
        layer = (image.convert("LA") if image.mode == "La" else image).convert("RGBA")
        image = Image.new("RGB", image.size, "white")
        image.paste(layer, mask=layer)
    if image.mode in ("CMYK", "LAB"):
        return image
    mode = "L" if grey else "RGB"
    return image if image.mode == mode else image.convert(mode)


@lru_cache(maxsize=64)
def _transform(profile: bytes | None, mode: str) -> "ImageCmsTransform | None":
    from PIL import ImageCms

    try:
        if mode == "LAB":
            source = ImageCms.ImageCmsProfile(ImageCms.createProfile("LAB"))
        else:
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile or b""))
            # Rounding in an sRGB to sRGB transform would move pixels across bins for nothing.
            if mode == "RGB" and (source.profile.profile_description or "").startswith("sRGB"):
                return None
        return ImageCms.buildTransform(source, ImageCms.createProfile("sRGB"), mode, "RGB")
    except (OSError, TypeError, ValueError, ImageCms.PyCMSError):
        return None  # viewers ignore a profile that is broken or is for another mode


def to_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    if (profile or image.mode == "LAB") and (transform := _transform(profile, image.mode)):
        return transform.apply(image)
    return image if image.mode == "RGB" else image.convert("RGB")


def to_grey(image: Image.Image) -> Image.Image:
    if image.mode == "L":
        return image
    return image.getchannel(0) if image.mode == "LAB" else image.convert("L")
