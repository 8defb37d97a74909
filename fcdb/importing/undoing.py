"""`undo` of an import: deleting those copies that are as they were made, and whose sources are still there."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fcdb.cleanup.clean_report import CleanedFile, CleanReport, Skipped
from fcdb.cleanup.journal import CleanJournal
from fcdb.cleanup.move import error_reason
from fcdb.common.digests import file_digest, have_same_bytes
from fcdb.common.paths import is_within
from fcdb.duplicates import verdict
from fcdb.duplicates.outside.aliases import is_one_file
from fcdb.duplicates.outside.survey import Situation, Survey
from fcdb.errors import FcdbError
from fcdb.importing.bundles import is_media
from fcdb.importing.copying import draft_of, remove_drafts
from fcdb.importing.importer import index_options, remove_empty_folders
from fcdb.indexing.file_table import write_files
from fcdb.shards.handle import IndexHandle
from fcdb.store import tracking
from fcdb.store.import_rows import ImportedRow, read_imports, write_import

_SINCE_THE_IMPORT = (verdict.is_used, verdict.has_own_companion, verdict.has_own_attribute)
"""The copy may since have been linked to, edited in a sidecar, or tagged."""


def why_it_stays(row: ImportedRow) -> str | None:
    """Every byte is read now."""
    if not os.path.isfile(row.source):
        return f"its source {row.source} is gone"
    if os.path.realpath(row.path) != row.path or is_one_file(row.path, row.source):
        return "it is now a link, or the same file as its source"
    if row.digest is None or not row.path.endswith(".xmp"):
        is_unchanged = have_same_bytes(row.path, row.source)
    else:
        is_unchanged = (file_digest(row.path), file_digest(row.source)) == (row.digest, row.source_digest or 0)
    return None if is_unchanged else f"it or its source {row.source} has changed"


def _as_of_today(row: ImportedRow, libraries: Sequence[str]) -> ImportedRow:
    """The library may have been moved or renamed since."""
    if not os.path.isdir(row.library) and is_within(row.path, row.library):
        for library in libraries:
            path, picture = (library + it.removeprefix(row.library) for it in (row.path, row.picture))
            if os.path.lexists(path):
                return row._replace(path=path, picture=picture, library=library)
    return row


def _without_mates(path: str, survey: Survey) -> Situation:
    """The situation of a copy, apart from a library picture that it joined, and that one's sidecars."""
    found = survey.of(path)
    mates = {other for other in (*found.companions, *survey.companions.owners(path)) if is_media(other)}
    own = (other for other in found.companions if other not in mates and not survey.companions.owners(other) & mates)
    return replace(found, companions=tuple(own), used_by=None if found.used_by in mates else found.used_by)


def _objections(
    rows: Sequence[ImportedRow], libraries: Sequence[str], handle: IndexHandle, journal: CleanJournal
) -> dict[str, str]:
    """Why each file stays that does. A picture and the companions that came with it stay or go together."""
    going, found = {row.path for row in rows}, dict[str, str]()
    in_library, at_source = Survey(handle.path, journal.roots, going.__contains__), journal.survey()
    for done, row in enumerate(rows):
        handle.progress("Comparing with the sources", done, len(rows))
        why = why_it_stays(row) if any(is_within(row.path, it) for it in libraries) else "it is not in a library"
        if not why and row.path == row.picture:
            why = verdict.objection(_SINCE_THE_IMPORT, _without_mates(row.path, in_library), at_source.of(row.source))
        if why:
            found.setdefault(row.path, why)
    staying = {row.picture for row in rows if row.path in found} & going
    along = {
        row.path: f"it belongs with {row.picture}, of which a file stays" for row in rows if row.picture in staying
    }
    return along | found


def _forget(handle: IndexHandle, paths: Sequence[str], libraries: set[str]) -> None:
    """The rows are deleted here, because indexing takes a library that is now empty for an unplugged drive."""
    for store in handle.stores():
        with store.transaction() as connection:
            tracking.delete_files(connection, paths)
        write_files(store, paths)
        store.release()
    handle.index(sorted(libraries), index_options(), None)


def _take_back(handle: IndexHandle, name: str, rows: Sequence[ImportedRow], staying: Mapping[str, str]) -> CleanReport:
    report = CleanReport(done=True, import_name=name, skipped=[Skipped(*entry) for entry in sorted(staying.items())])
    reachable = [row for row in rows if os.path.isdir(row.library)]
    remove_drafts(draft_of(row.path, row.library) for row in reachable)
    going = {row.path: row for row in reachable if row.path not in staying and os.path.lexists(row.path)}
    for row in going.values():
        try:
            size = os.path.getsize(row.path)
            os.stat(row.source)  # comparing a large import takes long enough for a card to be pulled out
            os.remove(row.path)
        except OSError as error:
            report.skipped.append(Skipped(row.path, error_reason(error)))
        else:
            report.files.append(CleanedFile(row.path, row.source, "imported", size))
            report.bytes += size
    gone = [row for row in reachable if not os.path.lexists(row.path)]
    for library in (libraries := {row.library for row in gone}):
        remove_empty_folders((row.path for row in gone), library)
    if away := {row.library for row in rows} - {row.library for row in reachable}:
        report.warnings.append(f"the library {min(away)} is not there now; is a drive unplugged?")
    try:
        if gone:
            _forget(handle, [row.path for row in gone], libraries)
        write_import(handle.stores()[0], name, [row._replace(state="kept") for row in set(rows) - set(gone)])
    except FcdbError as error:
        report.warnings.append(f"the index still lists the copies; `fcdb undo {name}` finishes that: {error}")
    return report


def undo_import(handle: IndexHandle, journal: CleanJournal, given: str | None) -> CleanReport | None:
    """Take back the import of this name, or the last one if no clean came after it. None if there is no such import.

    An import of which an earlier `undo` had to keep some files is passed over while they all must still stay.
    """
    imports = read_imports(handle.stores()[0]) if journal.roots else {}
    last_clean = max((row.clean for row in journal.rows), default="")
    libraries = [root.path for root in journal.roots if root.library]
    for name in reversed(imports):
        if name == given or (given is None and name > last_clean):
            rows = [_as_of_today(row, libraries) for row in imports[name]]
            present = [row for row in rows if os.path.lexists(row.path)]
            staying = _objections(present, libraries, handle, journal)
            if given or any(row.state != "kept" for row in rows) or any(row.path not in staying for row in present):
                return _take_back(handle, name, rows, staying)
    return None
