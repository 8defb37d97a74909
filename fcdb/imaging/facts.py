"""An image's metadata and measured quality, as the index stores them."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

# The values of `Facts.extras`.
GAIN_MAP, DEPTH_MAP, SECOND_IMAGE, VIDEO = "gain map", "depth map", "second image", "video"
LAYERS, MASK, RAW_DATA, GEOREFERENCING = "layers", "mask", "RAW data", "georeferencing"
APPENDED_DATA, FACES, PROMPT = "appended data", "named faces", "generation prompt"


@dataclass(frozen=True, slots=True)
class Facts:
    """Each field is a column of `images`. None stands for absent or broken metadata."""

    taken_at: datetime | None = None
    """The camera's local time, with its fraction of a second."""
    camera: str | None = None
    exposure: float | None = None
    """In seconds."""
    aperture: float | None = None
    iso: int | None = None
    latitude: float | None = None
    longitude: float | None = None
    capture_id: str | None = None
    """An id that the camera gave to this one exposure."""
    burst_id: str | None = None
    format: str | None = None
    """JPEG, PNG, WEBP, GIF, TIFF, BMP, JPEG2000, PNM, AVIF, HEIC, JXL, PSD or RAW."""
    lossless: bool | None = None
    frames: int | None = None
    """Pages or frames; previews, overviews and gain maps do not count."""
    bands: int | None = None
    """Without alpha."""
    bit_depth: int | None = None
    transparent: bool | None = None
    """Some pixel is not opaque."""
    damaged: bool | None = None
    """The file is truncated, and was decoded as far as possible."""
    keywords: tuple[str, ...] = ()
    caption: str | None = None
    rating: int | None = None
    software: str | None = None
    extras: tuple[str, ...] = ()
    """What else the file carries: "gain map", "video", "depth map", "second image", "layers", "RAW data"..."""
    people: tuple[str, ...] = ()


class Quality(NamedTuple):
    """Each field is a column of `images`. All but `sharpness` are on a scale of 0, black, to 1, white."""

    sharpness: float | None
    """The ratio of fine to coarse detail, in the direction where it is lowest, so that motion blur counts too."""
    brightness: float
    """The mean."""
    contrast: float
    """The standard deviation."""
    shadows: float
    """The 1st percentile."""
    highlights: float
    """The 99th percentile."""
