"""Says of each file of some folders whether it is covered by the other side, is litter, or is needed."""

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from fcdb.cleanup.decisions import Choices, load_choices
from fcdb.common.digests import file_digest, have_same_bytes
from fcdb.common.files import open_regular
from fcdb.common.paths import is_within, upwards
from fcdb.common.work import chunks, cores, parallel_map
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.groups import Relation
from fcdb.duplicates.outside.aliases import is_one_file
from fcdb.duplicates.outside.companions import SIDECAR_EXTENSIONS
from fcdb.duplicates.outside.litter import described_by, is_litter
from fcdb.duplicates.outside.survey import Situation, Survey
from fcdb.duplicates.verdict import SAME_BYTES, Contents, contents_of, lone_companions, verdict
from fcdb.folders.identical import IdenticalFiles, name_of
from fcdb.folders.results import FileVerdict, FolderVerdict, Status
from fcdb.folders.sides import Sides, sides_of
from fcdb.folders.walk import unreadable
from fcdb.imaging.formats import has_extra
from fcdb.indexing.file_kinds import is_video, kind_of
from fcdb.indexing.scan import starts_like_an_image
from fcdb.shards.handle import IndexHandle
from fcdb.sidecars.comparing import KeptFacts
from fcdb.sidecars.naming import SidecarFinder
from fcdb.sidecars.takeout import read_album
from fcdb.store.tracking import innermost_root

NO_COPY = "it has no copy on the other side"
_THREADED_BYTES = 1 << 18  # for smaller files, threads only wait for each other
_FILES_A_JOB = 16  # spreads the cost of handing work to a thread


def name_matters(path: str, size: int) -> bool:
    """An empty file is only its name, and a sidecar says by its name which picture it is about."""
    return not size or (os.path.splitext(path)[1].lower() in SIDECAR_EXTENSIONS and not is_video(path))


def _closest(verdicts: Iterable[FileVerdict]) -> FileVerdict | None:
    """The first that covers the file; failing that, the one that says most about why it is needed."""
    needed = []
    for found in verdicts:
        if found.status == "covered":
            return found
        needed.append(found)
    return min(needed, key=lambda it: (not it.basis, it.relation == "edit", it.is_better), default=None)


class _Judge:
    def __init__(self, handle: IndexHandle, sides: Sides) -> None:
        self._handle, self._sides, self._files = handle, sides, sides.own.files
        self._survey = Survey(handle.path, sides.roots, sides.division.is_leaving)
        self._situation, self._digest = cache(self._situation_of), cache(file_digest)
        self._identical = IdenticalFiles(sides)
        self._choices = load_choices(handle) if handle.exists() else Choices()
        self._kept = {it.path: it.digest for it in self._choices.by_image.values() if it.choice in ("keep", "keeper")}
        self._link_to = {os.path.realpath(link): link for link in sides.other.links}
        self._absent = {(file.size, file.digest): path for path, file in sides.absent.items()}
        self._absent_sizes = {size for size, _ in self._absent}
        self._namesakes: dict[tuple[str, int], list[str]] = {}
        for path, (size, _) in self._files.items():
            self._namesakes.setdefault((name_of(path), size), []).append(path)

    def _situation_of(self, path: str) -> Situation:
        situation = self._survey.of(path)
        if self._link_to and not situation.used_by:
            leaving = (it for it in upwards(path) if it == path or self._sides.division.side_of_folder(it))
            return replace(situation, used_by=next(filter(None, map(self._link_to.get, leaving)), None))
        return situation

    def _is_leaving_too(self, keeper: str, path: str) -> bool:
        """Whether it is another of the folders' own files, seen through a second mount or another spelling."""
        namesakes = self._namesakes.get((name_of(keeper), self._sides.other.files.get(keeper, (0,))[0]), ())
        return any(is_one_file(it, keeper) for it in namesakes if it != path and self._sides.division.is_leaving(it))

    def _is_in_a_cache(self, keeper: Situation) -> bool:
        """A folder around its whole library does not count: a second copy in the library would be no safer."""
        libraries = [root.path for root in self._sides.roots if root.library and is_within(keeper.path, root.path)]
        return any(not any(is_within(it, folder) for it in libraries) for folder in keeper.place.temporary)

    def _against(self, path: str, keeper: str, contents: Contents = SAME_BYTES) -> FileVerdict:
        kept = self._situation(keeper)
        if self._is_leaving_too(keeper, path):
            return self._needed(path, f"{keeper} is no copy: it is in this folder, under another path")
        why = verdict(self._situation(path), kept, contents).why
        if path in self._kept and self._kept[path] == self._digest(path):
            why = why or "you kept it"
        basis = contents.basis if kept.exists and not kept.place.foreign and not self._is_in_a_cache(kept) else None
        status: Status = "needed" if why else "covered"
        return FileVerdict(
            path, self._files[path][0], status, why, keeper, "identical", basis if why else contents.basis
        )

    def _needed(self, path: str, why: str) -> FileVerdict:
        return FileVerdict(path, self._files.get(path, (0,))[0], "needed", why)

    def _by_bytes(self, path: str) -> FileVerdict:
        size = self._files[path][0]
        if not self._sides.division.is_leaving(path):
            return self._needed(path, "it belongs to the other side")
        if is_litter(path):
            return FileVerdict(path, size, "litter")
        twins = self._identical.of(path)
        if name_matters(path, size):
            twins = (twin for twin in twins if name_of(twin) == name_of(path))
        if found := _closest(self._against(path, twin) for twin in twins):
            return found
        try:
            with open_regular(path) as file:
                file.read(1)
        except OSError as error:
            return self._needed(path, unreadable(error))
        if size in self._absent_sizes and (absent := self._absent.get((size, self._digest(path)))):
            return self._against(path, absent)
        return self._needed(path, NO_COPY)

    def _by_picture(self, path: str, keeper: str, found: Comparison) -> FileVerdict:
        contents = contents_of(found)
        if frozenset(found[:2]) in self._choices.apart:
            contents = Contents(None, "you marked them as no copies")
        elif contents.basis and self._digest(keeper) != found.other_digest:
            contents = Contents(None, "the keeper has changed, or cannot be read")
        judged = self._against(path, keeper, contents)
        if not judged.other:
            return judged
        relation: Relation = "copy" if found.kind == "copy" else "edit"
        return replace(judged, relation=relation, is_better=found.precedence > 0, digests=found[:2])

    def _match_pictures(self, verdicts: dict[str, FileVerdict]) -> None:
        open_files = [file.path for file in verdicts.values() if file.why == NO_COPY or (file.other and not file.basis)]
        related: dict[str, list[tuple[str, Comparison]]] = {}
        if paths := [path for path in open_files if kind_of(path) == "image" or starts_like_an_image(path)]:
            from fcdb.folders.related import related_pictures

            related, undecodable = related_pictures(self._handle, self._sides, paths)
            for path in undecodable:
                if verdicts[path].why == NO_COPY:
                    verdicts[path] = self._needed(path, "it cannot be read as a picture, and has no identical copy")
        if (videos := [it for it in open_files if kind_of(it) == "video" and it not in related]) and has_extra("video"):
            from fcdb.folders.related_videos import related_videos

            related |= related_videos(self._handle, self._sides, videos)
        for path, others in related.items():
            others.sort(key=lambda other: other[1].kind != "copy")
            found = _closest(self._by_picture(path, *other) for other in others)
            if found and (found.status == "covered" or not verdicts[path].other):
                verdicts[path] = found

    def _owners_of_companions(self, verdicts: dict[str, FileVerdict]) -> dict[str, list[FileVerdict]]:
        """A sidecar with the exact name for some pictures is theirs alone, and a video's only if no still has it."""
        if all(kind_of(path) == "image" for path in self._files):
            return {}
        finder = SidecarFinder()
        owners: dict[str, list[FileVerdict]] = {}
        for kind, find in (("video", finder.of), ("image", self._survey.companions.of), ("image", finder.of)):
            found: dict[str, list[FileVerdict]] = {}
            for file in verdicts.values():
                if file.status != "litter" and kind_of(file.path) == kind:
                    for companion in find(file.path):
                        if companion in self._files and kind_of(companion) != "image":
                            found.setdefault(companion, []).append(file)
            owners |= found
        return owners

    def _cover_albums(self, verdicts: dict[str, FileVerdict]) -> None:
        """Takeout's JSON for an album is covered if the keeper of each of the album's files has its facts."""
        members: dict[str, list[FileVerdict]] = {}
        for file in verdicts.values():
            if file.status != "litter" and kind_of(file.path) in ("image", "video"):
                members.setdefault(os.path.dirname(file.path), []).append(file)
        for path in [file.path for file in verdicts.values() if file.why == NO_COPY and file.path.endswith(".json")]:
            album = members.get(os.path.dirname(path), [])
            if album and all(it.status == "covered" for it in album) and (facts := read_album(path)) is not None:
                keepers = [self._situation(it.other or "") for it in album]
                if not any(KeptFacts(keeper.path, keeper.companions).lacking(facts) for keeper in keepers):
                    goes_with = tuple(it.path for it in album)
                    size = self._files[path][0]
                    verdicts[path] = FileVerdict(path, size, "covered", other=keepers[0].path, goes_with=goes_with)

    def _describes_another_picture(self, twin: str, pictures: Sequence[FileVerdict]) -> bool:
        """Cameras repeat their names, and sidecars that hold the same rating or edit have the same bytes."""
        owners = self._survey.companions.owners(twin)
        versions = [path for picture in pictures for path in (picture.other, picture.path) if path]
        if not owners or not owners.isdisjoint(versions):
            return False
        return not any(have_same_bytes(owner, version) for owner in owners for version in versions)

    def _cover_sidecars(self, verdicts: dict[str, FileVerdict]) -> None:
        """A companion is covered, under any name, if the keeper of each of its pictures has what it holds."""
        for path, pictures in self._owners_of_companions(verdicts).items():
            file = verdicts[path]
            namesake = file.other if file.status == "covered" and name_matters(path, file.size) else None
            if namesake and self._describes_another_picture(namesake, pictures):
                verdicts[path] = self._needed(path, NO_COPY)
            if not self._sides.division.is_leaving(path) or any(it.status != "covered" for it in pictures):
                continue
            own, keepers = self._situation(path), [self._situation(it.other or "") for it in pictures]
            with_it = [replace(self._situation(it.path), companions=(path,)) for it in pictures]
            if not (any(map(lone_companions, with_it, keepers)) or own.used_by or own.outside_items):
                twin = next((it for it in keepers[0].companions if have_same_bytes(path, it)), None)
                goes_with = tuple(it.path for it in pictures)
                covered = FileVerdict(path, self._files[path][0], "covered", other=keepers[0].path, goes_with=goes_with)
                verdicts[path] = replace(covered, other=twin, relation="identical", basis="bytes") if twin else covered

    def _attribute_files(self) -> Iterator[FileVerdict]:
        """The verdict on a file covers its `._` file too."""
        for path, (size, _) in self._files.items():
            owner = described_by(path) or ""
            is_judged = owner in self._files and not described_by(owner) and not is_litter(owner)
            if is_judged and self._sides.division.is_leaving(path):
                yield FileVerdict(path, size, "litter", goes_with=(owner,))

    def verdicts(self) -> dict[str, FileVerdict]:
        verdicts = {file.path: file for file in self._attribute_files()}
        parts = chunks(sorted(self._files.keys() - verdicts.keys()), _FILES_A_JOB)
        is_large = sum(size for size, _ in self._files.values()) > _THREADED_BYTES * len(self._files)
        for part in parallel_map(lambda paths: list(map(self._by_bytes, paths)), parts, cores() if is_large else 1):
            verdicts |= {file.path: file for file in part}
            self._handle.progress("Comparing files", len(verdicts), len(self._files))
        self._match_pictures(verdicts)
        self._cover_sidecars(verdicts)
        self._cover_albums(verdicts)
        return verdicts | {path: self._needed(path, why) for path, why in self._sides.own.unread.items()}


def _kept_in(folder: str, verdicts: Iterable[FileVerdict], sides: Sides) -> tuple[str, ...]:
    """For each indexed folder, the innermost folder that has all its keepers and is not around `folder`."""
    counts = Counter(os.path.dirname(file.other) for file in verdicts if file.other and file.status == "covered")
    parts: dict[str | None, list[str]] = {}
    for holder in counts:
        root = innermost_root(sides.roots, holder)
        apart = [above for above in upwards(holder) if not is_within(folder, above)]
        top = root.path if root and not is_within(folder, root.path) else apart[-1] if apart else holder
        parts.setdefault(top, []).append(holder)
    ranked = sorted(parts.values(), key=lambda holders: (-sum(map(counts.__getitem__, holders)), min(holders)))
    return tuple(map(os.path.commonpath, ranked))


def judge_sides(handle: IndexHandle, sides: Sides) -> list[FolderVerdict]:
    inside: dict[str, list[FileVerdict]] = {folder: [] for folder in sides.folders}
    around = cache(lambda path: [folder for folder in inside if is_within(path, folder)])
    for path, file in sorted(_Judge(handle, sides).verdicts().items()):
        for folder in around(path if path in inside else os.path.dirname(path)):
            inside[folder].append(file)
    if unseen := sorted(sides.other.unread.keys() - sides.other.links):
        warnings.warn(f"no copies were looked for in {unseen[0]}: {sides.other.unread[unseen[0]]}", stacklevel=1)
    for holding in sides.own.holding_folders:
        warnings.warn(f"{holding} holds what `fcdb clean` has moved, which is not counted", stacklevel=1)
    return [FolderVerdict(path, tuple(files), _kept_in(path, files, sides)) for path, files in inside.items()]


def judge_folders(handle: IndexHandle, folders: Sequence[str], against: Sequence[str] = ()) -> list[FolderVerdict]:
    """Folders are real paths, and need not be indexed. The index is not changed."""
    return judge_sides(handle, sides_of(handle, folders, against))
