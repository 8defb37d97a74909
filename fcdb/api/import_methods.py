"""The method of `Index` that copies new photos and videos into the library."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from fcdb.api.duplicate_methods import DuplicateMethods
from fcdb.api.index_base import Folders, PathLike, real_folders

if TYPE_CHECKING:
    from fcdb.importing.report import ImportReport


class ImportMethods(DuplicateMethods):
    def import_from(
        self,
        folders: Folders,
        *,
        to: PathLike | None = None,
        layout: str | None = None,
        yes: bool = False,
        confirm: Callable[[ImportReport], bool] | None = None,
    ) -> ImportReport:
        """Copy the photos and videos that the library lacks into its dated folders, and index them.

        `to` is a library, a folder in one, or a folder that becomes one. `layout` names the folders with the codes of
        `strftime`, and the library remembers it. It only reports what it would do, unless `yes` is set or `confirm`
        agrees to that report.
        """
        from tempfile import TemporaryDirectory

        from fcdb.importing.importer import Importer, index_options
        from fcdb.indexing.file_kinds import is_video
        from fcdb.indexing.index_report import IndexReport
        from fcdb.meaning.adding import update_vectors
        from fcdb.video.updating import update_videos

        with ExitStack() as stack:
            if yes:
                stack.enter_context(self._clean_lock())
            scratch = stack.enter_context(TemporaryDirectory(prefix="fcdb-", ignore_cleanup_errors=True))
            target = None if to is None else real_folders(to)[0]
            importer = Importer(
                self._handle, real_folders(folders), target, layout, os.path.join(scratch, "new.duckdb")
            )
            plan = importer.plan()
            if not yes:
                report = importer.report_of(plan)
                self._handle.close()  # nothing is locked while the user decides
                if not (report.files and confirm and confirm(report)):
                    return report
                stack.enter_context(self._clean_lock())
            report = importer.carry_out(plan)
        if videos := [file.to for file in report.files if is_video(file.to) and os.path.isfile(file.to)]:
            update_videos(self._handle.stores()[0], videos, {}, index_options(), IndexReport(), self._progress)
        if report.files:
            copies, added = [file.to for file in report.files], IndexReport()
            update_vectors(self._handle.stores(), copies, None, None, index_options(), added, self._progress)
            report.warnings += added.warnings
        return report
