"""Looking around a file, for all that the verdict needs to know besides its contents."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fcdb.common import system
from fcdb.common.cloud import is_in_cloud
from fcdb.common.paths import is_within
from fcdb.duplicates.outside.attributes import Attributes, attributes_of
from fcdb.duplicates.outside.companions import Companions
from fcdb.duplicates.outside.links import Links
from fcdb.duplicates.outside.listings import Listings
from fcdb.duplicates.outside.mentions import Mention, Mentions
from fcdb.duplicates.outside.places import Place, Places
from fcdb.indexing.file_kinds import is_video, kind_of
from fcdb.indexing.scan import starts_like_an_image
from fcdb.store.tracking import Root


@dataclass(frozen=True, slots=True)
class Situation:
    path: str
    exists: bool = True
    place: Place = field(default_factory=Place)
    in_library: bool = False
    is_preferred: bool = False
    """Under `--prefer`."""
    is_reference: bool = False
    """Under `--against`."""
    used_by: str | None = None
    """A link or a document that would break without it."""
    companions: tuple[str, ...] = ()
    attributes: Attributes = frozenset()
    mentions: tuple[Mention, ...] = ()
    is_fully_seen: bool = True
    """False if its folder could not be listed, or its attributes not read."""
    unread: str | None = None
    """A file that may be about it but cannot be read, with the reason."""
    is_in_cloud: bool = False

    @property
    def safety(self) -> tuple[bool, bool, int]:
        """Higher is a safer place for a keeper."""
        return self.exists, not self.place.foreign, -len(self.place.temporary)

    @property
    def outside_items(self) -> int:
        return len(self.companions) + len(self.attributes) + len(self.mentions)


class Survey:
    """It reads each folder once, so a new one is needed to see later changes.

    `is_leaving` names the files of a folder that goes whole. Each of those is judged in its own right, so none counts
    as another's companion, or as a link, document or note that refers to it.
    """

    def __init__(self, index: str, roots: Sequence[Root], is_leaving: Callable[[str], bool] | None = None) -> None:
        self._is_leaving = is_leaving or (lambda path: False)
        self._roots, self._libraries = [root.path for root in roots], [root.path for root in roots if root.library]
        self._listings, self._places = Listings(index, self._roots), Places()
        self.companions = Companions(self._listings)
        self._mentions = Mentions(self._listings, self.companions, self._is_leaving)

    @cached_property
    def _links(self) -> Links:
        return Links(self._roots, self._is_leaving)

    def is_in_library(self, path: str) -> bool:
        return any(is_within(path, library) for library in self._libraries)

    def _names_a_still(self, sidecar: str) -> bool:
        """`a.jpg.json` is about `a.jpg`, and not about `a.mov`."""
        return any(sidecar.startswith(f"{it}.") for it in self.companions.owners(sidecar) if not is_video(it))

    def companions_of(self, path: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """All of them, and those beside it. A video has sidecars only beside it, and a document has none."""
        if is_video(path):
            beside = tuple(
                it for it in self.companions.beside(path) if not is_video(it) and not self._names_a_still(it)
            )
            return beside, beside
        if kind_of(path) != "image" and not starts_like_an_image(path):
            return (), ()
        return self.companions.of(path), self.companions.beside(path)

    def _still_of(self, path: str) -> str | None:
        """The video of a Live Photo goes only along with its still."""
        stills = self.companions.owners(path) if is_video(path) else ()
        return min((still for still in stills if not self._is_leaving(still)), default=None)

    def of(self, path: str, *, is_preferred: bool = False, is_reference: bool = False) -> Situation:
        companions, beside = ([it for it in some if not self._is_leaving(it)] for some in self.companions_of(path))
        mentioned = self._mentions.of(path, tuple(companions))
        unreachable = (f"{other}, which {why}" for other in companions if (why := system.why_unreachable(other)))
        try:
            attributes = attributes_of(path, self._listings)
        except (OSError, ValueError):
            attributes = None
        return Situation(
            path,
            exists=os.path.isfile(path),
            place=self._places.of(path),
            in_library=self.is_in_library(path),
            is_preferred=is_preferred,
            is_reference=is_reference,
            used_by=next(
                filter(None, map(self._links.to, (path, *beside))), mentioned.document or self._still_of(path)
            ),
            companions=tuple(companions),
            attributes=attributes or frozenset(),
            mentions=mentioned.notes,
            is_fully_seen=attributes is not None and self._listings.of(os.path.dirname(path)).is_readable,
            unread=next(unreachable, None) or self._mentions.unread_near(os.path.dirname(path)),
            is_in_cloud=is_in_cloud(path),
        )
