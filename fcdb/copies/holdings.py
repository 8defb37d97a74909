"""What one file holds that another lacks, apart from what its first picture shows."""

from collections.abc import Callable, Iterable

from fcdb.copies.captures import are_other_exposures
from fcdb.copies.looks import mean_colours_differ
from fcdb.copies.originals import LoadedImage
from fcdb.extraction.metadata.header import DEPTH_MAP, GAIN_MAP

AREA, DETAIL, TONES, COLOUR = "picture area", "detail", "highlights or shadows", "colour"
MARKS, COVERED, OWN_EDIT, EXPOSURE = (
    "added words or marks",
    "what the keeper covers",
    "its own edit",
    "its own exposure",
)
FRAMES, COMPANION, UNCHECKED = "other frames or pages", "companion file", "could not be compared"
ORIENTATION = "its orientation"

_METADATA = frozenset(
    {"capture metadata", "place", "keywords", "caption", "rating", "other metadata", "edit settings"}
    | {"maker note", "named faces"}
)

_SAME_PLACE_DEGREES = 1e-4
_OF_THE_PICTURE = (GAIN_MAP, DEPTH_MAP)
"""Extras that two files of one picture have alike, if both have them. Any other may differ."""


def _has_other_samples(own: LoadedImage, other: LoadedImage) -> bool:
    return own.samples is None or own.samples != other.samples


def has_other_frames(own: LoadedImage, other: LoadedImage) -> bool:
    return own.facts.frames != 1 and _has_other_samples(own, other)


def has_other_bands(own: LoadedImage, other: LoadedImage) -> bool:
    bands = own.facts.bands or 0
    return (bands == 2 or bands > 3) and _has_other_samples(own, other)


def has_more_depth(own: LoadedImage, other: LoadedImage) -> bool:
    """Deep samples are compared at 8 bits, so only equal ones show that nothing is lost."""
    return (own.facts.bit_depth or 8) > 8 and _has_other_samples(own, other)


def has_transparency(own: LoadedImage, other: LoadedImage) -> bool:
    """Pictures are compared on white, where white lettering on nothing does not show."""
    return bool(own.facts.transparent) and (not other.facts.transparent or _has_other_samples(own, other))


def has_profile(own: LoadedImage, other: LoadedImage) -> bool:
    return len(own.colours) > 1 and (len(other.colours) == 1 or mean_colours_differ(own.colours[0], other.colours[0]))


def has_capture_metadata(own: LoadedImage, other: LoadedImage) -> bool:
    mine, theirs = own.facts, other.facts
    names = ("taken_at", "camera", "exposure", "aperture", "iso")
    lacking = any(getattr(mine, name) is not None and getattr(theirs, name) is None for name in names)
    return lacking or (mine.camera or theirs.camera) != theirs.camera or are_other_exposures(mine, theirs)


def has_place(own: LoadedImage, other: LoadedImage) -> bool:
    mine, theirs = ((facts.latitude, facts.longitude) for facts in (own.facts, other.facts))
    pairs = zip(mine, theirs, strict=True)
    return any(a is not None and (b is None or abs(a - b) > _SAME_PLACE_DEGREES) for a, b in pairs)


def has_keywords(own: LoadedImage, other: LoadedImage) -> bool:
    return not set(own.facts.keywords) <= set(other.facts.keywords)


def has_caption(own: LoadedImage, other: LoadedImage) -> bool:
    return own.facts.caption not in (None, other.facts.caption)


def has_rating(own: LoadedImage, other: LoadedImage) -> bool:
    return own.facts.rating not in (None, other.facts.rating)


def has_remarks(own: LoadedImage, other: LoadedImage) -> bool:
    """A town, an author, a label or a comment. What has a name of its own above is not counted twice."""
    named = {own.facts.caption, *own.facts.keywords, other.facts.caption, *other.facts.keywords}
    return bool(own.inventory.remarks - other.inventory.remarks - named)


def has_edit_settings(own: LoadedImage, other: LoadedImage) -> bool:
    return not own.inventory.edit_settings <= other.inventory.edit_settings


def is_developed(own: LoadedImage, other: LoadedImage) -> bool:
    """A RAW file has the makings of a picture, not the picture."""
    return other.facts.format == "RAW" and own.facts.format != "RAW"


RULES: dict[str, Callable[[LoadedImage, LoadedImage], bool]] = {
    FRAMES: has_other_frames,
    "other bands": has_other_bands,
    "bit depth": has_more_depth,
    "transparency": has_transparency,
    "colour profile": has_profile,
    "developed picture": is_developed,
}
_METADATA_RULES: dict[str, Callable[[LoadedImage, LoadedImage], bool]] = {
    "capture metadata": has_capture_metadata,
    "place": has_place,
    "keywords": has_keywords,
    "caption": has_caption,
    "rating": has_rating,
    "other metadata": has_remarks,
    "edit settings": has_edit_settings,
}


def beyond_the_picture(own: LoadedImage, other: LoadedImage) -> list[str]:
    extras = [extra for extra in own.facts.extras if extra not in _OF_THE_PICTURE or extra not in other.facts.extras]
    return [words for words, holds in (RULES | _METADATA_RULES).items() if holds(own, other)] + extras


def metadata_differs(only_here: Iterable[str], only_there: Iterable[str]) -> bool:
    """Whether either file has metadata that the other lacks."""
    return not _METADATA.isdisjoint([*only_here, *only_there])
