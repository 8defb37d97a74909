"""`trash`: the last chance to notice that a held file has become the only one."""

import os
from collections.abc import Container, Sequence
from functools import cache

from fcdb.cleaning.holding import Holding
from fcdb.cleaning.ledger import Ledger, holding_of
from fcdb.cleaning.moving import why_not
from fcdb.cleaning.records import CleanReport, Skipped
from fcdb.cleaning.restoring import survey
from fcdb.common.work import Progress
from fcdb.errors import FcdbError
from fcdb.extraction.files import file_digest


def orphans(ledger: Ledger, holdings: Sequence[Holding], progress: Progress) -> dict[Holding, list[str]]:
    """The held files whose keeper's bytes are not at its path, elsewhere in the index, or in a later clean."""

    @cache
    def digest_at(path: str) -> int | None:
        return file_digest(path) if os.path.isfile(path) else None

    held = [(holding, *entry) for holding in holdings for entry in holding.keepers()]
    moved, later = ledger.paths_with({digest for *_, digest in held if digest}), {*holdings, *ledger.holdings()}
    found: dict[Holding, list[str]] = {}
    for done, (holding, path, keep, digest) in enumerate(held):
        progress("Checking the keepers", done, len(held))
        # Only a later one, or two cleans that each kept the other's file would vouch for each other.
        places = [other.place_of(keep) for other in later if other.name > holding.name and other.is_above(keep)]
        if digest is None or all(digest_at(place) != digest for place in (keep, *moved.get(digest, ()), *places)):
            found.setdefault(holding, []).append(path)
    return found


def _loss(paths: Sequence[str]) -> str:
    return f"for {len(paths):,} of these files, such as {paths[0]}, the keeper is no longer there, or has changed"


def rehearse(ledger: Ledger, holdings: Sequence[Holding], progress: Progress) -> tuple[CleanReport, list[str]]:
    """What would go, and the files that the report warns of."""
    report = survey(holdings)
    paths = [path for some in orphans(ledger, holdings, progress).values() for path in some]
    report.warnings = [f"{_loss(paths)}, so they may be the only ones left"] if paths else []
    return report, paths


def trash(ledger: Ledger, holdings: Sequence[Holding], warned_of: Container[str], progress: Progress) -> CleanReport:
    """Each holding folder goes whole, with its list, so that it can be fetched from the trash and undone."""
    from send2trash import send2trash

    staying = {
        holding: paths
        for holding, paths in orphans(ledger, holdings, progress).items()
        if any(path not in warned_of for path in paths)
    }
    report = survey([holding for holding in holdings if holding not in staying])
    report.done = True
    for holding, paths in staying.items():
        advice = f"If it moved, run `index`; else `undo {holding.name}`, and `clean` judges afresh"
        report.skipped.append(Skipped(holding.folder, f"{_loss(paths)}. {advice}"))
    ledger.settle()
    for holding in (holding for holding in holdings if holding.folder in report.folders):
        try:
            send2trash(holding.folder)
        except OSError as error:
            raise FcdbError(f"cannot send {holding.folder} to the trash: {why_not(error)}. It is still there") from None
        ledger.replace([row for row in ledger.rows if holding_of(row) == holding])
        holding.tidy()
    return report
