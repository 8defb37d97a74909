"""The commands `review`, `clean`, `undo` and `trash`."""

from __future__ import annotations

import dataclasses
import os
import sys
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import click

import fcdb
from fcdb.cli.commands.browse_command import has_screen, review_summary
from fcdb.cli.commands.decorator import HelpGroup, command, show
from fcdb.cli.commands.dupes_command import caveats, none_found, retyped, scope_of, scope_options, shots_option, typed
from fcdb.cli.display.copy_wording import DupesOptions
from fcdb.cli.display.text import counted, printable, short_path, size_text
from fcdb.cli.output import Output, Table
from fcdb.cli.session import Session

if TYPE_CHECKING:
    from fcdb.cleanup.clean_report import CleanReport, CleanStoppedError

Report = TypeVar("Report")

_COLUMNS = ("path", "keep", "reason", "size")
_MOST_LISTED = 40
_MOST_WARNINGS = 20
_MOST_REASONS = 3

yes_option = click.option("--yes", "-y", is_flag=True, help="Go ahead without asking.")


def _amount(report: CleanReport) -> str:
    return f"{counted(len(report.files), 'file')}, {size_text(report.bytes)}"


def _reasons(report: CleanReport) -> str:
    plurals = {"copy": "copies", "identical": "identical", "dropped": "dropped", "litter": "litter"}
    counts = Counter(file.reason for file in report.files).most_common()
    return ", ".join(counted(count, reason, plurals.get(reason, "")) for reason, count in counts)


def _listing(session: Session, report: CleanReport, format: str) -> list[Table | str]:
    """A terminal gets the first files, and a pipe or --format table all of them."""
    on_screen = session.out.is_terminal
    files = report.files[:_MOST_LISTED] if on_screen and format == "auto" else report.files
    rows = [(file.reason, file.path, short_path(file.keep or "") if on_screen else file.keep) for file in files]
    more = len(report.files) - len(files)
    parts: list[Table | str] = [Table(("why", "path", "keep"), rows)] if rows else []
    return parts + ([f"... and {more:,} more; --format table lists all."] if more else [])


def _details(session: Session, report: CleanReport, format: str) -> list[Table | str]:
    """The totals come last, just above the question."""
    rows = [
        (short_path(total.folder), total.files, size_text(total.bytes), short_path(total.kept_in))
        for total in report.by_folder
    ]
    totals = Table(("goes from", "files", "size", "keeper stays in"), rows)
    reasons = [(staying.files, staying.reason) for staying in report.staying[:_MOST_REASONS]]
    if others := sum(staying.files for staying in report.staying[_MOST_REASONS:]):
        reasons.append((others, "of another reason, which `dupes` gives"))
    brief: list[Table | str] = (
        [Table(("files", "each stays because"), reasons, f"{_stay(report)}:"), ""] if reasons else []
    )
    return [*_listing(session, report, format), "", *brief, totals, ""]


def _stay(report: CleanReport) -> str:
    return counted(sum(staying.files for staying in report.staying), "file with a copy stays", "files with copies stay")


def _staying(session: Session, report: CleanReport, scope: DupesOptions) -> list[Table | str]:
    """What stays and why, with what a person can do about it."""
    from fcdb.cleanup.clean_report import SPARE_EDIT

    if not report.staying:
        return []
    rows = []
    for staying in report.staying:
        detail = f" ({staying.why})" if staying.why not in ("", staying.reason) else ""
        rows.append((staying.files, staying.reason, short_path(staying.example) + detail))
    text: list[Table | str] = ["", Table(("files", "each stays because", "for example"), rows, f"{_stay(report)}:"), ""]
    if any(staying.reason == SPARE_EDIT for staying in report.staying):
        text.append(f"{typed(session, f'clean{scope.words()} --edits')} moves the spare edits too.")
    return [*text, f"{typed(session, 'review' + scope.words())} shows them side by side, and lets you decide."]


def _moved(report: CleanReport) -> str:
    return f"Moved {_amount(report)}, into {' and '.join(map(short_path, report.folders))}"


def _stopped(session: Session, error: CleanStoppedError) -> Output:
    report = error.report
    text = [*_listing(session, report, "table"), _moved(report)] if report.files else ["Nothing was moved."]
    output = _output(report, "left", *text)
    output.notes.append(printable(f"error: {retyped(session, str(error))}"))
    output.status = 1
    return output


def _output(report: CleanReport, left: str, *text: Table | str) -> Output:
    rows = [dataclasses.asdict(file) for file in report.files]
    skipped = [f"warning: {left} {short_path(path)}: {why}" for path, why in report.skipped[:_MOST_WARNINGS]]
    if (more := len(report.skipped) - len(skipped)) > 0:
        skipped.append(f"warning: and {more:,} more; --format json lists all")
    return Output(
        _COLUMNS,
        rows,
        json=dataclasses.asdict(report) | {"skipped": [entry._asdict() for entry in report.skipped]},
        text=text,
        notes=[printable(note) for note in (*skipped, *(f"warning: {warning}" for warning in report.warnings))],
    )


class Question(Generic[Report]):
    """Shows a report and asks. With no terminal, or output for a program, it never asks and the answer is no."""

    def __init__(self, session: Session, format: str, preview: Callable[[Report], Output], question: str) -> None:
        self._session, self._preview, self._question = session, preview, question
        self._can_ask = format in ("auto", "table") and sys.stdin.isatty() and sys.stdout.isatty()
        self.was_asked = False
        self.notes_shown: list[str] = []

    def __call__(self, report: Report) -> bool:
        if not self._can_ask:
            return False
        preview = self._preview(report)
        show(self._session, preview, "table")
        self.was_asked, self.notes_shown = True, preview.notes
        try:
            return input(f"{self._question} [y/N] ").strip().lower() in ("y", "yes")
        except (EOFError, UnicodeDecodeError):
            return False


@command(HelpGroup.DUPLICATES, "fcdb review", "fcdb review ~/Downloads --against ~/Pictures")
@scope_options
@shots_option
def review(session: Session, shots: bool, **options: Any) -> Output:
    """Look at duplicates side by side, and choose what stays or goes.

    Your choices are saved in the index as you make them. No file is moved until you run `clean`. Press ? for the keys.
    """
    scope = scope_of(**options)
    if not has_screen(session):
        raise fcdb.OptionError("review needs a terminal; `fcdb dupes --format html` lets you choose in a web browser")
    from fcdb.cli.browser import app, launch
    from fcdb.cli.browser.copies.stored_groups import has_many_groups

    index = session.index()
    keywords: dict[str, Any] = vars(scope) | {"shots": shots} if scope.words() or shots else {}
    opened = index.review(**keywords) if keywords or not has_many_groups(index) else None
    session.progress.stop()
    if opened is None or opened.groups:
        browser = app.BrowserApp(session.opener(), "Copies", scope=keywords, review=opened)
        launch.run(browser)
        if (opened := browser.review) is None:
            return Output(text=["Nothing was decided."])
    output, unexamined = (
        review_summary(session, opened, scope.words()),
        index.unexamined(scope.folder, against=scope.against),
    )
    if not opened.groups:
        output.text = [none_found("No duplicates", unexamined)]
    output.notes = caveats(session, scope, unexamined, found_any=bool(opened.groups))
    return output


@command(
    HelpGroup.DUPLICATES,
    "fcdb clean",
    "fcdb clean ~/Downloads --against ~/Pictures --yes",
    "fcdb clean Backup2013 --whole",
    "fcdb clean --decisions fcdb-decisions.json",
)
@scope_options
@click.option("--edits", is_flag=True, help="Spare edits go too: crops, trims, mirrored and grey versions.")
@click.option(
    "--decisions", metavar="FILE", help="Move only the files ticked in the `dupes` gallery, which saved FILE."
)
@click.option("--whole", is_flag=True, help="Move all of DIR, documents too, if `folders` says that it can go.")
@yes_option
def clean(
    session: Session, edits: bool, whole: bool, decisions: str | None, yes: bool, format: str, **options: Any
) -> Output:
    """Move spare copies to a holding folder. Nothing is deleted.

    Files that you chose in `review` go too. It first shows what would go, and acts only when you confirm or give --yes.
    The holding folder is a hidden folder on the same drive as the files, and `undo` puts them back.
    """
    from fcdb.cleanup.clean_report import CleanStoppedError

    scope = scope_of(**options)
    if edits and decisions is not None:
        raise click.UsageError("give --edits or --decisions, not both: the file says which edits go")

    def with_caveats(report: CleanReport, left: str, *text: Table | str) -> Output:
        warnings = [retyped(session, warning) for warning in report.warnings]
        output = _output(dataclasses.replace(report, warnings=warnings), left, *text)
        output.notes += caveats(session, scope, report.unexamined, found_any=bool(report.files))
        return output

    def preview(report: CleanReport, *advice: str) -> Output:
        said = f"Would move {_amount(report)}: {_reasons(report)}."
        return with_caveats(report, "leaving", *_details(session, report, format), said, *advice)

    question = Question(session, format, preview, "Move them into the holding folder?")
    try:
        report = session.index().clean(
            **vars(scope), edits=edits, decisions=decisions, yes=yes, confirm=question, whole=whole
        )
    except CleanStoppedError as error:
        return _stopped(session, error)
    if not report.files:
        said = "Nothing was moved." if report.skipped else none_found("Nothing to clean", report.unexamined)
        return dataclasses.replace(
            with_caveats(report, "left", said, *_staying(session, report, scope)), status=int(whole)
        )
    if not report.done:
        if question.was_asked:
            return Output(text=["Nothing was moved."])
        return preview(report, "Nothing was moved. Add --yes to do it.")
    output = with_caveats(
        report,
        "left",
        *([] if question.was_asked else _details(session, report, format)),
        _moved(report),
        f"{typed(session, 'undo')} puts them back. {typed(session, 'trash')} sends them to the trash.",
    )
    output.notes = [note for note in output.notes if note not in question.notes_shown]
    return output


def _cleans(report: CleanReport) -> Output:
    rows = [{"clean": os.path.basename(folder), "path": folder} for folder in report.folders]
    text: list[Table | str] = [Table.of(rows, ("clean", "path")), f"Held: {_amount(report)}."]
    return Output(("clean", "path"), rows, text=text if rows else ["Nothing is held."])


@command(HelpGroup.DUPLICATES, "fcdb undo", "fcdb undo 2026-03-14_093000", "fcdb undo ~/Pictures/.fcdb-holding")
@click.argument("name", required=False, metavar="[CLEAN|DIR]")
@click.option("--list", "only_list", is_flag=True, help="List the cleans that can be undone, oldest first.")
def undo(session: Session, name: str | None, only_list: bool, format: str) -> Output:
    """Put back the files that `clean` moved, or take back an import.

    It undoes the last clean, or the one that you name. Files come back with their dates, ids and labels. If another
    file now has the same name, that is reported and nothing is overwritten. Given a holding folder, it needs no index.
    It exits with 1 if it could put nothing back.

    If an import came last, it deletes that import's copies, except those that have changed or whose source is gone.
    """
    if only_list:
        return _cleans(session.index().trash(name, only_list=True))
    report = session.index().undo(name)
    if report.import_name:
        removed = f"Removed {_amount(report)}, that the import {report.import_name} added; the sources are intact."
        text = (*_listing(session, report, format), removed) if report.files else ("Nothing was removed.",)
        is_failure = not report.files and bool(report.skipped or report.warnings)
        return dataclasses.replace(_output(report, "kept", *text), status=int(is_failure))
    if not report.files:
        failed = bool(report.skipped or report.warnings)
        output = _output(report, "could not put back", "Nothing was put back." if failed else "Nothing to undo.")
        return dataclasses.replace(output, status=int(failed))
    said = f"Put back {_amount(report)}, from the clean {os.path.basename(report.folders[0])}."
    return _output(report, "could not put back", *_listing(session, report, format), said)


@command(HelpGroup.DUPLICATES, "fcdb trash", "fcdb trash 2026-03-14_093000 --yes")
@click.argument("name", required=False, metavar="[CLEAN|DIR]")
@yes_option
def trash(session: Session, name: str | None, yes: bool, format: str) -> Output:
    """Send the files that `clean` moved to the system's trash.

    It sends all of them, or those of the clean that you name. It first shows what would be sent, and acts only when
    you confirm or give --yes. Empty the trash to free the space.
    """

    def preview(report: CleanReport, *advice: str) -> Output:
        said = f"Would send {_amount(report)}, to the trash, where `undo` cannot restore them."
        return _output(report, "leaving", *map(short_path, report.folders), said, *advice)

    question = Question(session, format, preview, "Send them to the trash?")
    report = session.index().trash(name, yes=yes, confirm=question)
    if not report.files:
        return _output(report, "left", "Nothing was sent." if report.skipped else "Nothing is held.")
    if report.done:
        return _output(report, "left", f"Sent {_amount(report)}, to the trash. Empty it to free the space.")
    return Output(text=["Nothing was sent."]) if question.was_asked else preview(report, "Add --yes to do it.")
