"""`trash`: check that each held file is still spare, then send its holding folder to the system's trash."""

import os
from collections.abc import Container, Sequence
from dataclasses import replace
from functools import cache

from fcdb.cleanup.clean_report import CleanReport, Skipped
from fcdb.cleanup.holding_folder import Held, HoldingFolder
from fcdb.cleanup.journal import CleanJournal, holding_folder_of
from fcdb.cleanup.move import error_reason
from fcdb.cleanup.recycle_bin import not_recyclable
from fcdb.cleanup.undo import held_files
from fcdb.common.cloud import NOT_DOWNLOADED, is_in_cloud
from fcdb.common.digests import file_digest
from fcdb.common.work import Progress
from fcdb.duplicates.outside.survey import Situation, Survey
from fcdb.duplicates.verdict import Contents, verdict
from fcdb.errors import FcdbError


def _why_needed(
    held_files: Survey, held: Held, place: str, keeper: str, keeper_place: str, checked: Container[str]
) -> str:
    """The verdict once more. `place` and `keeper_place` are where the two files lie now.

    The files at the places in `checked` have keepers of their own, as in a folder that went whole.
    """
    if held.file.reason == "dropped":
        return ""
    file = Situation(
        place,
        in_library=held_files.is_in_library(held.file.path),
        companions=tuple(path for path in held_files.companions_of(place)[1] if path not in checked),
        attributes=held_files.of(place).attributes,
    )
    kept = replace(held_files.of(keeper_place), in_library=held_files.is_in_library(keeper))
    if held.basis:
        return verdict(file, kept, Contents(held.basis, None)).why
    if is_in_cloud(place):
        return f"it is {NOT_DOWNLOADED}, so it cannot be compared again"
    from fcdb.duplicates.pairwise import compare_files

    return verdict(file, kept, compare_files(place, keeper_place)).why


def no_longer_spare(
    journal: CleanJournal, holdings: Sequence[HoldingFolder], progress: Progress
) -> dict[HoldingFolder, list[Skipped]]:
    """The keeper's bytes are looked for at its path, elsewhere in the index, and in later cleans."""

    @cache
    def digest_at(path: str) -> int | None:
        return file_digest(path) if os.path.isfile(path) else None

    everything = [(holding, held) for holding in holdings for held in holding.pictures()]
    checked = {holding.place_of(held.file.path) for holding, held in everything}
    moved = journal.paths_with({held.keep_digest for _, held in everything if held.keep_digest})
    others, around = {*holdings, *journal.holding_folders()}, journal.survey()
    found: dict[HoldingFolder, list[Skipped]] = {}
    for done, (holding, held) in enumerate(everything):
        progress("Checking the keepers", done, len(everything))
        keep, digest, reasons = held.file.keep or "", held.keep_digest, []
        keepers = [(path, path) for path in (keep, *moved.get(digest or 0, ()))]
        # Only a later one, or two cleans that each kept the other's file could both be trashed.
        keepers += [(keep, it.place_of(keep)) for it in others if it.name > holding.name and it.is_above(keep)]
        for keeper in (keeper for keeper in keepers if digest and digest_at(keeper[1]) == digest):
            reasons.append(_why_needed(around, held, holding.place_of(held.file.path), *keeper, checked))
            if not reasons[-1]:
                break
        else:
            lost = NOT_DOWNLOADED if is_in_cloud(keep) else "no longer there, or has changed"
            why = reasons[0] if reasons else f"the keeper is {lost}"
            found.setdefault(holding, []).append(Skipped(held.file.path, why))
    return found


def _warning(files: Sequence[Skipped]) -> str:
    count = f"{len(files):,} of these files {'is' if len(files) == 1 else 'are'}"
    return f"{count} no longer spare, such as {files[0].path}: {files[0].reason}"


def _recyclable(holdings: Sequence[HoldingFolder]) -> tuple[list[HoldingFolder], list[Skipped]]:
    """Those that the trash would keep, and the refusals of the others. No confirmation overrides these."""
    refused = not_recyclable(holding.folder for holding in holdings if holding.contents())
    advice = "Windows could delete files for good, so it stays; delete the folder yourself if you want that"
    skipped = [Skipped(folder, f"{why}. {advice}") for folder, why in refused.items()]
    return [holding for holding in holdings if holding.folder not in refused], skipped


def dry_run(
    journal: CleanJournal, holdings: Sequence[HoldingFolder], progress: Progress
) -> tuple[CleanReport, list[str]]:
    """What would go, and the files that the report warns of."""
    sendable, refused = _recyclable(holdings)
    report = held_files(sendable)
    report.skipped += refused
    needed = [file for some in no_longer_spare(journal, holdings, progress).values() for file in some]
    report.warnings = [_warning(needed)] if needed else []
    return report, [file.path for file in needed]


def trash(
    journal: CleanJournal, holdings: Sequence[HoldingFolder], warned_of: Container[str], progress: Progress
) -> CleanReport:
    """Each holding folder goes whole, with its list, so that it can be fetched from the trash and undone."""
    from send2trash import send2trash

    staying = {
        holding: files
        for holding, files in no_longer_spare(journal, holdings, progress).items()
        if any(file.path not in warned_of for file in files)
    }
    sendable, refused = _recyclable([holding for holding in holdings if holding not in staying])
    report = held_files(sendable)
    report.done = True
    report.skipped += refused
    for holding, files in staying.items():
        advice = f"If the keeper moved, run `index`; else `undo {holding.name}`, and `clean` judges afresh"
        report.skipped.append(Skipped(holding.folder, f"{_warning(files)}. {advice}"))
    journal.finish()
    for holding in (holding for holding in holdings if holding.folder in report.folders):
        try:
            send2trash(holding.folder)
        except OSError as error:
            raise FcdbError(
                f"cannot send {holding.folder} to the trash: {error_reason(error)}. It is still there"
            ) from None
        journal.replace([row for row in journal.rows if holding_folder_of(row) == replace(holding, suffix="")])
        holding.remove_if_empty()
    return report
