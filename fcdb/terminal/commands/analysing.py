"""`classify`, `label` and `matrix`."""

from __future__ import annotations

import os
from typing import Any

import click

from fcdb.terminal.commands.base import command, image_argument, measure_option
from fcdb.terminal.display.text import counted
from fcdb.terminal.output import Card, Group, Output, Table
from fcdb.terminal.session import Session

_MOST_LISTED = 20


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
