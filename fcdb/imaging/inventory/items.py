"""The items of a file, and whether another file has them."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from fcdb.imaging.facts import FACES

CAPTURE, PLACE, KEYWORDS, CAPTION, RATING = "capture metadata", "place", "keywords", "caption", "rating"
MAKER_NOTE, EDIT_SETTINGS, OTHER_METADATA = "maker note", "edit settings", "other metadata"
PROFILE, TIMING, UNKNOWN = "colour profile", "animation timing", "unknown data"
METADATA = frozenset({CAPTURE, PLACE, KEYWORDS, CAPTION, RATING, MAKER_NOTE, EDIT_SETTINGS, OTHER_METADATA, FACES})

Value = str | bytes | tuple[float, ...]


class Tolerance(NamedTuple):
    relative: float = 0.0
    absolute: float = 0.0


_SAME_PLACE = Tolerance(absolute=1e-4)
"""In degrees, about 11 m: programs round the seconds of arc."""
_SAME_HEIGHT = Tolerance(absolute=0.5)
"""Programs round an altitude to whole metres."""
_SAME_SETTING = Tolerance(relative=0.04, absolute=1e-6)
"""Programs rewrite 1/3 s as 0.333, and f/4.97 as f/5. A third of a stop is 12% or more."""
_SAME_FRACTION = Tolerance(relative=1e-3)
"""A fraction that was rewritten with another denominator."""
_TOLERANCES = {
    **dict.fromkeys(("GPSLatitude", "GPSLongitude", "GPSDestLatitude", "GPSDestLongitude"), _SAME_PLACE),
    "GPSAltitude": _SAME_HEIGHT,
    **dict.fromkeys(("ExposureTime", "FNumber", "ShutterSpeedValue", "ApertureValue"), _SAME_SETTING),
    **dict.fromkeys(("MaxApertureValue", "ExposureBiasValue", "BrightnessValue", "FocalLength"), _SAME_SETTING),
    **dict.fromkeys(("FocalPlaneXResolution", "FocalPlaneYResolution", "DigitalZoomRatio"), _SAME_FRACTION),
    **dict.fromkeys(("SubjectDistance", "LensSpecification", "ExposureIndex", "Gamma"), _SAME_FRACTION),
    **dict.fromkeys(("GPSImgDirection", "GPSDestBearing", "GPSSpeed", "GPSTrack", "GPSDOP"), _SAME_FRACTION),
    **dict.fromkeys(("GPSHPositioningError", "GPSTimeStamp", "WhitePoint", "PrimaryChromaticities"), _SAME_FRACTION),
}
"""By field. Any other number must be equal."""
_MAX_NEAR_VALUES = 16
"""A field has a value for each place where it is repeated. Trying no more keeps the comparison linear."""


class Item(NamedTuple):
    kind: str
    """What `only_here` calls it."""
    field: str
    """The same for a tag and its aliases in other kinds of metadata."""
    value: Value
    """Normalised; a digest if it is long."""
    block: bytes = b""
    """The digest of a block whose bytes, if the other file has them all, contain this item."""


def _is_near(field: str, mine: Value, theirs: Value) -> bool:
    if not (isinstance(mine, tuple) and isinstance(theirs, tuple) and len(mine) == len(theirs)):
        return False
    relative, absolute = _TOLERANCES[field]
    return all(math.isclose(a, b, rel_tol=relative, abs_tol=absolute) for a, b in zip(mine, theirs, strict=True))


@dataclass(frozen=True)
class Inventory:
    items: tuple[Item, ...] = ()
    """What would be lost with the file."""
    implied: tuple[Item, ...] = ()
    """What else it covers as a keeper: its disposable items, and less detailed forms of the others."""

    def missing_from(self, other: "Inventory") -> list[Item]:
        theirs = (*other.items, *other.implied)
        values, blocks = {(item.field, item.value) for item in theirs}, {item.block for item in theirs if item.block}
        near: defaultdict[str, list[Value]] = defaultdict(list)
        for item in theirs:
            if item.field in _TOLERANCES and len(near[item.field]) < _MAX_NEAR_VALUES:
                near[item.field].append(item.value)
        return [
            item
            for item in self.items
            if (item.field, item.value) not in values
            and item.block not in blocks
            and not any(_is_near(item.field, item.value, value) for value in near[item.field])
        ]
