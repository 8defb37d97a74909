"""The methods of `Index` that find copies and clear them."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import TYPE_CHECKING

from fcdb.api.index_base import Folders, IndexBase, PathLike, absolute, real_folders
from fcdb.errors import IndexFileError, OptionError

if TYPE_CHECKING:
    from fcdb.cleanup.clean_report import CleanReport, Unexamined
    from fcdb.cleanup.decided_groups import DecidedGroup
    from fcdb.cleanup.journal import CleanJournal
    from fcdb.cleanup.review import Review
    from fcdb.duplicates.groups import Strictness
    from fcdb.duplicates.request import DupesRequest


def _request(
    folder: Folders | None,
    against: Folders | None,
    strictness: Strictness,
    shots: bool,
    prefer: Folders,
    quick: bool = False,
) -> DupesRequest:
    from fcdb.duplicates.request import DupesRequest

    preferred = real_folders(prefer)
    if unknown := [path for path in preferred if not os.path.isdir(path)]:
        raise OptionError(f"there is no folder {unknown[0]} to prefer")
    return DupesRequest(real_folders(folder), real_folders(against), strictness, shots, preferred, quick=quick)


class DuplicateMethods(IndexBase):
    def dupes(
        self,
        folder: Folders | None = None,
        *,
        against: Folders | None = None,
        strictness: Strictness = "normal",
        shots: bool = False,
        prefer: Folders = (),
        quick: bool = False,
    ) -> list[DecidedGroup]:
        """Groups of copies, most spare space first: in the index, in some folders, or between those and `against`.

        `quick` looks only for identical files and copies of the whole picture, and reads only the likely pairs.
        """
        from fcdb.cleanup.decided_groups import decided_groups
        from fcdb.cleanup.decisions import load_choices
        from fcdb.duplicates import finder

        found = finder.find_groups(self._handle, _request(folder, against, strictness, shots, prefer, quick))
        return decided_groups(found, load_choices(self._handle))

    def unexamined(self, folder: Folders | None = None, *, against: Folders | None = None) -> Unexamined:
        """What `dupes` and `review` do not look at: files that the index lacks, and copies in other folders."""
        from fcdb.cleanup.totals import unexamined

        return unexamined(self._handle, _request(folder, against, "normal", False, ()))

    def review(
        self,
        folder: Folders | None = None,
        *,
        against: Folders | None = None,
        strictness: Strictness = "normal",
        shots: bool = False,
        prefer: Folders = (),
        quick: bool = False,
    ) -> Review:
        """The groups of `dupes`, to decide about."""
        from fcdb.cleanup.decisions import load_choices
        from fcdb.cleanup.review import Review
        from fcdb.duplicates import finder

        request = dataclasses.replace(_request(folder, against, strictness, shots, prefer, quick), reread=False)
        return Review(self._handle, finder.find_groups(self._handle, request), load_choices(self._handle))

    def clean(
        self,
        folder: Folders | None = None,
        *,
        against: Folders | None = None,
        strictness: Strictness = "normal",
        prefer: Folders = (),
        quick: bool = False,
        edits: bool = False,
        decisions: PathLike | None = None,
        yes: bool = False,
        confirm: Callable[[CleanReport], bool] | None = None,
        whole: bool = False,
    ) -> CleanReport:
        """Move spare and dropped files into a holding folder; or, with a gallery's `decisions`, the ticked ones.

        It only reports what it would do, unless `yes` is set or `confirm` agrees to that report.
        With `whole`, it moves every file of each folder that `folders` says can go, and nothing of the others.
        """
        from fcdb.cleanup import move, selecting, totals
        from fcdb.cleanup.clean_report import Unexamined
        from fcdb.cleanup.totals import unexamined
        from fcdb.folders.whole import select_whole

        request = _request(folder, against, strictness, False, prefer, quick)
        if whole and (not request.folders or request.prefer or strictness != "normal" or decisions is not None):
            raise OptionError("--whole needs a folder, and takes none of --decisions, --prefer, --strict and --loose")
        if whole and quick:
            raise OptionError("give --whole or --quick, not both")
        with ExitStack() as stack:
            if yes:
                stack.enter_context(self._clean_lock())
            roots, gallery = self._journal().roots, None if decisions is None else absolute(decisions)
            chosen = (
                select_whole(self._handle, request, edits)
                if whole
                else selecting.select(self._handle, request, edits, gallery)
            )
            plan, skipped = chosen.plan, chosen.skipped
            not_seen = Unexamined() if whole else unexamined(self._handle, chosen.request)

            def completed(report: CleanReport) -> CleanReport:
                report.skipped[:0] = skipped
                report.by_folder, report.staying = totals.totals_by_folder(report.files, roots), chosen.staying
                report.warnings += [] if whole else totals.library_advice(report.by_folder, roots)
                report.unexamined = not_seen
                return report

            if not yes:
                report = completed(move.dry_run(plan, self._journal(), self._progress))
                self._handle.close()  # nothing is locked while the user decides
                if not (report.files and confirm and confirm(report)):
                    return report
                shown = {file.path for file in report.files}
                plan, skipped = [removal for removal in plan if removal.path in shown], []
                stack.enter_context(self._clean_lock())
            if chosen.review:
                chosen.review.save()
            return completed(move.carry_out(plan, self._journal(), self._progress))

    def undo(self, name: PathLike | None = None) -> CleanReport:
        """Put back the last clean, the one of this name, or the last in this folder, which needs no index.

        If an import came last or has this name, delete its copies that are unchanged and whose sources are there.
        """
        from fcdb.cleanup import undo as restoring
        from fcdb.importing.undoing import undo_import

        with self._clean_lock():
            journal, given, warnings = self._journal_for(name)
            report = undo_import(self._handle, journal, given) or restoring.undo(journal, given, self._progress)
        report.warnings += warnings
        return report

    def trash(
        self,
        name: PathLike | None = None,
        *,
        yes: bool = False,
        confirm: Callable[[CleanReport], bool] | None = None,
        only_list: bool = False,
    ) -> CleanReport:
        """Send every holding folder, or those of one clean, to the system's trash. Confirmed as `clean` is.

        A folder with a file whose keeper is gone or changed goes only if `confirm` has seen the warning.
        `only_list` reports what is held, and reads no keeper.
        """
        from fcdb.cleanup import trash as trashing
        from fcdb.cleanup import undo as restoring

        journal, given, _ = self._journal_for(name)
        holdings, warned_of = restoring.find_holding_folders(journal, given), list[str]()
        if only_list:
            return restoring.held_files(holdings)
        if not yes:
            report, warned_of = trashing.dry_run(journal, holdings, self._progress)
            self._handle.close()
            if not (report.files and confirm and confirm(report)):
                return report
        with self._clean_lock():
            return trashing.trash(self._journal_for(name)[0], holdings, set(warned_of), self._progress)

    def _clean_lock(self) -> AbstractContextManager[None]:
        from fcdb.cleanup.lock import clean_lock

        return clean_lock(self.path, self._handle.stores()[0].wait if self.exists() else 0)

    def _journal(self) -> CleanJournal:
        from fcdb.cleanup.journal import CleanJournal

        return CleanJournal(self._handle, self._handle.stores())

    def _journal_for(self, name: PathLike | None) -> tuple[CleanJournal, str | None, list[str]]:
        """The journal, the clean to look for, and warnings. Undoing must work even if the index is lost."""
        from fcdb.cleanup.journal import CleanJournal
        from fcdb.indexing.special_folders import HOLDING_FOLDER

        given = None if name is None else os.fsdecode(name)
        if given is not None:
            absolute(given)  # refuses what is no path
        try:
            return self._journal(), given, []
        except IndexFileError as error:
            if given is None and not os.path.isdir(HOLDING_FOLDER):
                raise IndexFileError(f"{error}. Without it, name the folder that has the {HOLDING_FOLDER}") from None
            return CleanJournal(self._handle, []), given or os.curdir, [str(error)] if os.path.exists(self.path) else []
