"""Image search with no model, training or GPU. The names below are the whole public API.

docs/architecture.md describes the folders, and the order in which they may import each other.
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
    from fcdb.api.info import IndexInfo
    from fcdb.audit.audit_results import Audit, Clustering, ClusterMember, Finding, Split, SplitMember
    from fcdb.cleanup.clean_report import CleanedFile, CleanReport
    from fcdb.cleanup.review import Review
    from fcdb.db.user_sql import SqlResult
    from fcdb.distances.comparison import distance
    from fcdb.distances.explanation import Explanation
    from fcdb.distances.matrix import Neighbours
    from fcdb.duplicates.groups import Duplicate, DuplicateGroup
    from fcdb.evaluation.calibration import Calibration, calibrate
    from fcdb.evaluation.retrieval import Evaluation
    from fcdb.features.recipe import Recipe
    from fcdb.index import Index
    from fcdb.indexing.index_report import IndexReport
    from fcdb.labels.classification import Classification
    from fcdb.labels.labelling import LabelReport
    from fcdb.search.hits import Hit
    from fcdb.store.images import IndexedImage
    from fcdb.trace.trace_result import Trace

__version__ = "0.1.0"

__all__ = [
    "Audit",
    "Calibration",
    "Classification",
    "CleanReport",
    "CleanedFile",
    "ClusterError",
    "ClusterMember",
    "Clustering",
    "Duplicate",
    "DuplicateGroup",
    "Evaluation",
    "Explanation",
    "FcdbError",
    "Finding",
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
    "Review",
    "Split",
    "SplitMember",
    "SqlError",
    "SqlResult",
    "Trace",
    "calibrate",
    "distance",
]

# Imported on first use, so that the command can answer Ctrl-C while DuckDB and numpy are still loading.
_MODULES = {
    "evaluation.calibration": ("Calibration", "calibrate"),
    "labels.classification": ("Classification",),
    "distances.comparison": ("distance",),
    "duplicates.groups": ("Duplicate", "DuplicateGroup"),
    "evaluation.retrieval": ("Evaluation",),
    "distances.explanation": ("Explanation",),
    "labels.labelling": ("LabelReport",),
    "distances.matrix": ("Neighbours",),
    "api.info": ("IndexInfo",),
    "features.recipe": ("Recipe",),
    "audit.audit_results": ("Audit", "ClusterMember", "Clustering", "Finding", "Split", "SplitMember"),
    "cleanup.clean_report": ("CleanReport", "CleanedFile"),
    "cleanup.review": ("Review",),
    "index": ("Index",),
    "indexing.index_report": ("IndexReport",),
    "trace.trace_result": ("Trace",),
    "search.hits": ("Hit",),
    "db.user_sql": ("SqlResult",),
    "store.images": ("IndexedImage",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"fcdb.{module}"), name)
        raise AttributeError(f"module 'fcdb' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
