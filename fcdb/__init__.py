"""Image search with no model, training or GPU. The names below are the whole public API.

The folders follow the pipeline: `extraction` (file to pattern ids), `storage` (DuckDB), `indexing`,
`search`, `analysis`, `cluster`, the `Index` facade, and `terminal`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from fcdb.errors import (
    ClusterError,
    FcdbError,
    ImageError,
    IndexBusyError,
    IndexFileError,
    OptionError,
    RecipeError,
    SqlError,
)

if TYPE_CHECKING:
    from fcdb.analysis.calibration import Calibration, calibrate
    from fcdb.analysis.classification import Classification
    from fcdb.analysis.comparison import distance
    from fcdb.analysis.evaluation import Evaluation
    from fcdb.analysis.explanation import Explanation
    from fcdb.analysis.labelling import LabelReport
    from fcdb.analysis.matrix import Neighbours
    from fcdb.analysis.summary import IndexInfo
    from fcdb.copies.records import Duplicate, DuplicateGroup
    from fcdb.extraction.recipe import Recipe
    from fcdb.index import Index
    from fcdb.indexing.report import IndexReport
    from fcdb.landmarks.records import Trace
    from fcdb.search.hits import Hit
    from fcdb.storage.adhoc import SqlResult
    from fcdb.storage.records import IndexedImage

__version__ = "0.1.0"

__all__ = [
    "Calibration",
    "Classification",
    "ClusterError",
    "Duplicate",
    "DuplicateGroup",
    "Evaluation",
    "Explanation",
    "FcdbError",
    "Hit",
    "ImageError",
    "Index",
    "IndexBusyError",
    "IndexFileError",
    "IndexInfo",
    "IndexReport",
    "IndexedImage",
    "LabelReport",
    "Neighbours",
    "OptionError",
    "Recipe",
    "RecipeError",
    "SqlError",
    "SqlResult",
    "Trace",
    "calibrate",
    "distance",
]

# Imported on first use, so that the command can answer Ctrl-C while DuckDB and numpy are still loading.
_MODULES = {
    "analysis.calibration": ("Calibration", "calibrate"),
    "analysis.classification": ("Classification",),
    "analysis.comparison": ("distance",),
    "copies.records": ("Duplicate", "DuplicateGroup"),
    "analysis.evaluation": ("Evaluation",),
    "analysis.explanation": ("Explanation",),
    "analysis.labelling": ("LabelReport",),
    "analysis.matrix": ("Neighbours",),
    "analysis.summary": ("IndexInfo",),
    "extraction.recipe": ("Recipe",),
    "index": ("Index",),
    "indexing.report": ("IndexReport",),
    "landmarks.records": ("Trace",),
    "search.hits": ("Hit",),
    "storage.adhoc": ("SqlResult",),
    "storage.records": ("IndexedImage",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"fcdb.{module}"), name)
        raise AttributeError(f"module 'fcdb' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
