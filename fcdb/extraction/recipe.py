"""The settings that decide an image's dictionaries."""

from dataclasses import dataclass

from fcdb.errors import OptionError

RECIPE_VERSION = 1
"""Raised whenever the same file and settings would give other patterns."""

COLOUR = "colour"
TEXTURE = "texture"
STRUCTURE = "structure"
TINT = "tint"
VIEWS = (COLOUR, TEXTURE, STRUCTURE, TINT)
"""An image's dictionaries: the paper's, and the three that `blend` adds."""


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How images become dictionaries. An index stores its recipe when it is created, and keeps it."""

    size: int = 64
    """Side of the square that each picture is resampled to."""
    threshold: float = 0.4
    """The paper's t: a pixel is rough when it is further than this, in HSV, from one above or below."""
    min_length: int = 2
    """Shortest pattern kept; 3 ignores two-symbol patterns."""
    texture: bool = True
    """Also make the texture, structure and tint dictionaries, which `blend` needs."""
    tile: int = 0
    """Cut larger images into squares of this many pixels; 0 keeps them whole."""
    overlap: float = 0.5
    """Fraction of a tile that it shares with the next."""

    def __post_init__(self) -> None:
        for name, kind in type(self).__annotations__.items():  # numpy's numbers would not go into JSON
            object.__setattr__(self, name, kind(getattr(self, name)))
        # Up to 256, a dictionary has under 65,536 patterns, so shared counts fit in 16 bits.
        if not 8 <= self.size <= 256:
            raise OptionError(f"size must be from 8 to 256, not {self.size}")
        if not 0 <= self.threshold < float("inf"):
            raise OptionError(f"threshold must be a number of 0 or more, not {self.threshold}")
        if not 2 <= self.min_length <= 16:
            raise OptionError(f"the minimum pattern length must be from 2 to 16, not {self.min_length}")
        if self.tile != 0 and self.tile < 8:
            raise OptionError(f"tile must be 8 pixels or more, not {self.tile}")
        if not 0 <= self.overlap <= 0.9:
            raise OptionError(f"overlap must be a fraction from 0 to 0.9, not {self.overlap}")
        if not self.tile and self.overlap != Recipe.overlap:
            raise OptionError("overlap is for tiles; give the tile size too")


def views_of(recipe: Recipe) -> tuple[str, ...]:
    """The names of the dictionaries that each image gets."""
    return VIEWS if recipe.texture else (COLOUR,)
