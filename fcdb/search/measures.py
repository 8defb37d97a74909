"""The distance formulas, from shared pattern counts. Tests check that sql/macros.sql gives the same results."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.errors import OptionError, RecipeError
from fcdb.features.recipe import COLOUR, VIEWS, Recipe, views_of

Distances = NDArray[np.float64]
Counts = Any
"""A count, or an array of them."""


MEANING = "meaning"
"""The measure of the optional model. It is also its one view, which holds a vector in place of a dictionary."""


class Overlap(NamedTuple):
    """|D(x) ∩ D(y)|, |D(x)| and |D(y)| for one view; for vectors, x·y, x·x and y·y."""

    shared: Counts
    n_x: Counts
    n_y: Counts


def fcd(shared: Counts, n_x: Counts) -> Distances:
    """Equation 2: the Fast Compression Distance. An empty dictionary shares nothing, so it is at 1 from everything."""
    size = np.maximum(n_x, 1.0)
    distances: Distances = (size - shared) / size
    return distances


def ndd(shared: Counts, n_x: Counts, n_y: Counts) -> Distances:
    """FCD made symmetric, by dividing by the larger dictionary."""
    return fcd(shared, np.maximum(n_x, n_y))


def cosine(shared: Counts, n_x: Counts, n_y: Counts) -> Any:
    """Adding 1 to each count makes two empty dictionaries equal."""
    return (shared + 1.0) / np.sqrt((n_x + 1.0) * (n_y + 1.0))


def blend(colour: Any, texture: Any, structure: Any, tint: Any) -> Distances:
    """From the four cosines. With S their weighted mean, it is 1 - 1 / (1 + (1.5 (1 - S) / S)^6).

    The steep curve changes no ranking; it lets a class's nearest images decide its average distance.
    Rounding up to nine decimals makes ties the same in every engine.
    """
    odds = 30 / (4 * colour + 5 * texture + 5 * structure + 6 * tint) - 1.5
    cube = odds * odds * odds
    distances: Distances = np.ceil(1e9 - 1e9 / (1 + cube * cube)) / 1e9
    return distances


def meaning(product: Counts, n_x: Counts, n_y: Counts) -> Distances:
    """Half the cosine distance of two vectors, so that it runs from 0 to 1 as the others do."""
    distances: Distances = 0.5 - 0.5 * product / np.sqrt(np.maximum(n_x * n_y, 1.0))
    return distances


@dataclass(frozen=True)
class Measure:
    name: str
    views: tuple[str, ...]
    distance: Callable[[Mapping[str, Overlap]], Distances]


MEASURES = {
    "fcd": Measure("fcd", (COLOUR,), lambda views: fcd(views[COLOUR].shared, views[COLOUR].n_x)),
    "ndd": Measure("ndd", (COLOUR,), lambda views: ndd(*views[COLOUR])),
    "blend": Measure("blend", VIEWS, lambda views: blend(*(cosine(*views[view]) for view in VIEWS))),
    MEANING: Measure(MEANING, (MEANING,), lambda views: meaning(*views[MEANING])),
}
COMPRESSION_MEASURES = ("ncd", "prdc")
"""These run a compressor for each pair, so only `compare` and `eval` take them."""


def measure_named(name: str, recipe: Recipe) -> Measure:
    if name in COMPRESSION_MEASURES:
        raise OptionError(f"{name} compresses every pair, so it is for `compare` and `eval` only")
    if name not in MEASURES:
        raise OptionError(f"there is no measure {name!r}; choose from {', '.join(MEASURES)}")
    if not set(MEASURES[name].views) <= {*views_of(recipe), MEANING}:
        raise RecipeError(
            f"{name} needs texture dictionaries, which this index was built without. Use fcd or ndd, "
            "or index the images into a new file without --no-texture"
        )
    return MEASURES[name]


def pair_distance(measure: Measure, x: Mapping[str, NDArray[np.uint64]], y: Mapping[str, NDArray[np.uint64]]) -> float:
    if measure.name == MEANING:
        a, b = (image[MEANING].astype(np.float64) for image in (x, y))
        return float(meaning(a @ b, a @ a, b @ b))
    overlaps = {
        view: Overlap(len(np.intersect1d(x[view], y[view])), len(x[view]), len(y[view])) for view in measure.views
    }
    return float(measure.distance(overlaps))
