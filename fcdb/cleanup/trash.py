"""`trash`: the last chance to notice that a held file has become the only one."""

import os
from collections.abc import Container, Sequence
from dataclasses import replace
from functools import cache

from fcdb.cleanup.clean_report import CleanReport, Skipped
from fcdb.cleanup.holding_folder import Held, HoldingFolder
from fcdb.cleanup.journal import CleanJournal, holding_of
from fcdb.cleanup.move import why_not
from fcdb.cleanup.undo import survey
from fcdb.common.work import Progress
from fcdb.duplicates.outside.survey import Situation, Survey
from fcdb.duplicates.verdict import Contents, verdict
from fcdb.errors import FcdbError
from fcdb.features.extraction import file_digest


def _why_needed(survey: Survey, held: Held, place: str, keeper: str, keeper_place: str) -> str:
    """The verdict once more. `place` and `keeper_place` are where the two files lie now."""
    if held.file.reason == "dropped":
        return ""
    file = Situation(
        place,
        in_library=survey.is_in_library(held.file.path),
        companions=survey.companions.beside(place),
        attributes=survey.of(place).attributes,
    )
    kept = replace(survey.of(keeper_place), in_library=survey.is_in_library(keeper))
    if held.basis:
        return verdict(file, kept, Contents(held.basis, None)).why
    from fcdb.duplicates.pairwise import compare_files

    return verdict(file, kept, compare_files(place, keeper_place)).why


def no_longer_spare(
    ledger: CleanJournal, holdings: Sequence[HoldingFolder], progress: Progress
) -> dict[HoldingFolder, list[Skipped]]:
    """The keeper's bytes are looked for at its path, elsewhere in the index, and in later cleans."""

    @cache
    def digest_at(path: str) -> int | None:
        return file_digest(path) if os.path.isfile(path) else None

    everything = [(holding, held) for holding in holdings for held in holding.pictures()]
    moved = ledger.paths_with({held.keep_digest for _, held in everything if held.keep_digest})
    others, around = {*holdings, *ledger.holdings()}, ledger.survey()
    found: dict[HoldingFolder, list[Skipped]] = {}
    for done, (holding, held) in enumerate(everything):
        progress("Checking the keepers", done, len(everything))
        keep, digest, reasons = held.file.keep or "", held.keep_digest, []
        keepers = [(path, path) for path in (keep, *moved.get(digest or 0, ()))]
        # Only a later one, or two cleans that each kept the other's file would vouch for each other.
        keepers += [(keep, it.place_of(keep)) for it in others if it.name > holding.name and it.is_above(keep)]
        for keeper in (keeper for keeper in keepers if digest and digest_at(keeper[1]) == digest):
            reasons.append(_why_needed(around, held, holding.place_of(held.file.path), *keeper))
            if not reasons[-1]:
                break
        else:
            why = reasons[0] if reasons else "the keeper is no longer there, or has changed"
            found.setdefault(holding, []).append(Skipped(held.file.path, why))
    return found


def _loss(files: Sequence[Skipped]) -> str:
    count = f"{len(files):,} of these files {'is' if len(files) == 1 else 'are'}"
    return f"{count} no longer spare, such as {files[0].path}: {files[0].reason}"


def rehearse(
    ledger: CleanJournal, holdings: Sequence[HoldingFolder], progress: Progress
) -> tuple[CleanReport, list[str]]:
    """What would go, and the files that the report warns of."""
    report = survey(holdings)
    needed = [file for some in no_longer_spare(ledger, holdings, progress).values() for file in some]
    report.warnings = [_loss(needed)] if needed else []
    return report, [file.path for file in needed]


def trash(
    ledger: CleanJournal, holdings: Sequence[HoldingFolder], warned_of: Container[str], progress: Progress
) -> CleanReport:
    """Each holding folder goes whole, with its list, so that it can be fetched from the trash and undone."""
    from send2trash import send2trash

    staying = {
        holding: files
        for holding, files in no_longer_spare(ledger, holdings, progress).items()
        if any(file.path not in warned_of for file in files)
    }
    report = survey([holding for holding in holdings if holding not in staying])
    report.done = True
    for holding, files in staying.items():
        advice = f"If the keeper moved, run `index`; else `undo {holding.name}`, and `clean` judges afresh"
        report.skipped.append(Skipped(holding.folder, f"{_loss(files)}. {advice}"))
    ledger.settle()
    for holding in (holding for holding in holdings if holding.folder in report.folders):
        try:
            send2trash(holding.folder)
        except OSError as error:
            raise FcdbError(f"cannot send {holding.folder} to the trash: {why_not(error)}. It is still there") from None
        ledger.replace([row for row in ledger.rows if holding_of(row) == replace(holding, suffix="")])
        holding.tidy()
    return report
