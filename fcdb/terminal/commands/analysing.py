"""`dupes`, `classify`, `label` and `matrix`."""

from __future__ import annotations

import os
from typing import Any

import click

import fcdb
from fcdb.terminal.commands.base import command, image_argument, measure_option
from fcdb.terminal.display.text import counted, size_text
from fcdb.terminal.output import Card, Group, Output, Row, Table
from fcdb.terminal.session import Session

_MOST_LISTED = 20
_DUPE_COLUMNS = ("group", "keep", "image_id", "path", "width", "height", "file_size", "differences", "missing")


def _copy_facts(copy: fcdb.Duplicate) -> Row:
    facts = {name: getattr(copy.image, name) for name in ("image_id", "path", "width", "height", "file_size")}
    return facts | {"differences": list(copy.differences), "missing": copy.missing}


def dupes_output(session: Session, groups: list[fcdb.DuplicateGroup]) -> Output:
    rows, pictures = list[Row](), []
    for number, group in enumerate(groups, 1):
        cards = []
        for copy in group.images:
            keep, how = copy.image is group.keep, ", ".join(copy.differences)
            rows.append({"group": number, "keep": keep, **_copy_facts(copy), "differences": how})
            heading = f"{len(rows)}  {'keep' if keep else size_text(copy.image.file_size)}"
            cards.append(
                Card(
                    heading,
                    copy.image.image_id,
                    note=how or f"{copy.image.width}x{copy.image.height}",
                    stressed=keep,
                )
            )
        pictures.append(Group(f"Group {number}: {len(cards)} images, {size_text(group.spare_bytes)} to spare", cards))
    spare = [row["path"] for row in rows if not row["keep"]]
    missing = sum(row["missing"] for row in rows)
    summary = (
        f"{counted(len(groups), 'group')}; {counted(len(spare), 'spare copy', 'spare copies')}, "
        f"{size_text(sum(group.spare_bytes for group in groups))}. Nothing was deleted."
    )
    table = [
        (
            row["group"],
            "keep" * row["keep"],
            f"{row['width']}x{row['height']}",
            row["differences"],
            row["path"],
        )
        for row in rows
    ]
    session.numbered, session.next_page = {at: row["image_id"] for at, row in enumerate(rows, 1)}, None
    return Output(
        _DUPE_COLUMNS,
        rows,
        json=[
            {
                "keep": group.keep.path,
                "spare_bytes": group.spare_bytes,
                "images": list(map(_copy_facts, group.images)),
            }
            for group in groups
        ],
        text=[Table(("group", "keep", "size", "differences", "path"), table), summary]
        if groups
        else ["No duplicates."],
        groups=pictures,
        pictures_first=True,
        footer=["", summary],
        title=f"Duplicates: {summary}",
        paths=spare,
        notes=[
            f"warning: {counted(missing, 'file')} not found, and judged by the stored picture, which is less sure; "
            "plug the drive in, or refresh with `fcdb index`"
        ]
        * bool(missing),
        is_listing=True,
    )


@command("fcdb dupes --format html > dupes.html", "fcdb dupes ~/Downloads --against ~/Pictures", images=True)
@click.argument("folder", required=False, metavar="[DIR]")
@click.option("--against", metavar="DIR", help="Only groups with a copy in this indexed folder and one outside it.")
@click.option("--strict", is_flag=True, help="Fewer groups, of the surest copies.")
@click.option("--loose", is_flag=True, help="More groups, with more mistakes among them.")
def dupes(session: Session, folder: str | None, against: str | None, strict: bool, loose: bool) -> Output:
    """Group copies of one picture, also resized, cropped, mirrored, turned or retouched ones.

    DIR limits it to one indexed folder. It deletes nothing. --format paths lists the spare copies, and never
    the one to keep or a file of --against.
    """
    if strict and loose:
        raise click.UsageError("give --strict or --loose, not both")
    groups = session.index().dupes(
        folder, against=against, strictness="strict" if strict else "loose" if loose else "normal"
    )
    output = dupes_output(session, groups)
    if against:
        library, own = (
            os.path.join(os.path.realpath(os.path.expanduser(side)), "") for side in (against, folder or "/")
        )
        inner = own if own.startswith(library) else None
        output.paths = [
            path for path in output.paths or () if not path.startswith(library) or (inner and path.startswith(inner))
        ]
    return output


@command("fcdb classify unsorted --measure blend", "fcdb classify photo.jpg -k 5", images=True)
@click.argument("images", nargs=-1, required=True, metavar="IMAGE|DIR...")
@click.option("-k", type=click.IntRange(1), metavar="N", help="Let the N nearest images vote.")
@measure_option()
def classify(session: Session, images: tuple[str, ...], k: int | None, measure: str | None) -> Output:
    """Give each image the label of the class at the least average distance.

    The margin is how much further the runner-up is; with -k, how much smaller its share of the votes.
    """
    given = [image_argument(session, image) for image in images]
    results = session.index().classify(given, measure=measure or session.settings.measure, k=k)
    columns = ("path", "label", "distance", "runner_up", "margin")
    rows = [{column: getattr(result, column) for column in columns} for result in results if not result.error]
    by_label: dict[str, list[Card]] = {}
    for row in rows:
        margin = "" if row["margin"] is None else f"margin {row['margin']:.3f}"
        source = row["path"] or next(image for image in given if isinstance(image, bytes))
        card = Card(margin, name=os.path.basename(row["path"] or "-"), note=row["runner_up"] or "", source=source)
        by_label.setdefault(row["label"], []).append(card)
    return Output(
        columns,
        rows,
        text=[Table.of(rows, (*columns[1:], "path"))],
        groups=[Group(label, cards) for label, cards in sorted(by_label.items())],
        title="Assigned labels",
        paths=[row["path"] or "-" for row in rows],
        notes=[f"warning: {result.error}" for result in results if result.error],
        is_listing=True,
    )


@command("fcdb label labels.csv", r"fcdb label --regex '/(\d{4})-\d\d-\d\d'", "fcdb label --folders")
@click.argument("csv", required=False)
@click.option("--regex", metavar="PATTERN", help="Take the label from the path: the first group, or the whole match.")
@click.option("--folders", is_flag=True, help="Go back to the name of each image's folder.")
@click.option("--column", metavar="NAME|N", help="The CSV's label column, if it has several.")
@click.option("--encoding", metavar="NAME", help="The CSV's code page, if it is not Unicode.")
def label(session: Session, csv: str | None, **options: Any) -> Output:
    """Set labels from a CSV of paths and labels, a regular expression, or folder names."""
    if (csv is not None) + (options["regex"] is not None) + options["folders"] != 1:
        raise click.UsageError("give one source of labels: a CSV file, --regex or --folders")
    report = session.index().label(csv, **options)
    unmatched = [{"line": line, "path": text} for line, text in report.unmatched]
    summary = (
        f"Labelled {counted(report.labelled, 'image')}"
        + f"; {counted(len(unmatched), 'row')} matched no image" * bool(unmatched)
    )
    output = Output.record({"labelled": report.labelled, "unmatched": unmatched}, summary + ".")
    output.notes = [f"warning: {warning}" for warning in report.warnings]
    output.notes += [f"line {line}: no indexed image matches {text}" for line, text in report.unmatched[:_MOST_LISTED]]
    output.notes += ["... --format json lists all"] * (len(unmatched) > _MOST_LISTED)
    return output


@command("fcdb matrix -o distances.npy", "fcdb matrix -k 20 --table neighbours")
@click.option("--output", "-o", "file", metavar="FILE", help="A .npy, .csv or .parquet file.")
@click.option("-k", type=click.IntRange(1), metavar="N", help="Only each image's N nearest others, a row a pair.")
@click.option("--table", metavar="NAME", help="With -k: store the rows as this table of the index.")
@measure_option()
def matrix(session: Session, file: str | None, k: int | None, table: str | None, measure: str | None) -> Output:
    """Write the distance of every pair, or each image's nearest.

    In the full matrix, rows are queries and both axes are in image_id order.
    """
    if not (file or table) or (table and not k):
        raise click.UsageError("give -o FILE, or -k N with --table NAME")
    index, measure = session.index(), measure or session.settings.measure
    if k:
        pairs = len(index.neighbours(k, measure, output=file, table=table).rank)
    else:
        index.save_matrix(file or "", measure)
        pairs = len(index) ** 2
    places = " and ".join(place for place in (file, table and f"the table {table}") if place)
    return Output.record(
        {"images": len(index), "pairs": pairs, "measure": measure},
        f"Wrote {counted(pairs, 'distance')} to {places}.",
    )
