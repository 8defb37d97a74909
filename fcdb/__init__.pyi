# The public API. Type checkers read this list, and lazy-loader imports each name from it on first use.
from .api.info import IndexInfo as IndexInfo
from .audit.audit_results import Audit as Audit
from .audit.audit_results import Clustering as Clustering
from .audit.audit_results import ClusterMember as ClusterMember
from .audit.audit_results import Finding as Finding
from .audit.audit_results import Split as Split
from .audit.audit_results import SplitMember as SplitMember
from .cleanup.clean_report import CleanedFile as CleanedFile
from .cleanup.clean_report import CleanReport as CleanReport
from .cleanup.review import Review as Review
from .db.user_sql import SqlResult as SqlResult
from .distances.comparison import distance as distance
from .distances.explanation import Explanation as Explanation
from .distances.matrix import Neighbours as Neighbours
from .duplicates.groups import Duplicate as Duplicate
from .duplicates.groups import DuplicateGroup as DuplicateGroup
from .errors import ClusterError as ClusterError
from .errors import FcdbError as FcdbError
from .errors import ImageError as ImageError
from .errors import IndexBusyError as IndexBusyError
from .errors import IndexFileError as IndexFileError
from .errors import OptionError as OptionError
from .errors import RecipeError as RecipeError
from .errors import SqlError as SqlError
from .evaluation.calibration import Calibration as Calibration
from .evaluation.calibration import calibrate as calibrate
from .evaluation.retrieval import Evaluation as Evaluation
from .features.recipe import Recipe as Recipe
from .index import Index as Index
from .indexing.index_report import IndexReport as IndexReport
from .labels.classification import Classification as Classification
from .labels.labelling import LabelReport as LabelReport
from .search.hits import Hit as Hit
from .store.images import IndexedImage as IndexedImage
from .trace.trace_result import Trace as Trace

__version__: str
