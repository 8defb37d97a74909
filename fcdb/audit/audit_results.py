"""What `audit`, `cluster` and `split` return."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, Literal, TypeVar, get_args

if TYPE_CHECKING:
    from fcdb.indexing.staleness import Unindexed

M = TypeVar("M")
Kind = Literal[
    "leak",
    "damaged",
    "conflict",
    "label",
    "blank",
    "dark",
    "washed-out",
    "blurred",
    "tiny",
    "odd-shape",
    "outlier",
    "copy",
]
KINDS: tuple[Kind, ...] = get_args(Kind)
"""The most harmful to a trained model first."""
Side = Literal["train", "validation", "test"]
GRAPH_MEASURES = ("blend", "meaning")
"""The measures by which `audit` and `cluster` can find neighbours."""
SIDES: tuple[Side, ...] = get_args(Side)
Choice = Literal["accept", "relabel", "exclude"]


@dataclass(frozen=True, slots=True)
class Finding:
    image_id: int | None
    """None for a file that could not be indexed."""
    path: str
    kind: Kind
    score: float
    """From 0.5 (borderline) to 1 (certain). It is not a probability."""
    detail: str
    label: str | None = None
    likelier_label: str | None = None
    other_id: int | None = None
    """The image that it copies, or for `label` its nearest with the likelier label."""
    other_path: str | None = None


@dataclass(frozen=True, slots=True)
class StoredFinding(Finding):
    """A finding that the index keeps, with what was decided about it."""

    choice: Choice | None = None
    new_label: str | None = None


@dataclass(frozen=True, slots=True)
class ListedImage:
    """A row of the cleaned list."""

    image_id: int
    path: str
    label: str | None
    split: Side | None
    """From its folder, if that is one of train, val and test."""


@dataclass(frozen=True)
class Audit:
    """Iterates over its findings."""

    findings: list[Finding]
    """Worst first."""
    images: int
    skipped: dict[Kind, str]
    """The checks that do not apply, and why."""
    warnings: list[str]
    unindexed: "Unindexed | None" = None
    """The files in the audited and `against` folders that were not checked, because the index lacks them."""

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def __len__(self) -> int:
        return len(self.findings)


@dataclass(frozen=True)
class _Assignment(Generic[M]):
    members: list[M]
    warnings: list[str]

    def __iter__(self) -> Iterator[M]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)


@dataclass(frozen=True, slots=True)
class ClusterMember:
    image_id: int
    path: str
    label: str | None
    """The label before this run."""
    cluster: int
    """Numbered from 1, largest first."""
    typicality: float
    """1 for the most typical picture of its cluster, down to 0."""


class Clustering(_Assignment[ClusterMember]):
    """Iterates over its members: by cluster, the most typical first."""


@dataclass(frozen=True, slots=True)
class SplitMember:
    image_id: int
    path: str
    label: str | None
    split: Side
    group_id: int
    """The lowest id among the images that had to stay with this one."""


class Split(_Assignment[SplitMember]):
    """Iterates over its members, by path."""
