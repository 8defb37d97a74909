"""The groups that `dupes` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

from fcdb.duplicates.outside.survey import Situation
from fcdb.duplicates.verdict import Basis, Contents, Verdict
from fcdb.store.images import IndexedImage

if TYPE_CHECKING:
    from fcdb.video.stretches import Stretch
    from fcdb.video.video_facts import VideoFacts

Strictness = Literal["strict", "normal", "loose"]
Relation = Literal["keep", "identical", "copy", "edit", "shot"]
CLOSEST_FIRST: tuple[Relation, ...] = get_args(Relation)
Affine = tuple[float, float, float, float, float, float]
"""(a, b, c, d, e, f) takes (x, y) to (ax + by + c, dx + ey + f), both in fractions of an image's sides."""


@dataclass(frozen=True)
class Duplicate:
    image: IndexedImage
    differences: tuple[str, ...]
    """How it differs from the keeper. Empty for the keeper."""
    missing: bool
    """The file is not there now, so it is not spare. It is the keeper only if all are missing."""
    relation: Relation = "keep"
    spare: bool = False
    """The keeper holds everything that this file holds."""
    only_here: tuple[str, ...] = ()
    """What this file holds and the keeper lacks."""
    companions: tuple[str, ...] = ()
    """The paths of its sidecars, and of the RAW file or video of the same stem."""
    hard_link: bool = False
    """The file has another name, so taking this one away may free nothing."""
    protected: bool = False
    """It is under `against`, or in a document, a bin or another program's library, so it is never moved."""
    frees: int = 0
    """The bytes that would be freed by taking it away along with the spare files before it in its group."""
    digest: int = field(default=0, repr=False)
    """XXH3-64 of the bytes that were judged."""
    pose: Affine | None = field(default=None, repr=False)
    """Where this picture lies in the keeper's, if that is known."""
    basis: Basis | None = None
    """Why it is spare: equal bytes, equal pixels, or a judgement that it was made from the keeper."""
    why: str = ""
    """Why the keeper was chosen, or why a file that is not spare stays. Empty for a spare."""
    video: "VideoFacts | None" = None
    """The facts of a video that `index` has read."""
    stretches: tuple["Stretch", ...] = ()
    """For such a video, the footage that it shares with the file that fcdb would keep."""


def with_verdict(file: Duplicate, verdict: Verdict) -> Duplicate:
    return replace(file, spare=verdict.spare, basis=verdict.basis, why=verdict.why, only_here=verdict.only_here)


class Grounds(NamedTuple):
    """The inputs of a file's verdict."""

    situation: Situation
    contents: Contents


@dataclass(frozen=True)
class DuplicateGroup:
    images: tuple[Duplicate, ...]
    """The one to keep comes first."""
    _grounds: Mapping[int, Grounds] = field(default_factory=dict, compare=False, repr=False, kw_only=True)
    """By image id, so that the files can be judged again when a person chooses another keeper."""

    @property
    def keep(self) -> IndexedImage:
        return self.images[0].image

    @property
    def spare_bytes(self) -> int:
        return sum(duplicate.frees for duplicate in self.images if duplicate.spare)
