"""The index's record of cleans: it saves ids and labels before files move, and restores them on `undo`."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from fcdb.cleanup import decision_tables
from fcdb.cleanup.decision_tables import CleanedRow
from fcdb.cleanup.holding_folder import NAME, HoldingFolder, holding_folders_in
from fcdb.common.digests import file_digest
from fcdb.common.paths import is_within
from fcdb.duplicates.outside.survey import Survey
from fcdb.imaging.memory_limits import MAX_PIXELS
from fcdb.indexing.file_table import row_on_disk, write_files
from fcdb.indexing.indexer import apply_listing
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.roots import Scope
from fcdb.indexing.scan import Listing
from fcdb.indexing.video_files import video_files
from fcdb.shards.handle import IndexHandle
from fcdb.shards.manifest import shard_of
from fcdb.store import saved_images, tracking
from fcdb.store.file_rows import read_files
from fcdb.store.images import among
from fcdb.store.import_rows import import_names
from fcdb.store.index_file import Store
from fcdb.store.tracking import ExistingImage, Root


def _is_plain(path: str) -> bool:
    return "\0" not in path and os.path.abspath(path) == path


def holding_folder_of(row: CleanedRow) -> HoldingFolder:
    base = os.path.dirname(row.path)
    for _ in range(min(row.depth, base.count(os.sep))):
        base = os.path.dirname(base)
    return HoldingFolder(row.clean, base)


class CleanJournal:
    """Without an index it is empty, and `undo` works from the holding folders alone."""

    def __init__(self, handle: IndexHandle, stores: Sequence[Store]) -> None:
        self._handle, self._stores = handle, stores
        self.rows: list[CleanedRow] = []
        self.roots: list[Root] = []
        if stores:
            with stores[0].read() as connection:
                rows, self.roots = decision_tables.read_cleaned(connection), tracking.read_roots(connection)
            self.rows = [row for row in rows if NAME.fullmatch(row.clean) and _is_plain(row.path)]

    def survey(self, is_leaving: Callable[[str], bool] | None = None) -> Survey:
        return Survey(self._handle.path, self.roots, is_leaving)

    def holding_folders(self) -> list[HoldingFolder]:
        """Oldest first. An indexed folder that has moved has taken its holding folder along."""
        bases = {holding_folder_of(row).base for row in self.rows} | {root.path for root in self.roots}
        return sorted(holding for base in bases for holding in holding_folders_in(base))

    def imports(self) -> set[str]:
        return import_names(self._stores[0]) if self._stores else set()

    def unfinished(self) -> str | None:
        """The name of the last clean, if it was cut short."""
        last = max((row.clean for row in self.rows), default=None)
        return last if any(row.clean == last and not row.finished for row in self.rows) else None

    def _by_store(self, paths: Iterable[str]) -> Iterator[tuple[Store, list[str]]]:
        parts: dict[int, list[str]] = {}
        for path in paths if self._stores else ():
            parts.setdefault(shard_of(path, len(self._stores)), []).append(path)
        return ((self._stores[number], part) for number, part in parts.items())

    def _indexed(self, paths: Iterable[str]) -> dict[str, tuple[ExistingImage, int]]:
        """The image at each path, and its digest."""
        found: dict[str, tuple[ExistingImage, int]] = {}
        for store, part in self._by_store(paths):
            with store.read() as connection:
                images = {path: parts[0] for path, parts in tracking.images_at(connection, part).items()}
                with among(connection, [image.image_id for image in images.values()]) as condition:
                    query = f"SELECT image_id, digest FROM images WHERE {condition}"
                    digests = dict(connection.execute(query).fetchall())
            found |= {path: (image, digests[image.image_id]) for path, image in images.items()}
        return found

    def paths_with(self, digests: set[int]) -> dict[int, list[str]]:
        """Where the index last saw these bytes."""
        found: dict[int, list[str]] = {}
        for store in self._stores if digests else ():
            with store.read() as connection:
                for file in decision_tables.files_with_digests(connection, digests):
                    found.setdefault(file.digest, []).append(file.path)
                for row in read_files(connection, "digest IS NOT NULL"):
                    if row.digest in digests:
                        found.setdefault(row.digest or 0, []).append(row.path)
        return found

    def replace(self, old: Sequence[CleanedRow], new: Sequence[CleanedRow] = ()) -> None:
        if old or new:
            with decision_tables.decision_transaction(self._stores[0]) as connection:
                decision_tables.replace_cleaned(connection, old, new)
            outdated = set(old)
            self.rows = [row for row in self.rows if row not in outdated] + list(new)
            for store in self._stores:
                saved_images.discard_except(store, {row.clean for row in self.rows})

    def record_plan(self, places: Mapping[str, HoldingFolder]) -> None:
        """Written before the first move: after a kill, an `index` run may forget the files before `undo` comes."""
        indexed, rows = self._indexed(places), []
        with self._stores[0].read() as connection:
            videos = video_files(connection).indexed()
        for path, holding in places.items():
            if not holding.holds(path):
                image, digest = indexed.get(path, (ExistingImage(0, None, False), videos.get(path, 0)))
                depth = os.path.relpath(path, holding.base).count(os.sep)
                former = image.image_id or None, image.label, image.label_is_set
                rows.append(CleanedRow(holding.name, path, *former, digest, depth))
        again = {(row.clean, row.path) for row in rows}
        self.replace([row for row in self.rows if (row.clean, row.path) in again], rows)

    def unindex_moved(self) -> list[CleanedRow]:
        """Take what an unfinished clean has moved out of the index. Returns those rows."""
        moved = [row for row in self.rows if not row.finished and holding_folder_of(row).holds(row.path)]
        for store, paths in self._by_store(row.path for row in moved if not os.path.lexists(row.path)):
            saved_images.save(store, max(row.clean for row in moved), paths)
            with store.transaction() as connection:
                tracking.delete_files(connection, paths)
        if self._stores:
            write_files(self._stores[0], [row.path for row in moved if not os.path.lexists(row.path)])
        return moved

    def finish(self) -> None:
        """Finish a clean: the index forgets what was moved, and the plans for what was not."""
        open_rows, moved = [row for row in self.rows if not row.finished], self.unindex_moved()
        self.replace(open_rows, [row._replace(finished=True) for row in moved])
        for holding in {holding_folder_of(row) for row in open_rows}:
            holding.remove_if_empty()

    def list_again(self, paths: Iterable[str]) -> None:
        """Put the files that are back in indexed folders into the table `files`. A video's digest lists it too."""
        if rows := [row for path in paths if self._root_of(path) and (row := row_on_disk(path))]:
            read = {row.digest for row in self.rows if row.former_id is None} - {0}
            rows = [it._replace(digest=file_digest(it.path)) if read and it.kind == "video" else it for it in rows]
            write_files(self._stores[0], (), rows)

    def _root_of(self, path: str) -> int | None:
        around = [root for root in self.roots if is_within(path, root.path)]
        return max(around, key=lambda root: len(root.path)).root_id if around else None

    def reindex(self, rows: Sequence[CleanedRow]) -> None:
        """Index files that are back, under the ids and labels that they had. It is safe to repeat."""
        indexed = self._indexed(row.path for row in rows)
        by_path = {row.path: row for row in rows if row.former_id is not None}
        by_path = {
            path: row
            for path, row in by_path.items()
            if path not in indexed or indexed[path][0].image_id != row.former_id
        }
        for store, paths in self._by_store(by_path):
            with store.transaction() as connection:
                tracking.delete_files(connection, paths)
                decision_tables.reserve_ids(connection, [by_path[path] for path in paths])
            listing = Listing()
            for path in paths:
                row, status = by_path[path], os.stat(path)
                folder = os.path.basename(os.path.dirname(path)) if row.label_is_set else row.label or ""
                listing.add(path, status, self._root_of(path), folder)
            files = {path: (by_path[path].digest, state) for path, state in listing.files.items()}
            for path in saved_images.restore(store, by_path[paths[0]].clean, files):
                del listing.files[path]
            if listing.files:
                options = IndexOptions.of(None, None, False, MAX_PIXELS, None)
                apply_listing(store, listing, {}, Scope(self.roots, [], []), options, self._handle.progress)
            if labelled := [path for path in paths if by_path[path].label_is_set]:
                with store.transaction() as connection:
                    images = tracking.images_at(connection, labelled).items()
                    tracking.set_labels(connection, {found[0].image_id: by_path[path].label for path, found in images})
