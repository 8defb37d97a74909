"""Which of two files the other could have been made from. That one is kept."""

from collections.abc import Callable
from dataclasses import dataclass

from fcdb.duplicates.compare import tone_colour
from fcdb.duplicates.compare.changes import Changes
from fcdb.duplicates.compare.loaded_image import LoadedImage
from fcdb.registration.poses import Geometry, inverse

MORE_AREA = 0.02
"""A share of the frame beyond what the error of a pose gives."""
MORE_HUES, FEWEST_HUES = 2.0, 0.3
"""A ratio that a change of saturation seldom reaches, and the variety, in levels, that compression gives a tint."""
MORE_CLIPPING, LEAST_CLIPPING = 2.0, 0.002
"""A clear ratio, and a share of the picture that is more than a tile or two."""
MORE_PIXELS = 1.05
"""A smaller ratio of sides may come from a border or a trim, and says nothing about detail."""
BLURRED = 1.0
"""In pixels of the small picture. Resizing and compression soften it by less."""


@dataclass
class Side:
    """One of the two files, compared with the other."""

    changes: Changes
    image: LoadedImage
    geometry: Geometry
    around: tone_colour.Surroundings
    sign: int
    """1 for the first file, -1 for the second."""
    only_here: tuple[str, ...] = ()

    @property
    def has_detail(self) -> bool:
        return self.changes.derivation.detail[self.sign < 0]

    @property
    def unclipped(self) -> float:
        return self.changes.unclipped[self.sign < 0]

    @property
    def is_greyscale(self) -> bool:
        """While the other is in colour."""
        return self.changes.greyscale == self.sign

    @property
    def is_overlaid(self) -> bool:
        return self.changes.overlaid == self.sign

    @property
    def is_blurred(self) -> bool:
        return self.changes.blur * self.sign > BLURRED


def sides_of(changes: Changes) -> tuple[Side, Side]:
    a, b, (around_a, around_b) = changes.a, changes.b, changes.surroundings
    forward = Geometry.of(changes.pose, a.picture.size, b.picture.size)
    backward = Geometry.of(inverse(changes.pose), b.picture.size, a.picture.size)
    return (
        Side(changes, image=a, geometry=forward, around=around_a, sign=1),
        Side(changes, image=b, geometry=backward, around=around_b, sign=-1),
    )


def is_whole_file(own: Side, other: Side) -> bool:
    return not own.image.facts.damaged


def is_unframed(own: Side, other: Side) -> bool:
    """A border, a screenshot or a collage was made from what it surrounds."""
    return not own.around.is_added


def is_not_cmyk(own: Side, other: Side) -> bool:
    """CMYK is made for a printer, from something with more colours."""
    return not own.image.is_cmyk


def is_not_paletted(own: Side, other: Side) -> bool:
    return own.image.facts.format != "GIF"


def is_source(own: Side, other: Side) -> bool:
    return own.changes.source == own.sign


def is_lossy_with_equal_pixels(own: Side, other: Side) -> bool:
    """No lossy encoder gives back a photo's every pixel, so the lossless file is a decoding of this one."""
    return own.changes.equal_pixels and not own.image.facts.lossless and bool(other.image.facts.lossless)


def holds_everything(own: Side, other: Side) -> bool:
    return not other.only_here


def has_capture(own: Side, other: Side) -> bool:
    return own.image.facts.taken_at is not None or own.image.facts.camera is not None


def shows_more(own: Side, other: Side) -> bool:
    return own.around.share > other.around.share + MORE_AREA


def is_in_colour(own: Side, other: Side) -> bool:
    """Not grey, and not sepia or any other single tint."""
    return own.image.hues > MORE_HUES * other.image.hues + FEWEST_HUES


def is_not_overlaid(own: Side, other: Side) -> bool:
    return not own.is_overlaid


def is_not_blurred(own: Side, other: Side) -> bool:
    return not own.is_blurred


def is_less_clipped(own: Side, other: Side) -> bool:
    return own.unclipped > MORE_CLIPPING * other.unclipped + LEAST_CLIPPING


def has_more_pixels(own: Side, other: Side) -> bool:
    return own.geometry.scale > MORE_PIXELS


def is_less_compressed(own: Side, other: Side) -> bool:
    return own.changes.derivation.finer == own.sign and not own.changes.is_recoloured


PRECEDENCE: dict[Callable[[Side, Side], bool], str] = {
    is_whole_file: "it is not damaged",
    is_unframed: "it has no border or surroundings added",
    is_not_cmyk: "it was not converted to CMYK",
    is_source: "the other was made from it",
    is_lossy_with_equal_pixels: "the other was converted from it",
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
}
"""The rules in their order, each with what users are told about the file that it favours."""


def precedence(first: Side, second: Side) -> tuple[int, str]:
    """1 or -1, and why, by the first rule that is true of one file only. 0 leaves it to dates and names."""
    for rule, why in PRECEDENCE.items():
        if lead := rule(first, second) - rule(second, first):
            return lead, why
    return 0, ""
