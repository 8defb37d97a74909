"""Validating the values that EXIF, XMP and IPTC have in common. An implausible value becomes None."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

Found = dict[str, Any]
"""Values by the name of their field in `Facts`."""

_TIMESTAMP = re.compile(r"(\d{4})[-:/]?(\d\d)[-:/]?(\d\d)(?:[ T](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)?")
_UNIQUE_ID = re.compile(r"[0-9a-f]{32}")
_MIN_ID_DIGITS = 4
_MAX_ISO = 10_000_000
_REJECTED, _MAX_STARS = -1, 5


def timestamp(text: str, fraction: str = "") -> datetime | None:
    """The time on the camera's clock; a time zone is left out."""
    if not (found := _TIMESTAMP.match(text)):
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    digits = found[7] or (fraction if fraction.isascii() and fraction.isdigit() else "")
    try:
        return datetime(year, month, day, hour, minute, second, int(digits[:6].ljust(6, "0")))
    except ValueError:
        return None


def camera_name(make: str, model: str) -> str | None:
    """The model, after its maker unless it starts with the maker's name already."""
    if make and not model.lower().startswith(make.split()[0].lower()):
        model = f"{make} {model}"
    return " ".join(model.split()) or None


def positive(values: Sequence[float]) -> float | None:
    return float(values[0]) if values and 0 < values[0] < math.inf else None


def iso_speed(values: Sequence[float]) -> int | None:
    return round(values[0]) if values and 1 <= values[0] <= _MAX_ISO else None


def stars(values: Sequence[float]) -> int | None:
    """0 is how a camera says that nobody has rated the picture."""
    return (round(values[0]) or None) if values and _REJECTED <= values[0] <= _MAX_STARS else None


def unique_id(text: str) -> str | None:
    """128 bits in hex, as EXIF asks. Many phones write their firmware's name there, or zeros, in every picture."""
    digits = text.lower().replace("-", "")
    return digits if _UNIQUE_ID.fullmatch(digits) and len(set(digits)) >= _MIN_ID_DIGITS else None


def place(north: Sequence[float], north_side: str, east: Sequence[float], east_side: str) -> Found:
    """From degrees, minutes and seconds. A receiver without a fix writes 0, 0."""
    latitude, longitude = (sum(part / 60**at for at, part in enumerate(parts[:3])) for parts in (north, east))
    if not (north and east and abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)):
        return {}
    return {
        "latitude": -abs(latitude) if north_side[:1].upper() == "S" else latitude,
        "longitude": -abs(longitude) if east_side[:1].upper() == "W" else longitude,
    }
