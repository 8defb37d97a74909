"""The commands `audit`, `cluster` and `split`."""

from __future__ import annotations

import dataclasses
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, zip_longest
from typing import Any

import click

import fcdb
from fcdb.audit.audit_results import GRAPH_MEASURES, KINDS, SIDES, Audit, ClusterMember, Finding, Kind, SplitMember
from fcdb.cli.commands.decorator import Decorator, HelpGroup, command
from fcdb.cli.display.audit_wording import (
    GENERATOR,
    TITLES,
    by_kind,
    common_folder,
    headline,
    short_detail,
    skipped_lines,
)
from fcdb.cli.display.text import counted, short_path
from fcdb.cli.output import Card, Group, Output, Row, Table
from fcdb.cli.session import Session
from fcdb.store.outputs import check_output, write_lines, write_rows

_TYPICAL_IN_HTML = 12
_MOST_LABELS_LISTED = 20
_CARD_COLUMNS, _MOST_IN_A_ROW = 25, 8


def _measure_option(help: str) -> Decorator:
    choices = click.Choice(GRAPH_MEASURES)
    return click.option("--measure", "-m", type=choices, default="blend", show_default=True, help=help)


def _rows(kind: type, records: Iterable[Any]) -> tuple[list[str], list[Row]]:
    columns = [field.name for field in dataclasses.fields(kind)]
    return columns, [{column: getattr(record, column) for column in columns} for record in records]


def _warnings(warnings: Iterable[str]) -> list[str]:
    return [f"warning: {warning}" for warning in warnings]


def _one_row(session: Session) -> int:
    return max(3, min(_MOST_IN_A_ROW, (session.out.width + 1) // _CARD_COLUMNS))


def _number(session: Session, groups: Sequence[Group]) -> None:
    """Give the cards the numbers that the shell's `show`, `open` and `more` take."""
    session.number({})
    for number, card in enumerate((card for group in groups for card in group.cards), 1):
        card.heading = f"{number} {card.heading}"
        if card.image_id is not None:
            session.numbered[number] = card.image_id


def _kinds(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> tuple[Kind, ...]:
    names = {name.strip() for value in given for name in value.split(",")}
    if unknown := sorted(names - {*KINDS, "any"}):
        raise click.BadParameter(f"there is no kind {unknown[0]!r}; choose from {', '.join(KINDS)}, or any")
    return tuple(kind for kind in KINDS if names & {kind, "any"})


def _finding_card(finding: Finding, heading: str) -> Card:
    note = f"→ {finding.likelier_label}" if finding.likelier_label else ""
    if finding.other_path and not note:
        note = f"= {os.path.basename(finding.other_path)}"
    return Card(heading, finding.image_id, note=note)


def _finding_groups(found: Mapping[Kind, Sequence[Finding]], row: int, by_kinds: bool) -> list[Group]:
    """A row for each kind, or one short group in which the kinds take turns."""
    pictured = {kind: [f for f in some if f.image_id is not None][:row] for kind, some in found.items()}
    if by_kinds:
        return [
            Group(f"{TITLES[kind]}: {len(found[kind]):,}", [_finding_card(f, f" {f.score:.2f}") for f in some])
            for kind, some in pictured.items()
            if some
        ]
    turns = [finding for turn in zip_longest(*pictured.values()) for finding in turn if finding]
    worst = sorted(turns[: max(row, sum(map(bool, pictured.values())))], key=lambda f: KINDS.index(f.kind))
    return [Group("", [_finding_card(finding, finding.kind) for finding in worst])]


def _audit_output(session: Session, result: Audit, format: str) -> Output:
    found, folder = by_kind(result), common_folder(result)

    def listed(findings: Iterable[Finding]) -> Table:
        rows = [(f.kind, f"{f.score:.2f}", f.path.removeprefix(folder), short_detail(f, folder)) for f in findings]
        return Table(("kind", "score", "file", "reason"), rows)

    def worst(finding: Finding) -> str:
        return f"{finding.path.removeprefix(folder)}: {short_detail(finding, folder)}"

    counts = Table(("kind", "found", "the worst"), [(kind, len(some), worst(some[0])) for kind, some in found.items()])
    groups = _finding_groups(found, _one_row(session), format == "pictures")
    _number(session, groups)
    summary: list[Table | str] = [counts, "", headline(result)] if found else [headline(result)]
    return Output(
        *_rows(Finding, result),
        text=[listed(result), "", headline(result)] if found and format == "table" else summary,
        groups=groups,
        pictures_first=True,
        footer=["", *summary],
        paths=list(dict.fromkeys(finding.path for finding in result)),
        is_listing=True,
    )


def _write_default_report(index: fcdb.Index, lines: Sequence[str]) -> str:
    """The user did not name this file, so only an earlier report is overwritten, and a failure is only a warning."""
    path = os.path.splitext(index.path)[0] + "-audit.html"
    try:
        if os.path.isfile(path):
            with open(path, "rb") as file:
                if GENERATOR.encode() not in file.read(1024):
                    return (
                        f"warning: {path} is not an fcdb report, so it was not overwritten; name another with --report"
                    )
        write_lines(path, lines)
    except (fcdb.OptionError, OSError) as error:
        return f"warning: no report: {error}; name another place with --report"
    return f"Report: {short_path(path)}"


@command(
    HelpGroup.DATASET,
    "fcdb audit",
    "fcdb audit data/test --against data/train --fail-on leak",
    "fcdb audit --only label,outlier --format csv",
    images=True,
)
@click.argument("folders", nargs=-1, metavar="[DIR]...")
@click.option(
    "--against",
    multiple=True,
    metavar="DIR",
    help="Also find the images that have a copy or an edit in this folder. Can be repeated.",
)
@click.option("--shots", is_flag=True, help="Another shot of the same scene is a leak too.")
@click.option(
    "--only", multiple=True, callback=_kinds, metavar="KIND,...", help=f"Check only these: {', '.join(KINDS)}."
)
@click.option(
    "--fail-on", multiple=True, callback=_kinds, metavar="KIND,...", help="Exit with 1 on such findings, or `any`."
)
@_measure_option("How the neighbours that vote on a label are found.")
@click.option("--report", "-o", metavar="FILE", help="The HTML report.  [default: NAME-audit.html beside the index]")
@click.option("--no-report", is_flag=True, help="Write no report.")
def audit(
    session: Session,
    folders: tuple[str, ...],
    against: tuple[str, ...],
    shots: bool,
    only: tuple[Kind, ...],
    fail_on: tuple[Kind, ...],
    measure: str,
    report: str | None,
    no_report: bool,
    format: str,
) -> Output:
    """Find wrong labels, outliers, duplicates and damaged pictures.

    DIR limits it to those indexed folders. It finds leaks between train, val and test folders by itself, and between
    any others with --against. It prints a summary; --format table, csv or json lists every finding, worst first.
    --fail-on also fails if the folders have changed since they were indexed.
    """
    kinds = only or KINDS
    if fail_on != KINDS and (unasked := [kind for kind in fail_on if kind not in kinds]):
        raise click.UsageError(f"--only leaves out {unasked[0]}, so --fail-on could never see it")
    if report and no_report:
        raise click.UsageError("give --report or --no-report, not both")
    if report:
        check_output(report := os.path.expanduser(report))
    index = session.index()
    result = index.audit(folders, against=against, shots=shots, kinds=kinds, measure=measure)
    wants_leaks = shots or any("leak" in named and named != KINDS for named in (only, fail_on))
    if wants_leaks and not against and "leak" in result.skipped:
        raise click.UsageError(f"leaks cannot be checked: {result.skipped['leak']}")
    subject = (", ".join(folders) or os.path.basename(index.path)) + (
        f" against {', '.join(against)}" if against else ""
    )
    page = []
    if format == "html" or not no_report:
        from fcdb.cli.display.html_pages import audit_page

        page = audit_page(index, result, subject, kinds).split("\n")
    output = Output(text=page) if format == "html" else _audit_output(session, result, format)
    output.notes = skipped_lines(result) + _warnings(result.warnings)
    if report:
        write_lines(report, page)
        output.notes.append(f"Report: {report}")
    elif not no_report and format != "html":
        output.notes.append(_write_default_report(index, page))
    if failed := [f"{kind} ({len(some):,})" for kind, some in by_kind(result).items() if kind in fail_on]:
        output.notes.append(f"Failed on {', '.join(failed)}.")
        output.status = 1
    elif fail_on and result.unindexed and result.unindexed.is_stale:
        output.notes.append(f"Failed, since not everything was looked at: {result.unindexed.summary()}.")
        output.status = 1
    return output


def _commonest_label(members: Sequence[ClusterMember]) -> str:
    counts = Counter(member.label for member in members if member.label).most_common(1)
    return "".join(f"{count / len(members):.0%} {label}" for label, count in counts)


@command(HelpGroup.DATASET, "fcdb cluster", "fcdb cluster unsorted -k 10 --label", images=True)
@click.argument("folder", required=False, metavar="[DIR]")
@click.option("-k", "--groups", "k", type=click.IntRange(1), metavar="N", help="How many groups.  [default: automatic]")
@click.option("--label", is_flag=True, help="Replace the images' labels with cluster-1, cluster-2 and so on.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Seed for the random choices.")
@_measure_option("How pictures are compared.")
def cluster(
    session: Session, folder: str | None, k: int | None, label: bool, seed: int, measure: str, format: str
) -> Output:
    """Sort pictures into groups that look alike.

    It shows the most typical pictures of each group, and needs no labels. DIR limits it to one indexed folder. Every
    image's group is in the table `clusters`. Needs the sklearn extra.
    """
    result = session.index().cluster(folder, k=k, seed=seed, label=label, measure=measure)
    found = {number: list(members) for number, members in groupby(result, lambda member: member.cluster)}
    labelled, typical = len({member.label for member in result}) > 1, _one_row(session)
    groups, table = [], []
    for number, members in found.items():
        mostly = _commonest_label(members) if labelled else ""
        shown = members[: _TYPICAL_IN_HTML if format == "html" else typical]
        title = f"Cluster {number}: {counted(len(members), 'image')}" + (f", {mostly}" if mostly else "")
        groups.append(Group(title, [Card(f" {member.typicality:.2f}", member.image_id) for member in shown]))
        table.append({"cluster": number, "images": len(members), "mostly": mostly, "path": members[0].path})
    _number(session, groups)
    summary = f"{counted(len(result), 'image')} in {counted(len(found), 'cluster')}"
    summary += ", now their labels." if label else "."
    return Output(
        *_rows(ClusterMember, result),
        text=[Table.of(table, ("cluster", "images", *(["mostly"] if labelled else []), "path")), "", summary],
        groups=groups,
        pictures_first=True,
        footer=["", summary],
        title=summary,
        paths=[member.path for member in result],
        notes=_warnings(result.warnings),
        is_listing=True,
    )


def _ratios(context: click.Context, option: click.Parameter, given: str) -> list[float]:
    from fcdb.audit.splitting import shares_of

    try:
        return shares_of([float(part) for part in re.split("[,/:]", given)])
    except ValueError:
        raise click.BadParameter("give the shares of train, validation and test, such as 80,10,10") from None


def _split_summary(members: Sequence[SplitMember]) -> list[Table | str]:
    counts, sides = Counter((member.label, member.split) for member in members), Counter(m.split for m in members)
    labels = sorted({member.label for member in members}, key=lambda label: (label is None, label))
    listed = labels if 1 < len(labels) <= _MOST_LABELS_LISTED else []
    rows = [(label or "(none)", *(counts[label, side] for side in SIDES)) for label in listed]
    rows.append((f"all {len(labels):,}" if len(labels) > 1 else "all", *(sides[side] for side in SIDES)))
    families = [size for size in Counter(member.group_id for member in members).values() if size > 1]
    together = f"Kept together: {counted(sum(families), 'related image')}, in {counted(len(families), 'group')}."
    return [Table(("label", *SIDES), rows), "", together if families else "No images had to be kept together."]


@command(HelpGroup.DATASET, "fcdb split -o split.csv", "fcdb split data --ratios 70,15,15 --seed 7 --format json")
@click.argument("folder", required=False, metavar="[DIR]")
@click.option(
    "--ratios",
    default="80,10,10",
    show_default=True,
    callback=_ratios,
    metavar="A,B,C",
    help="The shares of train, validation and test. Two numbers are train and test.",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Seed for the random choices.")
@click.option("--output", "-o", "file", metavar="FILE", help="Write the list here: JSON if it ends .json, else CSV.")
def split(
    session: Session, folder: str | None, ratios: list[float], seed: int, file: str | None, format: str
) -> Output:
    """Divide images into training, validation and test sets.

    Copies and shots of one picture are put in the same set, and each label is divided in the same shares. DIR limits it
    to one indexed folder. It makes a list, which is also in the table `splits`, and moves no file.
    """
    if file:
        check_output(file := os.path.expanduser(file))
    result = session.index().split(folder, ratios=ratios, seed=seed)
    columns, rows = _rows(SplitMember, result)
    notes = _warnings(result.warnings)
    if file:
        write_rows(file, columns, rows)
        notes.append(f"Wrote the list to {file}.")
    elif format in ("auto", "table"):
        notes.append("For the list itself, add -o FILE or --format csv.")
    return Output(columns, rows, text=_split_summary(result.members), notes=notes, is_listing=True)
