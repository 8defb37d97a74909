"""What one file holds that another lacks, apart from what its first picture shows."""

from collections.abc import Callable, Iterable

from fcdb.duplicates.compare.loaded_image import LoadedImage
from fcdb.imaging.inventory import items

AREA, DETAIL, TONES, COLOUR = "picture area", "detail", "highlights or shadows", "colour"
MARKS, COVERED = "added words or marks", "what the keeper covers"
OWN_EDIT, EXPOSURE, ORIENTATION = "its own edit", "its own exposure", "its orientation"
FRAMES, UNCHECKED = "other frames or pages", "could not be compared"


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


def is_developed(own: LoadedImage, other: LoadedImage) -> bool:
    """A RAW file holds sensor data, not the picture that was developed from it."""
    return other.facts.format == "RAW" and own.facts.format != "RAW"


RULES: dict[str, Callable[[LoadedImage, LoadedImage], bool]] = {
    FRAMES: has_other_frames,
    "other bands": has_other_bands,
    "bit depth": has_more_depth,
    "transparency": has_transparency,
    "developed picture": is_developed,
}
"""About the samples, which the inventory leaves to the decoder."""


def beyond_the_picture(own: LoadedImage, other: LoadedImage) -> list[str]:
    missing = {item.kind for item in own.inventory.missing_from(other.inventory)}
    held = [words for words, holds in RULES.items() if holds(own, other)]
    return held + sorted(missing.difference(held))


def metadata_differs(only_here: Iterable[str], only_there: Iterable[str]) -> bool:
    """Whether either file has metadata that the other lacks."""
    return not items.METADATA.isdisjoint([*only_here, *only_there])
