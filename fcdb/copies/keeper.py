"""Which of two files the other could have been made from. That one is kept."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from fcdb.copies import looks
from fcdb.copies.looks import Surroundings
from fcdb.copies.originals import Original
from fcdb.landmarks.poses import Geometry

MORE_AREA = 0.02
MORE_HUES, FEWEST_HUES = 2.0, 0.3
MORE_CLIPPING, LEAST_CLIPPING = 2.0, 0.002
MORE_PIXELS = 1.05
MORE_BYTES = 1.03


@dataclass
class Side:
    """One of the two files, as it stands against the other."""

    original: Original
    geometry: Geometry
    around: Surroundings
    sign: int
    """1 for the first file, -1 for the second."""
    only_here: list[str] = field(default_factory=list)
    is_source: bool = False
    is_overlaid: bool = False
    is_finer: bool = False
    is_blurred: bool = False
    unclipped: float = 0.0
    """The share of the picture in which it has detail and the other is plain white or black."""

    @cached_property
    def is_grey(self) -> bool:
        return looks.is_grey(self.original.colours[0])

    @cached_property
    def hues(self) -> float:
        return looks.variety_of_hues(self.original.colours[0])


def is_whole_file(own: Side, other: Side) -> bool:
    return not own.original.facts.damaged


def is_unframed(own: Side, other: Side) -> bool:
    """A border, a screenshot or a collage was made from what it surrounds."""
    return not own.around.is_added


def is_not_separated(own: Side, other: Side) -> bool:
    """CMYK is made for a printer, from something with more colours."""
    return not own.original.is_separated


def is_not_paletted(own: Side, other: Side) -> bool:
    return own.original.facts.format != "GIF"


def is_source(own: Side, other: Side) -> bool:
    """By the traces of compression."""
    return own.is_source


def holds_everything(own: Side, other: Side) -> bool:
    return not other.only_here


def has_capture(own: Side, other: Side) -> bool:
    return own.original.facts.taken_at is not None or own.original.facts.camera is not None


def shows_more(own: Side, other: Side) -> bool:
    return own.around.share > other.around.share + MORE_AREA


def is_in_colour(own: Side, other: Side) -> bool:
    """Not grey, and not sepia or any other single tint."""
    return own.hues > MORE_HUES * other.hues + FEWEST_HUES


def is_not_overlaid(own: Side, other: Side) -> bool:
    return not own.is_overlaid


def is_not_blurred(own: Side, other: Side) -> bool:
    return not own.is_blurred


def is_less_clipped(own: Side, other: Side) -> bool:
    return own.unclipped > MORE_CLIPPING * other.unclipped + LEAST_CLIPPING


def has_more_pixels(own: Side, other: Side) -> bool:
    return own.geometry.scale > MORE_PIXELS


def is_less_compressed(own: Side, other: Side) -> bool:
    return own.is_finer


def has_fuller_colour(own: Side, other: Side) -> bool:
    """Of two JPEGs with one table and one picture, the smaller has had its colour thinned."""
    mine, theirs = own.original, other.original
    is_alike = mine.quantisation is not None and mine.quantisation == theirs.quantisation
    return is_alike and not own.only_here + other.only_here and mine.bytes > MORE_BYTES * theirs.bytes


PRECEDENCE: dict[Callable[[Side, Side], bool], str] = {
    is_whole_file: "it is not damaged",
    is_unframed: "it has no border or surroundings added",
    is_not_separated: "it was not converted to CMYK",
    is_source: "the other was made from it",
    is_not_paletted: "it is not limited to a GIF's 256 colours",
    holds_everything: "it holds all that the other does",
    has_capture: "it has the camera's metadata",
    shows_more: "it shows more of the picture",
    is_in_colour: "it is in colour",
    is_not_overlaid: "it has no caption or overlay",
    is_not_blurred: "it is sharper",
    is_less_clipped: "it has more detail in highlights or shadows",
    has_more_pixels: "it has more pixels",
    is_less_compressed: "it is less compressed",
    has_fuller_colour: "it has finer colour",
}
"""The rules in their order, each with what users are told about the file that it favours."""


def precedence(first: Side, second: Side) -> tuple[int, str]:
    """1 or -1, and why, by the first rule that is true of one file only. 0 leaves it to dates and names."""
    for rule, why in PRECEDENCE.items():
        if lead := rule(first, second) - rule(second, first):
            return lead, why
    return 0, ""
