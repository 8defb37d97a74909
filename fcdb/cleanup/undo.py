"""`undo`: finding holding folders, and putting their files back."""

import os
from collections.abc import Sequence

from fcdb.cleanup.clean_report import CleanReport, Skipped
from fcdb.cleanup.decision_tables import CleanedRow
from fcdb.cleanup.holding_folder import FOLDER_NAME, HoldingFolder, holding_folders_in
from fcdb.cleanup.journal import CleanJournal, holding_folder_of
from fcdb.cleanup.move import bytes_of, error_reason
from fcdb.common.digests import file_digest
from fcdb.common.work import Progress
from fcdb.errors import FcdbError, OptionError
from fcdb.indexing.special_folders import HOLDING_FOLDER


def _at_folder(given: str) -> list[HoldingFolder]:
    """One clean's folder, a `.fcdb-holding`, or the folder that has one."""
    above, name = os.path.split(folder := os.path.realpath(os.path.expanduser(given)))
    if os.path.basename(above) == HOLDING_FOLDER:
        return [holding for holding in holding_folders_in(os.path.dirname(above)) if holding.folder == folder]
    return sorted(holding_folders_in(above if name == HOLDING_FOLDER else folder))


def find_holding_folders(journal: CleanJournal, name: str | None) -> list[HoldingFolder]:
    """Those of the clean with this name, or at this folder; or else all that the index knows of."""
    if name is None:
        own = {row.clean for row in journal.rows}
        return [holding for holding in journal.holding_folders() if holding.name in own or not own]
    if FOLDER_NAME.fullmatch(name):
        nearby = {*journal.holding_folders(), *_at_folder(os.curdir)}
        found = [holding for holding in nearby if name in (holding.name, holding.name + holding.suffix)]
    else:
        found = _at_folder(name)
    if not found and all(row.clean != name for row in journal.rows):
        if os.path.isdir(name) and FOLDER_NAME.fullmatch(os.path.basename(os.path.abspath(name))):
            raise OptionError(f"first move {name} back into the {HOLDING_FOLDER} of the folder that it came from")
        raise OptionError(f"{name} is no clean and has no holding folder; `fcdb undo --list` names the cleans")
    return sorted(found)


def held_files(holdings: Sequence[HoldingFolder]) -> CleanReport:
    report, places = CleanReport(), []
    for holding in holdings:
        if files := holding.contents():
            report.files += files
            report.folders.append(holding.folder)
            places += [holding.place_of(file.path) for file in files]
    report.bytes = bytes_of(places)
    return report


def _rows_at(
    journal: CleanJournal, name: str, holdings: Sequence[HoldingFolder]
) -> dict[CleanedRow, tuple[HoldingFolder, str]]:
    """Each row with its holding folder and path of today: either folder may have been moved or renamed since."""
    rows, known = {}, {holding_folder_of(row) for row in journal.rows}
    moved = [holding for holding in holdings if holding not in known]
    for row in (row for row in journal.rows if row.clean == name):
        own = holding_folder_of(row)
        rows[row] = own, row.path
        if own in holdings and own.holds(row.path):
            continue
        for holding in (holding for holding in moved if own not in holdings or holding.base == own.base):
            if holding.holds(path := os.path.join(holding.base, os.path.relpath(row.path, own.base))):
                rows[row] = holding, path
    return rows


def _put_back(holding: HoldingFolder, report: CleanReport, progress: Progress) -> None:
    files, restored = holding.contents(), []
    for done, file in enumerate(files):
        progress("Putting back", done, len(files))
        try:
            holding.put_back(file.path)
        except OSError as error:
            why = "its name has since been taken" if os.path.lexists(file.path) else error_reason(error)
            report.skipped.append(Skipped(file.path, f"{why}; it is still at {holding.place_of(file.path)}"))
        else:
            restored.append(file)
    holding.put_back_folders()
    holding.sync(file.path for file in restored)
    report.files += restored
    if files:
        report.folders.append(holding.folder)


def _undo_one(journal: CleanJournal, name: str, holdings: Sequence[HoldingFolder], progress: Progress) -> CleanReport:
    report, rows = CleanReport(done=True), _rows_at(journal, name, holdings)
    for holding in holdings:
        _put_back(holding, report, progress)
    report.bytes = bytes_of(file.path for file in report.files)
    # The rows of a drive that is not plugged in wait for it.
    released = {
        row: path
        for row, (holding, path) in rows.items()
        if not holding.holds(path) and (os.path.lexists(path) or holding in holdings)
    }
    lost = sorted(path for path in released.values() if not os.path.lexists(path))
    report.skipped += [Skipped(path, "it is no longer in the holding folder") for path in lost]
    back = [
        row._replace(path=path)
        for row, path in released.items()
        if row.former_id and os.path.isfile(path) and file_digest(path) == row.digest
    ]
    try:
        journal.reindex(back)
        journal.list_again(released.values())
        journal.replace(list(released))
    except FcdbError as error:
        report.warnings.append(f"the files are back, but not in the index; `fcdb undo {name}` finishes that: {error}")
    if report.files and not rows:
        report.warnings.append("no index knew of this clean; `fcdb index` takes the files in, under new ids")
    if away := [path for row, (holding, path) in rows.items() if row not in released and not holding.holds(path)]:
        report.warnings.append(
            f"{len(away):,} files of the clean {name} are in neither place, such as {away[0]}; is a drive unplugged?"
        )
    for holding in {*holdings, *(holding for holding, _ in rows.values())}:
        holding.remove_if_empty()
    return report


def undo(journal: CleanJournal, given: str | None, progress: Progress) -> CleanReport:
    """Undo the latest of the cleans that `given` names."""
    holdings = find_holding_folders(journal, given)
    names = {holding.name for holding in holdings}
    names |= {row.clean for row in journal.rows if given in (None, row.clean)}
    # A clean whose holding folder was deleted by hand must not block undoing the earlier ones.
    report = CleanReport(done=True)
    for name in sorted(names, reverse=True):
        warnings, before = report.warnings, len(journal.rows)
        report = _undo_one(journal, name, [holding for holding in holdings if holding.name == name], progress)
        report.warnings[:0] = warnings
        if report.files or report.skipped or len(journal.rows) < before:
            break
    return report
