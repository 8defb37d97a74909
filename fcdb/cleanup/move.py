"""`clean`: moving a plan's files into holding folders. At every moment each file is in one of its two places."""

import errno
import os
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from fcdb.cleanup.checks import MoveChecker
from fcdb.cleanup.clean_report import CleanedFile, CleanReport, CleanStoppedError, Skipped
from fcdb.cleanup.emptied import remove_emptied_folders
from fcdb.cleanup.holding_folder import NAME_FORMAT, Held, HoldingFolder, base_for
from fcdb.cleanup.journal import CleanJournal
from fcdb.cleanup.plan import Removal, companions_to_take
from fcdb.common import system
from fcdb.common.paths import is_within
from fcdb.common.work import Progress
from fcdb.duplicates.verdict import has_twin
from fcdb.errors import FcdbError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_CLOCK_SLIP = timedelta(days=1)
"""Names sort by age even if the clock was put back by this much."""


def bytes_of(paths: Iterable[str]) -> int:
    """A file with several names is freed only with the last of them."""
    names, total = Counter[tuple[int, int]](), 0
    for path in paths:
        with suppress(OSError):
            status = os.lstat(path)
            names[status.st_dev, status.st_ino] += 1
            total += status.st_size * (status.st_nlink <= 1 or names[status.st_dev, status.st_ino] == status.st_nlink)
    return total


def error_reason(error: OSError) -> str:
    if system.is_held_open(error):
        return "another program has it open"
    return (error.strerror or str(error)).lower()


def _files_of(removal: Removal, companions: Iterable[str]) -> list[CleanedFile]:
    keep = removal.keeper.image.path
    sizes = {path: os.path.getsize(path) for path in companions if os.path.isfile(path)}
    files = [CleanedFile(removal.path, keep, removal.reason, removal.file.image.file_size)]
    for path, size in sizes.items():
        is_litter = path in removal.litter
        files.append(
            CleanedFile(path, None, "litter", size) if is_litter else CleanedFile(path, keep, "companion", size)
        )
    return files


def _check_and_move(
    plan: Sequence[Removal],
    checker: MoveChecker,
    report: CleanReport,
    move: Callable[[Removal, list[str]], None],
    stage: Callable[[int], None],
) -> None:
    gone, unique, stopped = set[str](), list[str](), set[str | None]()
    for done, removal in enumerate(plan):
        stage(done)
        if removal.path in gone:  # as another's companion
            continue
        if removal.whole_folder and removal.whole_folder in stopped:
            continue
        try:
            if not (why := checker.objection(removal)):
                companions = companions_to_take(removal, gone)
                files = _files_of(removal, companions)
                is_dropped, keepers = removal.reason == "dropped", removal.keeper.companions
                own = [path for path in companions if is_dropped and not has_twin(path, keepers)]
                move(removal, companions)
        except OSError as error:
            if error.errno in _FULL:
                raise
            why = error_reason(error)
        if why:
            rest = f"; so the rest of {removal.whole_folder} stays too" if removal.whole_folder else ""
            report.skipped.append(Skipped(removal.path, why + rest))
            stopped.add(removal.whole_folder)
        else:
            report.files += files
            gone.update(file.path for file in files)
            unique += own
    if unique:
        report.warnings.append(
            f"dropped files take along companions that their keepers lack: {len(unique):,}, such as {unique[0]}"
        )


def _checker(plan: Sequence[Removal], journal: CleanJournal) -> MoveChecker:
    """In a folder that goes whole, a file that has its own check does not hold another back."""
    leaving = {removal.path for removal in plan if removal.whole_folder}
    return MoveChecker(journal.survey(leaving.__contains__ if leaving else None))


def dry_run(plan: Sequence[Removal], journal: CleanJournal, progress: Progress) -> CleanReport:
    """Report what `carry_out` would do now, and move nothing."""

    def could_move(removal: Removal, companions: list[str]) -> None:
        if not os.access(os.path.dirname(removal.path), os.W_OK):
            raise OSError(errno.EACCES, "its folder is read-only")

    report = CleanReport()
    _check_and_move(
        plan, _checker(plan, journal), report, could_move, lambda done: progress("Checking", done, len(plan))
    )
    report.bytes = bytes_of(file.path for file in report.files)
    return report


def new_name(journal: CleanJournal) -> str:
    """For a clean or an import. Names sort in the order in which they were given."""
    taken = {it.name for it in journal.holding_folders()} | {row.clean for row in journal.rows} | journal.imports()
    now = datetime.now().replace(microsecond=0)
    for name in sorted(taken):
        with suppress(ValueError):
            if now <= (then := datetime.strptime(name, NAME_FORMAT)) < now + _CLOCK_SLIP:
                now = then + timedelta(seconds=1)
    return now.strftime(NAME_FORMAT)


def _move(holding: HoldingFolder, removal: Removal, companions: Sequence[str], checker: MoveChecker) -> None:
    """All or none. The picture goes last, so that after a kill a second run finds it and finishes the job."""
    moved = []
    try:
        for path in (*companions, removal.path):
            holding.take(path)
            moved.append(path)
        if not checker.keeper_remains(removal):
            raise OSError(errno.ENOENT, "its keeper went away at the last moment")
    except BaseException:
        for path in reversed(moved):
            with suppress(OSError):  # then it is held and listed, and `undo` finds it
                holding.put_back(path)
        raise


def _write_lists(plan: Sequence[Removal], places: dict[str, HoldingFolder]) -> dict[HoldingFolder, OSError]:
    """Write the lists. Returns the holding folders that cannot be used."""
    lists: dict[HoldingFolder, list[Held]] = {}
    for removal in plan:
        files = _files_of(removal, removal.companions)
        entries = (Held(file, removal.keeper.digest, removal.file.basis) for file in files)
        lists.setdefault(places[removal.path], []).extend(entries)
    refusals = {}
    for holding, held in lists.items():
        try:
            holding.write_list(held)
        except OSError as error:
            refusals[holding] = error
    return refusals


def _total_up(report: CleanReport, places: dict[str, HoldingFolder]) -> None:
    """Flush the moves to disk, and note where the files are and what they take up."""
    used: dict[HoldingFolder, list[str]] = {}
    for file in report.files:
        used.setdefault(places[file.path], []).append(file.path)
    for holding, paths in used.items():
        holding.sync(paths)
    report.folders = sorted(holding.folder for holding in used)
    report.bytes = bytes_of(places[file.path].place_of(file.path) for file in report.files)


def _stopped(report: CleanReport, cause: str) -> CleanStoppedError:
    count = len(report.files)
    return CleanStoppedError(
        f"stopped after {count:,} {'file' if count == 1 else 'files'}: {cause}. Nothing is lost. Once that is mended, "
        "`fcdb clean` goes on, and `fcdb undo` puts back what was moved",
        report,
    )


def _base_of(removal: Removal, roots: Sequence[str]) -> str:
    """A folder that goes whole is held above itself, where its drive allows, so that nothing of it is left."""
    if folder := removal.whole_folder:
        roots = [root for root in roots if root != folder and is_within(folder, root)] or [os.path.dirname(folder)]
    return base_for(removal.path, roots)


def carry_out(plan: Sequence[Removal], journal: CleanJournal, progress: Progress) -> CleanReport:
    """A clean that was cut short is continued under its own name, so that one `undo` brings all of it back."""
    report, roots, places = CleanReport(done=True), [root.path for root in journal.roots], dict[str, HoldingFolder]()
    name = journal.unfinished() or new_name(journal)
    for removal in plan:
        places |= dict.fromkeys((removal.path, *removal.companions), HoldingFolder(name, _base_of(removal, roots)))
    journal.record_plan(places)
    refusals, checker = _write_lists(plan, places), _checker(plan, journal)

    def move(removal: Removal, companions: list[str]) -> None:
        if (holding := places[removal.path]) in refusals:
            raise refusals[holding]
        _move(holding, removal, companions, checker)

    try:
        _check_and_move(plan, checker, report, move, lambda done: progress("Moving", done, len(plan)))
    except OSError as error:
        _total_up(report, places)
        for holding in set(places.values()):
            holding.remove_if_empty()
        with suppress(FcdbError, OSError):  # the index may be on the full disk too; the next clean or undo mends it
            journal.unindex_moved()
        raise _stopped(report, error_reason(error)) from None
    remove_emptied_folders(plan, {file.path: places[file.path] for file in report.files}, roots)
    for root in sorted({removal.whole_folder for removal in plan}.intersection(roots), key=str):
        if root and not os.path.exists(root):
            command = shlex.join(["fcdb", "remove", root])
            report.warnings.append(f"`index` will look for {root} until you undo this, or run `{command}`")
    _total_up(report, places)
    try:
        journal.finish()
    except (FcdbError, OSError) as error:
        raise _stopped(report, f"the index could not be updated ({error})") from None
    return report
