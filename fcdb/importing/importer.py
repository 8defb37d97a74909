"""One run of `import`: judge the source, plan, record the plan, copy, and index."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace

import duckdb
from xxhash import xxh3_64_intdigest

from fcdb.cleanup.clean_report import Skipped
from fcdb.cleanup.journal import CleanJournal
from fcdb.cleanup.move import error_reason, new_name
from fcdb.common import renaming
from fcdb.common.digests import file_digest
from fcdb.common.paths import is_within, upwards
from fcdb.common.work import parallel_map
from fcdb.errors import FcdbError, OptionError
from fcdb.features.recipe import for_new_index
from fcdb.folders.coverage import judge_sides
from fcdb.folders.sides import sides_among, sides_of
from fcdb.imaging.memory_limits import MAX_PIXELS
from fcdb.importing.copying import Copier, draft_of, remove_drafts
from fcdb.importing.destination import Destination, choose_destination, require_room
from fcdb.importing.planning import Addition, ImportPlan, make_plan, unwanted_media
from fcdb.importing.report import ImportReport
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.roots import register
from fcdb.indexing.scan import Listing
from fcdb.shards.handle import IndexHandle
from fcdb.shards.manifest import shard_of
from fcdb.store import tracking
from fcdb.store.adopting import CopiedFile, adopt
from fcdb.store.import_rows import ImportedRow, read_imports, write_import
from fcdb.store.index_file import Store

_COPYING_THREADS = 2
"""One reads the source while the other waits for the library's drive. More would make a hard disk seek."""


def index_options(library: bool | None = None) -> IndexOptions:
    return IndexOptions.of(None, None, False, MAX_PIXELS, None, library=library)


def remove_empty_folders(paths: Iterable[str], library: str) -> None:
    for folder in sorted({os.path.dirname(path) for path in paths}, reverse=True):
        with suppress(OSError):
            for above in upwards(folder):
                if above != library and is_within(above, library):
                    os.rmdir(above)


def _is_in_library(path: str, libraries: Iterable[str]) -> bool:
    """A library may lie inside the source, as in a home folder. Its files are no part of the source."""
    return any(is_within(path, library) for library in libraries)


def _rows_of(addition: Addition, library: str) -> Iterator[ImportedRow]:
    row = ImportedRow(addition.file.to, addition.file.path, library, addition.picture)
    if addition.content is None:
        yield row
    for source in addition.sources:
        yield row._replace(
            source=source, digest=xxh3_64_intdigest(addition.content or b""), source_digest=file_digest(source)
        )


class Importer:
    """`scratch` is the path for a temporary index of the source's pictures."""

    def __init__(
        self, handle: IndexHandle, sources: Sequence[str], to: str | None, layout: str | None, scratch: str
    ) -> None:
        if not sources:
            raise OptionError("give a folder to import")
        if missing := [source for source in sources if not os.path.isdir(source)]:
            raise OptionError(f"there is no folder {missing[0]}")
        self._handle, self._sources, self._scratch, self._new_layout = handle, sources, scratch, layout
        self._roots = tracking.roots_of(handle.stores()[0]) if handle.exists() else []
        self.destination: Destination = choose_destination(self._roots, sources, to, layout)

    def _require_plugged_in(self, known: Iterable[str]) -> None:
        """An unplugged drive leaves an empty folder or none, and the copies would land on the wrong drive."""
        library = self.destination.library
        if not (os.path.isdir(library) and os.listdir(library)) and any(is_within(path, library) for path in known):
            raise OptionError(
                f"the library {library} is missing or empty; plug its drive in, or forget it: fcdb remove {library}"
            )

    def plan(self) -> ImportPlan:
        libraries = {root.path for root in self._roots if root.library} | {self.destination.library}
        if against := sorted(filter(os.path.isdir, libraries)):
            sides = sides_of(self._handle, self._sources, against)
        else:
            sides = sides_among(self._handle, self._sources, ())
        self._require_plugged_in(sides.known)
        sides.scratch = self._scratch
        judged = judge_sides(self._handle, sides)
        files = (file for folder in judged for file in folder.verdicts)
        verdicts = {file.path: file for file in files if not _is_in_library(file.path, libraries)}
        left_out = unwanted_media(self._sources, verdicts) | sides.own.unread
        return make_plan(verdicts, left_out, self.destination, self._handle.progress)

    def report_of(self, plan: ImportPlan) -> ImportReport:
        files = sorted((addition.file for addition in plan.additions), key=lambda file: file.to)
        return ImportReport(self.destination.library, files, already=plan.already, left=plan.left)

    def _register_library(self) -> Store:
        library = self.destination.library
        os.makedirs(library, exist_ok=True)
        if not self._handle.exists():
            Store(self._handle.path).create(for_new_index(self._handle.recipe()))
        store = self._handle.stores()[0]
        self._roots = register(store, [library], index_options(library=True)).all_roots
        if self._new_layout is not None:
            layout = self.destination.layout
            self._roots = [replace(root, layout=layout) if root.path == library else root for root in self._roots]
            with store.transaction(changes_images=False) as connection:
                tracking.write_roots(connection, self._roots)
        return store

    def _name_and_rows(self, store: Store) -> tuple[str, list[ImportedRow]]:
        """An import that was cut short is continued under its own name, so that one `undo` takes all of it back."""
        journal, imports = CleanJournal(self._handle, self._handle.stores()), read_imports(store)
        unfinished = {name: rows for name, rows in imports.items() if any(row.state == "planned" for row in rows)}
        remove_drafts(draft_of(row.path, row.library) for rows in unfinished.values() for row in rows)
        last = max([*imports, *(row.clean for row in journal.rows)], default="")
        rows = unfinished.get(last, [])
        if any(is_within(row.source, source) for row in rows for source in self._sources):
            return last, [row for row in rows if os.path.lexists(row.path)]
        return new_name(journal), []

    def _copy(self, additions: Sequence[Addition], report: ImportReport) -> dict[str, int]:
        """Returns the digest of each file that is now in the library."""
        by_picture: dict[str, list[Addition]] = {}
        for addition in additions:
            by_picture.setdefault(addition.picture, []).append(addition)
        copier, digests = Copier(self.destination.library), {}
        try:
            with closing(parallel_map(copier.add, by_picture.values(), _COPYING_THREADS)) as copying:
                for addition, outcome in (pair for pairs in copying for pair in pairs):
                    if isinstance(outcome, OSError):
                        report.failed.append(Skipped(addition.file.path, error_reason(outcome)))
                    else:
                        digests[addition.file.to] = outcome
                    self._handle.progress("Copying", len(digests) + len(report.failed), len(additions))
        finally:
            remove_drafts(copier.drafts)
        remove_empty_folders((it.file.to for it in additions if it.file.to not in digests), self.destination.library)
        written = {above for path in digests for above in upwards(os.path.dirname(path))}
        for folder in written:
            renaming.sync_folder(folder)
        return digests

    def _adopt(self, digests: Mapping[str, int]) -> None:
        """Judging the source has decoded its new pictures already. Whatever fails here, indexing does again."""
        stores, listing = self._handle.stores(), Listing()
        with suppress(FcdbError, OSError, duckdb.Error):
            for path in digests:
                root = tracking.innermost_root(self._roots, path)
                listing.add(
                    path, os.stat(path), root.root_id if root else None, os.path.basename(os.path.dirname(path))
                )
            for number, store in enumerate(stores):
                own = (path for path in digests if shard_of(path, len(stores)) == number)
                if files := {path: CopiedFile(digests[path], listing.files[path]) for path in own}:
                    adopt(store, self._scratch, files)
                    store.release()

    def carry_out(self, plan: ImportPlan) -> ImportReport:
        report, library = replace(self.report_of(plan), done=True), self.destination.library
        if plan.additions:
            require_room(self.destination.folder, report.bytes)
        store = self._register_library()
        name, earlier = self._name_and_rows(store)
        planned = [row for addition in plan.additions for row in _rows_of(addition, library)]
        write_import(store, name, earlier + planned)
        digests = self._copy(plan.additions, report)
        report.files = [file for file in report.files if file.to in digests]
        if rows := earlier + [row for row in planned if row.path in digests]:
            report.name = name
        try:
            if os.path.exists(self._scratch):
                self._adopt(digests)
            if rows:
                others = {
                    root.path
                    for root in self._roots
                    if root.library and any(is_within(it.path, root.path) for it in rows)
                }
                indexed = self._handle.index(sorted(others), index_options(), None)
                report.warnings += [
                    f"{it.path} is copied, but not indexed: {it.reason}"
                    for it in indexed.failures
                    if it.path in digests
                ]
            write_import(store, name, rows if report.failed else [row._replace(state="done") for row in rows])
        except FcdbError as error:
            report.warnings.append(f"the files are copied, but not all indexed; import again to finish: {error}")
        return report
