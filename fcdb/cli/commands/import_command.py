"""The command `import`."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from fcdb.cli.commands.clean_commands import Question, yes_option
from fcdb.cli.commands.decorator import HelpGroup, command
from fcdb.cli.commands.dupes_command import typed
from fcdb.cli.display.text import counted, printable, short_path, size_text
from fcdb.cli.output import Output, Table
from fcdb.cli.session import Session

if TYPE_CHECKING:
    from fcdb.importing.report import ImportReport

_COLUMNS = ("path", "to", "reason", "size", "better_than")
_MOST_LISTED = 40
_REASONS = {
    "new": ("new photo or video", "new photos and videos"),
    "better": ("better version", "better versions"),
    "companion": ("companion", "companions"),
    "facts": ("XMP sidecar of facts", "XMP sidecars of facts"),
}


def _table(columns: Sequence[str], rows: Sequence[Sequence[str]], title: str, is_brief: bool) -> list[Table | str]:
    shown = rows[:_MOST_LISTED] if is_brief else rows
    more = [f"... and {len(rows) - len(shown):,} more; --format table lists all."] if len(shown) < len(rows) else []
    return [Table(columns, shown, title), *more, ""] if rows else []


def _summary(report: ImportReport) -> str:
    library = short_path(report.library)
    already = f" {counted(report.already, 'photo or video needs', 'photos and videos need')} no copy."
    if not report.files:
        said = "Nothing was copied." if report.failed else f"Nothing to copy into {library}."
    else:
        counts = Counter[str](file.reason for file in report.files)
        kinds = ", ".join(counted(counts[reason], *words) for reason, words in _REASONS.items() if reason in counts)
        amount = f"{counted(len(report.files), 'file')}, {size_text(report.bytes)}"
        said = f"{'Added' if report.done else 'Would add'} {amount}, to {library}: {kinds}."
    return said + (already if report.already else "")


def _output(report: ImportReport, is_brief: bool, *advice: str, lists: bool = True) -> Output:
    copies = [(file.reason, short_path(file.path), short_path(file.to)) for file in report.files if lists]
    better = [(short_path(it.path), short_path(it.better_than)) for it in report.files if it.better_than and lists]
    left = [(short_path(path), why) for path, why in report.left if lists]
    failed = [(short_path(path), why) for path, why in report.failed]
    text = [
        *_table(("why", "path", "to"), copies, "", is_brief),
        *_table(("path", "is better than"), better, "The library's versions stay until you clean:", is_brief),
        *_table(("path", "why"), left, "Not taken, and still needed:", is_brief),
        *_table(("path", "why"), failed, "Could not be copied:", is_brief),
    ]
    skipped = {name: [entry._asdict() for entry in getattr(report, name)] for name in ("left", "failed")}
    notes = [f"warning: {warning}" for warning in report.warnings]
    if report.failed:
        notes.append(f"error: {counted(len(failed), 'file')} not copied ({failed[0][1]}); import again to go on")
    return Output(
        _COLUMNS,
        [dataclasses.asdict(file) for file in report.files],
        json=dataclasses.asdict(report) | skipped | {"bytes": report.bytes},
        text=[*text, _summary(report), *advice],
        notes=list(map(printable, notes)),
        status=int(bool(report.failed)),
    )


@command(
    HelpGroup.DUPLICATES,
    "fcdb import /media/card",
    "fcdb import Takeout --to ~/Pictures --layout %Y/%m --yes",
    name="import",
)
@click.argument("folders", nargs=-1, required=True, metavar="DIR...")
@click.option("--to", metavar="DIR", help="The library, or a folder in it. Any other folder becomes a library.")
@click.option(
    "--layout",
    metavar="PATTERN",
    help="The dated folders, in the codes of strftime. The library remembers it.  [default: %Y/%Y-%m-%d]",
)
@yes_option
def import_(
    session: Session, folders: tuple[str, ...], to: str | None, layout: str | None, yes: bool, format: str
) -> Output:
    """Copy the photos and videos that your library lacks.

    They go into dated folders with their companions, and are indexed. Google Takeout's facts about pictures that the
    library has are written as XMP sidecars. The source is never changed, and nothing is overwritten. It first shows
    what it would copy, and acts only when you confirm or give --yes. It exits with 1 if a file could not be copied.
    """
    is_brief = session.out.is_terminal and format == "auto"
    question: Question[ImportReport] = Question(session, format, lambda it: _output(it, is_brief), "Copy them?")
    report = session.index().import_from(folders, to=to, layout=layout, yes=yes, confirm=question)
    if not report.files:
        return _output(report, is_brief)
    if report.done:
        check, undo = typed(session, "folders DIR"), typed(session, "undo")
        advice = f"{check} says whether a source can go. {undo} removes the copies."
        return _output(report, is_brief, advice, lists=not question.was_asked)
    if question.was_asked:
        return Output(text=["Nothing was copied."])
    return _output(report, is_brief, "Nothing was copied. Add --yes to do it.")
