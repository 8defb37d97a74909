"""The settings that decide an image's dictionaries."""

import dataclasses
import math
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Literal

from fcdb.errors import OptionError
from fcdb.imaging.radiometry import Radiometry, Range

RECIPE_VERSION = 1
"""Incremented whenever the same file and settings would give other patterns."""

COLOUR = "colour"
TEXTURE = "texture"
STRUCTURE = "structure"
TINT = "tint"
VIEWS = (COLOUR, TEXTURE, STRUCTURE, TINT)
"""An image's dictionaries: the paper's, and the three that `blend` adds."""


def _as_bands(given: Any) -> tuple[int, ...]:
    bands = tuple(given) if hasattr(given, "__iter__") else (given,)
    if len(bands) not in (1, 3) or not all(isinstance(band, Integral) and 1 <= int(band) < 65536 for band in bands):
        raise OptionError(f"bands must be one band number or three, counted from 1, not {given!r}")
    return tuple(map(int, bands))


def _as_range(given: Any) -> Range:
    try:
        low, high = () if isinstance(given, str) else map(float, given)  # type: ignore[misc]
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < high - low < math.inf:
        raise OptionError(f"range must be 'auto', or a low and a higher number, not {given!r}")
    return low, high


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
    bands: tuple[int, ...] | None = None
    """Those shown as red, green and blue, or one as grey, counted from 1. None takes the first three."""
    range: Range | Literal["auto"] | None = None
    """The values that become black and white; "auto" samples them from the files, as None does for deep tiles."""
    radiometry: Radiometry | None = field(default=None, compare=False, repr=False)
    """`bands` and `range` as an index resolved them from its files. Ignored when recipes are compared."""

    def __post_init__(self) -> None:
        for name, kind in Recipe.__annotations__.items():  # numpy's numbers would not go into JSON
            if kind in (int, float, bool):
                object.__setattr__(self, name, kind(getattr(self, name)))
        if self.bands is not None:
            object.__setattr__(self, "bands", _as_bands(self.bands))
        if self.range is not None and not (isinstance(self.range, str) and self.range == "auto"):
            object.__setattr__(self, "range", _as_range(self.range))
        object.__setattr__(self, "radiometry", self._if_consistent(self.radiometry))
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

    def _if_consistent(self, learnt: Any) -> Radiometry | None:
        """None if this is a changed copy of an index's recipe, to which its radiometry no longer applies."""
        if isinstance(learnt, dict):
            fields: dict[str, Any] = {key: tuple(it) if isinstance(it, list) else it for key, it in learnt.items()}
            learnt = Radiometry(**fields)
        if learnt is None or (learnt.bands, learnt.tiled) != (self.bands, bool(self.tile)):
            return None
        fits = self.range in ("auto", learnt.range) or (self.range is None and self.tile and learnt.deep)
        return learnt if fits else None


def for_new_index(recipe: Recipe) -> Recipe:
    """The recipe with the initial radiometry of a new index."""
    if recipe.radiometry:
        return recipe
    limits = recipe.range if isinstance(recipe.range, tuple) else None
    deep = limits is None or not 1 < limits[1] <= 255
    return dataclasses.replace(recipe, radiometry=Radiometry(recipe.bands, limits, deep, tiled=bool(recipe.tile)))


def radiometry_of(recipe: Recipe) -> Radiometry | None:
    """None is the rule of format 1: each file is decoded whole, and scaled by its own values."""
    return for_new_index(recipe).radiometry if recipe.bands or recipe.range else recipe.radiometry


def awaits_range(recipe: Recipe) -> bool:
    """Whether the index has yet to sample its range from the first files that need one."""
    learnt = recipe.radiometry
    return learnt is not None and learnt.range is None and (learnt.tiled or recipe.range == "auto")


def views_of(recipe: Recipe) -> tuple[str, ...]:
    """The names of the dictionaries that each image gets."""
    return VIEWS if recipe.texture else (COLOUR,)
