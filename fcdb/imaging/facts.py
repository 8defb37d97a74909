"""What a file says about itself, and what is measured on its picture."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple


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
    """The file is cut short, and was read as far as it goes."""
    keywords: tuple[str, ...] = ()
    caption: str | None = None
    rating: int | None = None
    software: str | None = None
    extras: tuple[str, ...] = ()
    """What else the file carries: "gain map", "video", "depth map", "second image", "layers", "RAW data"..."""


class Quality(NamedTuple):
    """Each field is a column of `images`. All but `sharpness` are on a scale of 0, black, to 1, white."""

    sharpness: float | None
    """The finest detail against coarser detail, in the direction where that is least, so that shake counts too."""
    brightness: float
    """The mean."""
    contrast: float
    """The standard deviation."""
    shadows: float
    """The level of the darkest hundredth."""
    highlights: float
    """The level of the brightest hundredth."""
