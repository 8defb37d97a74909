"""Decides what `import` copies, and under which names. Nothing is written here."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import count

from fcdb.cleanup.clean_report import Skipped
from fcdb.common.digests import have_same_bytes
from fcdb.common.files import open_regular
from fcdb.common.paths import is_within
from fcdb.common.work import Progress
from fcdb.duplicates.outside.attributes import attributes_of, double_beside
from fcdb.duplicates.outside.companions import Companions
from fcdb.duplicates.outside.listings import Listings
from fcdb.duplicates.outside.places import Places
from fcdb.duplicates.verdict import has_twin
from fcdb.folders.coverage import NO_COPY
from fcdb.folders.results import FileVerdict
from fcdb.importing.bundles import Bundle, bundles_of, is_media, stem_of
from fcdb.importing.destination import Destination, date_modified, date_taken
from fcdb.importing.names import Names, numbered_stems, renamed
from fcdb.importing.report import ImportedFile
from fcdb.indexing.special_folders import is_hidden
from fcdb.sidecars.comparing import KeptFacts
from fcdb.sidecars.naming import IMPORTED_XMP, SidecarFinder
from fcdb.sidecars.takeout import Fact, read_album, read_takeout
from fcdb.sidecars.xmp_files import packets_for

_START_BYTES = 1 << 16
_NOT_MEDIA = "it is no known kind of photo or video, and belongs to none"


@dataclass(frozen=True)
class Addition:
    file: ImportedFile
    picture: str
    """The photo or video in the library that it is, or belongs to."""
    content: bytes | None = None
    """Of a sidecar that is written and not copied."""
    sources: tuple[str, ...] = ()
    """The files whose facts are in `content`."""


@dataclass
class ImportPlan:
    additions: list[Addition] = field(default_factory=list)
    already: int = 0
    left: list[Skipped] = field(default_factory=list)


@dataclass
class _Keeper:
    """A photo or video that is in the library, or will be."""

    content: str
    sidecars: list[str]
    """Like `content`, these are where the bytes are now."""
    facts: dict[Fact, str] = field(default_factory=dict)
    """What Takeout says about it, each with its JSON file."""


def _start_of(path: str) -> int:
    """A hash that tells most files of one size apart, as all of a camera's RAW files may be."""
    try:
        with open_regular(path) as file:
            return hash(file.read(_START_BYTES))
    except OSError:
        return 0


def _has_attributes(path: str, listings: Listings, beyond: str | None = None) -> bool:
    """With `beyond`, only those count that that file lacks."""
    try:
        return bool(attributes_of(path, listings).difference(attributes_of(beyond, listings) if beyond else ()))
    except (OSError, ValueError):
        return True


class _Planner:
    def __init__(self, verdicts: Mapping[str, FileVerdict], destination: Destination) -> None:
        self._verdicts, self._destination = verdicts, destination
        self._names, self._finder, self._listings = Names(), SidecarFinder(), Listings()
        self._companions = Companions(self._listings)
        self._start_of, self._albums = cache(_start_of), cache(self._albums_in)
        self._keepers: dict[str, _Keeper] = {}
        self._new: dict[tuple[int, int], list[ImportedFile]] = {}
        """By size and `_start_of`."""
        self.dealt_with: set[str] = set()
        self.tags_left: dict[str, str] = {}
        """The files whose bytes come in with an identical file, but not their tags. With the reasons."""
        self.plan = ImportPlan()

    def _add(self, addition: Addition) -> None:
        self._names.reserve(addition.file.to, addition.file.path)
        self.plan.additions.append(addition)

    def _keeper(self, path: str) -> _Keeper:
        if path not in self._keepers:
            sidecars = (other for other in self._companions.beside(path) if not is_media(other))
            self._keepers[path] = _Keeper(path, list(sidecars))
        return self._keepers[path]

    def _place_in_library(self, path: str) -> str | None:
        """Where the library has all that is in this file, or will have from an identical file of the source."""
        file = self._verdicts[path]
        if file.other and (file.basis or file.status == "covered"):
            return file.other
        alike = self._new.get((file.size, self._start_of(path)), ())
        return next((other.to for other in alike if have_same_bytes(other.path, path)), None)

    def _beside_their_mate(self, new: list[str], places: Mapping[str, str]) -> dict[str, str] | None:
        """The RAW file or Live Photo video of a library picture joins it, if the name is free."""
        for mate, place in places.items():
            folder = os.path.dirname(place)
            targets = {path: os.path.join(folder, renamed(path, stem_of(mate), stem_of(place))) for path in new}
            if all(self._names.can_hold(target, path) for path, target in targets.items()):
                return targets
        return None

    def _in_dated_folder(self, new: list[str], bundle: Bundle) -> dict[str, str]:
        dates = (date_taken(path, self._finder.of(path)) for path in bundle.media)
        folder = self._destination.folder_for(next(filter(None, dates), None) or date_modified(new[0]))
        own, stem = [file for path in bundle.media for file in (path, *bundle.sidecars[path])], stem_of(new[0])
        choices = ({path: os.path.join(folder, renamed(path, stem, it)) for path in new} for it in numbered_stems(stem))
        return next(
            targets
            for targets in choices
            if all(
                self._names.can_hold(to, path) and not self._names.has_strangers(to, own)
                for path, to in targets.items()
            )
        )

    def _copy_media(self, path: str, to: str) -> str:
        """Returns its place. Two files of one bundle may have names that differ only in letter case."""
        folder, extension = os.path.dirname(to), os.path.splitext(to)[1]
        choices = (os.path.join(folder, stem + extension) for stem in numbered_stems(stem_of(to)))
        to, file = next(it for it in choices if self._names.can_hold(it, path)), self._verdicts[path]
        if self._names.content_at(to):
            self.plan.already += 1
            return to
        worse = file.other if file.is_better and file.relation == "copy" else None
        self._add(addition := Addition(ImportedFile(path, to, "better" if worse else "new", file.size, worse), to))
        self._new.setdefault((file.size, self._start_of(path)), []).append(addition.file)
        self._keepers[to] = _Keeper(path, [])
        self.dealt_with.add(path)
        return to

    def _copy_double(self, path: str, to: str, picture: str) -> None:
        """The `._` file with a file's tags, if there are any."""
        double, target = double_beside(path), double_beside(to)
        if double in self._verdicts and not self._names.content_at(target) and _has_attributes(path, self._listings):
            self._add(Addition(ImportedFile(double, target, "companion", self._verdicts[double].size), picture))
            self.dealt_with.add(path)

    def _second_names(self, place: str, extension: str) -> Iterator[str]:
        """For a sidecar of a kind that the picture has already."""
        ending = IMPORTED_XMP.removesuffix(".xmp") + extension
        return (place + ending.format(number if number > 1 else "") for number in count(1))

    def _copy_sidecar(self, sidecar: str, path: str, place: str) -> None:
        name = renamed(sidecar, stem_of(path), stem_of(place))
        if os.path.basename(path) != os.path.basename(place) and read_takeout(sidecar) is not None:
            name = os.path.basename(place) + ".json"
        to = os.path.join(os.path.dirname(place), name)
        if not self._names.can_hold(to, sidecar):
            others = self._second_names(place, os.path.splitext(sidecar)[1])
            to = next(other for other in others if self._names.can_hold(other, sidecar))
        if not self._names.content_at(to):
            self._add(Addition(ImportedFile(sidecar, to, "companion", self._verdicts[sidecar].size), place))
            self._copy_double(sidecar, to, place)
        if read_takeout(sidecar) is None or os.path.basename(to) == name:  # or no program would look for it there
            self._keeper(place).sidecars.append(sidecar)

    def _albums_in(self, folder: str) -> dict[Fact, str]:
        paths = (os.path.join(folder, name) for name in self._listings.of(folder).files if name.endswith(".json"))
        albums = {path: facts for path in paths if path in self._verdicts and (facts := read_album(path)) is not None}
        self.dealt_with.update(albums)
        return {fact: path for path, facts in albums.items() for fact in facts}

    def _bring_sidecars(self, path: str, place: str, sidecars: list[str]) -> None:
        """A new picture takes all of them along. One that the library has gets what it lacks."""
        keeper = self._keeper(place)
        is_new = keeper.content == path
        for sidecar in sidecars:
            facts = read_takeout(sidecar)
            keeper.facts |= {fact: sidecar for fact in facts or () if fact not in keeper.facts}
            if is_new or (facts is None and not self._has(keeper, sidecar)):
                self._copy_sidecar(sidecar, path, place)
        keeper.facts |= self._albums(os.path.dirname(path))
        self._copy_double(path, place, place)
        self.dealt_with.update(sidecars)
        comes_with_double = self._names.content_at(double_beside(place)) == double_beside(path)
        is_repeated = not is_new and keeper.content != place
        if is_repeated and not comes_with_double and _has_attributes(path, self._listings, beyond=keeper.content):
            self.tags_left[path] = f"it has tags or a comment that its identical copy {keeper.content} lacks"
            self.dealt_with.discard(path)

    @staticmethod
    def _has(keeper: _Keeper, sidecar: str) -> bool:
        return has_twin(sidecar, keeper.sidecars) or KeptFacts(keeper.content, keeper.sidecars).include(sidecar)

    def take(self, bundle: Bundle) -> None:
        places = {path: place for path in bundle.media if (place := self._place_in_library(path))}
        self.plan.already += len(places)
        self.dealt_with.update(path for path in places if not self._verdicts[path].basis)
        if new := [path for path in bundle.media if path not in places]:
            targets = self._beside_their_mate(new, places) or self._in_dated_folder(new, bundle)
            places |= {path: self._copy_media(path, to) for path, to in targets.items()}
        for path, sidecars in bundle.sidecars.items():
            self._bring_sidecars(path, places[path], sidecars)

    def write_facts(self) -> None:
        """What Takeout says and the library would still lack goes into new XMP sidecars."""
        for place, keeper in self._keepers.items():
            lacking = KeptFacts(keeper.content, keeper.sidecars).lacking(keeper.facts)
            sources = tuple(dict.fromkeys(keeper.facts[fact] for fact in lacking))
            has_xmp = any(sidecar.lower().endswith(".xmp") for sidecar in keeper.sidecars)
            for packet in packets_for(lacking):
                to = place + ".xmp"
                if has_xmp or self._names.content_at(to):  # programs would read a.jpg.xmp in place of the user's a.xmp
                    to = next(other for other in self._second_names(place, ".xmp") if not self._names.content_at(other))
                self._add(Addition(ImportedFile(sources[0], to, "facts", len(packet)), place, packet, sources))


def unwanted_media(sources: Sequence[str], verdicts: Mapping[str, FileVerdict]) -> dict[str, str]:
    """Empty files; and deleted photos, thumbnails and parts of documents, unless the user named such a place."""
    places, found = Places(), {}
    for path in filter(is_media, verdicts):
        source = max((folder for folder in sources if is_within(path, folder)), key=len)
        foreign = places.of(path).foreign
        if foreign and not places.of(os.path.join(source, "file")).foreign:
            found[path] = f"it is in {foreign}"
        elif any(map(is_hidden, path.removeprefix(source).strip(os.sep).split(os.sep))):
            found[path] = "it is hidden, or in a hidden folder"
        elif not verdicts[path].size:
            found[path] = "it is empty"
    return found


def make_plan(
    verdicts: Mapping[str, FileVerdict], left_out: Mapping[str, str], destination: Destination, progress: Progress
) -> ImportPlan:
    """`left_out` has the files that are never taken, each with the reason."""
    files = {path: file for path, file in verdicts.items() if path not in left_out}
    planner = _Planner(files, destination)
    bundles = bundles_of({path for path, file in files.items() if file.status != "litter"})
    for done, bundle in enumerate(bundles, 1):
        planner.take(bundle)
        progress("Choosing folders", done, len(bundles))
    planner.write_facts()
    plan, reasons = planner.plan, {**planner.tags_left, **left_out}
    plan.left = [
        Skipped(path, reasons.get(path, _NOT_MEDIA if file.why == NO_COPY else file.why))
        for path, file in verdicts.items()
        if file.status == "needed" and path not in planner.dealt_with
    ]
    return plan
