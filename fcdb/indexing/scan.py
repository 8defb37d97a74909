"""Lists the image files under folders. A file is opened only if its extension does not say what it is."""

import fnmatch
import os
import re
import stat
from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter

from fcdb.common import system
from fcdb.common.cloud import NOT_DOWNLOADED, is_placeholder
from fcdb.common.files import is_mount, open_regular
from fcdb.common.spelling import canonical_path
from fcdb.common.work import Progress, without_gc
from fcdb.imaging.formats import (
    HEADER_BYTES,
    HEIC_EXTENSIONS,
    IMAGE_EXTENSIONS,
    OTHER_EXTENSIONS,
    RAW_EXTENSIONS,
    has_extra,
    how_to_get,
    sniff,
)
from fcdb.imaging.stand_ins import ANNEX_LINK, ICLOUD, StandIn, is_annex_link, name_behind_icloud
from fcdb.indexing.file_kinds import VIDEO_EXTENSIONS, is_video
from fcdb.indexing.special_folders import HOLDING_FOLDER, is_held, is_hidden, is_store, store_of
from fcdb.store.tracking import FileState, Root, storable_time

_SKIPPED_STORE = "library of another program"
_PICTURE_EXTENSIONS = IMAGE_EXTENSIONS | RAW_EXTENSIONS
_WEAK_SIGNATURE = b"\xff\x0a"
"""A bare JPEG XL stream. Too short to trust: one file in 65,536 of any kind starts with it."""


@dataclass
class Listing:
    files: dict[str, FileState] = field(default_factory=dict)
    """By real path, so a file reached in two ways is here once."""
    others: dict[str, tuple[int, int]] = field(default_factory=dict)
    """The size and modification time of each file that is not indexed as an image."""
    videos: set[str] = field(default_factory=set)
    """Those of `others` that are videos, and not hidden."""
    roots: list[Root] = field(default_factory=list)
    """The roots that were read, and hold images."""
    unavailable: list[str] = field(default_factory=list)
    """Paths that are missing, empty, unreadable or skipped. Nothing under them may be treated as deleted."""
    unreadable: list[str] = field(default_factory=list)
    """The unavailable paths that gave an OS error."""
    empty: list[str] = field(default_factory=list)
    """The unavailable roots that hold no images, such as the mount point of an unplugged drive."""
    without_decoder: list[str] = field(default_factory=list)
    """The unavailable images whose decoder is in an extra that is not installed."""
    in_cloud: list[str] = field(default_factory=list)
    """The unavailable images that are cloud placeholders. Reading one would download it."""
    mounts: list[str] = field(default_factory=list)
    """Folders under a root that are on another drive."""
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def add(self, path: str, status: os.stat_result, root_id: int | None, folder: str) -> None:
        if is_placeholder(status):
            self.skipped["not downloaded"] += 1
            self.unavailable.append(path)
            self.in_cloud.append(path)
            return
        mtime_ns, inode = storable_time(status.st_mtime_ns), system.inode_of(path, status)
        self.files.setdefault(path, FileState(status.st_size, mtime_ns, inode, root_id, folder))

    def add_other(self, path: str, status: os.stat_result) -> None:
        self.others[path] = status.st_size, storable_time(status.st_mtime_ns)

    def add_video(self, path: str, status: os.stat_result) -> None:
        """It is read after the pictures, from the table `files`."""
        self.add_other(path, status)
        if is_placeholder(status):
            self.skipped["not downloaded"] += 1
            self.in_cloud.append(path)
        else:
            self.videos.add(path)

    def cannot_reach(self, path: str, error: OSError) -> None:
        self.unreadable.append(path)
        self._mark_unavailable(path, error.strerror or str(error))

    def found_empty(self, path: str) -> None:
        self.empty.append(path)
        self._mark_unavailable(path, "no images found")

    def _mark_unavailable(self, path: str, why: str) -> None:
        self.unavailable.append(path)
        self.warnings.append(f"{path}: {why}; images indexed there are kept")


def cloud_warning(paths: Sequence[str]) -> str:
    count = f"{len(paths):,} {'file is' if len(paths) == 1 else 'files are'}"
    return f"{count} {NOT_DOWNLOADED}, and left out until you download them, such as {min(paths)}"


def _excluder(root: Root) -> Callable[[str, str], bool]:
    """A pattern matches a name, a path from the root, or an absolute path, as a glob or literally."""
    patterns = [system.comparable(pattern).rstrip("/") for pattern in root.excludes]
    patterns += [pattern[3:] for pattern in patterns if pattern.startswith("**/")]
    if not patterns:
        return lambda name, relative: False
    globs = re.compile("|".join(map(fnmatch.translate, patterns)))

    def excluded(name: str, relative: str) -> bool:
        spellings = map(system.comparable, (name, relative, os.path.join(root.path, relative)))
        return any(spelling in patterns or globs.match(spelling) for spelling in spellings)

    return excluded


def starts_like_an_image(path: str) -> bool:
    try:
        with open_regular(path) as file:
            header = file.read(HEADER_BYTES)
    except OSError:
        return False
    return sniff(header) is not None and not header.startswith(_WEAK_SIGNATURE)


def is_clip(path: str | os.PathLike[str]) -> bool:
    """Whether a file that a user names is a video. A picture under a video's name is a picture."""
    return is_video(os.fspath(path)) and not starts_like_an_image(os.fspath(path))


def _extension(name: str) -> str:
    """As `os.path.splitext` gives it, which would take a sixth of a scan's time."""
    _, dot, ending = name.lstrip(".").rpartition(".")
    return dot and dot + ending.lower()


class _Walk:
    def __init__(self, known: Container[str], index: str, progress: Progress) -> None:
        self.listing = Listing()
        self.known = known
        self.index_folder = os.path.dirname(index)
        self.own_files = re.compile(re.escape(index) + r"(\.(wal|cache|waiting|tmp|\w{8}\.draft.*))?")
        self.progress = progress
        self.visited: set[str] = set()
        self.stores: set[str] = set()
        self.left_out = 0
        """Excluded or skipped entries."""
        self.has_decoder = {extra: has_extra(extra) for extra in ("raw", "heic")}
        self.needs_extra = Counter[str]()
        self.stand_ins: dict[StandIn, list[str]] = {}

    def count_seen(self) -> int:
        """Any of these in a folder shows that its drive is plugged in."""
        return len(self.listing.files) + len(self.listing.in_cloud) + self.left_out

    def _skip_stand_in(self, stand_in: StandIn, shown: str, path: str) -> None:
        """`path` is where the picture will be. If it was indexed before it was taken off this drive, it stays so."""
        self.stand_ins.setdefault(stand_in, []).append(shown)
        self.listing.skipped[stand_in.name] += 1
        self.listing.unavailable.append(path)
        self.left_out += 1

    def _skip_store(self, store: str) -> None:
        self.left_out += 1
        if store not in self.stores and store not in self.visited:
            self.stores.add(store)
            self.listing.skipped[_SKIPPED_STORE] += 1
            self.listing.unavailable.append(store)
            self.listing.warnings.append(
                f"{store} belongs to another program and was skipped; to index it, give its path"
            )

    def _visit_file(self, entry: os.DirEntry[str], path: str, root: Root, folder: str) -> None:
        status = entry.stat()
        extension = _extension(entry.name)
        if not stat.S_ISREG(status.st_mode):
            self.listing.skipped["special file"] += 1
        elif extension in RAW_EXTENSIONS and not self.has_decoder["raw"]:
            self.listing.skipped[extension] += 1
            self.listing.unavailable.append(path)  # another install may have indexed it
            self.listing.without_decoder.append(path)
            self.listing.add_other(path, status)
            self.needs_extra["raw"] += 1
            self.left_out += 1
        elif extension in VIDEO_EXTENSIONS and (path not in self.known or is_clip(path)):
            self.listing.add_video(path, status)
            self.left_out += 1
        elif (
            extension in IMAGE_EXTENSIONS
            or extension in RAW_EXTENSIONS
            or (extension not in OTHER_EXTENSIONS and (path in self.known or starts_like_an_image(path)))
        ):
            if extension in HEIC_EXTENSIONS and not self.has_decoder["heic"] and path not in self.known:
                self.needs_extra["heic"] += 1
            self.listing.add(path, status, root.root_id, folder)
        else:
            self.listing.skipped[extension or "no extension"] += 1
            self.listing.add_other(path, status)

    def walk(self, root: Root, start: str) -> None:
        listing, excluded = self.listing, _excluder(root)
        from_root = "" if start == root.path else os.path.relpath(start, root.path).replace(os.sep, "/") + "/"
        folders, named_store = [(start, from_root)], store_of(start)
        # Links are followed last, so that a file which can also be reached directly is found that way.
        links: list[tuple[os.DirEntry[str], str, str]] = []

        def visit(entry: os.DirEntry[str], path: str, relative: str, folder: str, is_link: bool = False) -> None:
            try:
                if is_link and is_held(path):
                    return
                if is_link and (store := store_of(path)) not in (None, named_store):
                    self._skip_store(store or path)
                elif entry.is_dir() and not named_store and is_store(path):
                    self._skip_store(path)
                elif entry.is_dir():
                    folders.append((path, relative + "/"))
                    if not is_link and is_mount(path):
                        listing.mounts.append(path)
                else:
                    self._visit_file(entry, path, root, folder)
            except OSError as error:
                if is_link and is_annex_link(path):
                    self._skip_stand_in(ANNEX_LINK, entry.path, path)
                elif is_link:
                    listing.skipped["broken link"] += 1
                    listing.unavailable.append(path)
                elif not isinstance(error, FileNotFoundError):
                    listing.cannot_reach(path, error)

        while folders or links:
            if not folders:
                for entry, relative, name in links:
                    visit(entry, canonical_path(entry.path), relative, name, is_link=True)
                links.clear()
                continue
            folder, prefix = folders.pop()
            if folder in self.visited:
                continue
            self.visited.add(folder)
            try:
                with os.scandir(folder) as found:
                    entries = sorted(found, key=attrgetter("name"))
            except OSError as error:
                listing.cannot_reach(folder, error)
                continue
            name = os.path.basename(prefix.rstrip("/") or folder)
            if folder == self.index_folder:
                entries = [entry for entry in entries if not self.own_files.fullmatch(entry.path)]
            for entry in entries:
                if entry.name == HOLDING_FOLDER:
                    continue
                if (behind := name_behind_icloud(entry.name)) and _extension(behind) in _PICTURE_EXTENSIONS:
                    if not excluded(behind, prefix + behind):
                        self._skip_stand_in(ICLOUD, entry.path, os.path.join(folder, behind))
                    with suppress(OSError):
                        listing.add_other(entry.path, entry.stat())
                elif not root.hidden and is_hidden(entry.name):
                    listing.skipped["hidden"] += 1
                    with suppress(OSError):
                        if entry.is_file(follow_symlinks=False):
                            listing.add_other(entry.path, entry.stat())
                elif excluded(entry.name, prefix + entry.name):
                    listing.skipped["excluded"] += 1
                    self.left_out += 1
                elif why := system.why_unreachable(entry.path):
                    listing.cannot_reach(entry.path, OSError(f"it {why}"))
                elif system.is_link(entry):
                    links.append((entry, prefix + entry.name, name))
                else:
                    visit(entry, entry.path, prefix + entry.name, name)
            self.progress("Scanning", len(listing.files), 0)


def scan(roots: Sequence[Root], named: Sequence[str], known: Container[str], index: str, progress: Progress) -> Listing:
    """List the roots and the files named one by one. The files of the index at `index` are ignored."""
    return scan_from({root.path: root for root in roots}, named, known, index, progress)


def scan_from(
    starts: Mapping[str, Root], named: Sequence[str], known: Container[str], index: str, progress: Progress
) -> Listing:
    """Like `scan`, for parts of roots: `starts` maps each folder to the root whose options apply to it."""
    walk = _Walk(known, index, progress)
    listing = walk.listing
    found_in: set[str] = set()
    # Inner roots go first, so that their own options decide what is under them.
    for start in sorted(starts, reverse=True):
        if is_held(start):
            listing.warnings.append(f"{start} holds what `fcdb clean` has moved, and is never indexed")
            continue
        seen, unavailable = walk.count_seen(), len(listing.unavailable)
        with without_gc():
            walk.walk(starts[start], start)
        prefix = start.rstrip(os.sep) + os.sep
        if walk.count_seen() > seen or any(path.startswith(prefix) for path in found_in):
            found_in.add(start)
            listing.roots.append(starts[start])
        elif start not in listing.unavailable[unavailable:]:
            listing.found_empty(start)
    for given in named:
        path = given if given in known and os.path.realpath(given) == given else canonical_path(given)
        try:
            status = os.stat(path)
        except FileNotFoundError:
            continue
        except OSError as error:
            listing.cannot_reach(path, error)
            continue
        if is_held(path):
            listing.skipped["held by clean"] += 1
        elif stat.S_ISREG(status.st_mode) and is_clip(path):
            listing.add_video(path, status)
        elif stat.S_ISREG(status.st_mode):
            listing.add(path, status, None, os.path.basename(os.path.dirname(given)))
        else:
            listing.skipped["special file"] += 1
    if listing.in_cloud:
        listing.warnings.append(cloud_warning(listing.in_cloud))
    for (kind, cure), paths in walk.stand_ins.items():
        counted = f"{len(paths):,} {kind}{' is' if len(paths) == 1 else 's are'}"
        listing.warnings.append(f"{counted} left out, such as {min(paths)}; {cure}, then index again")
    for extra, count in walk.needs_extra.items():
        listing.warnings.append(f"{count:,} {'file is' if count == 1 else 'files are'} left out: {how_to_get(extra)}")
    return listing
