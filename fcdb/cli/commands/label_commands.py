"""The commands `classify`, `label` and `matrix`."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from fcdb.cli.commands.decorator import HelpGroup, as_point, command, image_argument, measure_option, warn_if_unused
from fcdb.cli.commands.search_commands import numbered_name
from fcdb.cli.display.text import counted
from fcdb.cli.output import Card, Group, Output, Table
from fcdb.cli.session import Session

_MOST_LISTED = 20
_CLASS_COLUMNS = ("path", "label", "distance", "runner_up", "margin")
_TILE_COLUMNS = ("image_id", "x", "y", "width", "height")


def _examples(session: Session, given: Sequence[str]) -> dict[str, list[str | int]]:
    """From LABEL=IMAGE, or a folder that has a folder for each class."""
    examples: dict[str, list[str | int]] = {}
    for text in given:
        label, _, image = text.partition("=")
        if os.path.isdir(folder := os.path.expanduser(text)):
            classes = [entry for entry in os.scandir(folder) if entry.is_dir() and not entry.name.startswith(".")]
            for name, path in [(it.name, it.path) for it in classes] or [(Path(folder).resolve().name, folder)]:
                examples.setdefault(name, []).append(path)
        elif label and image:
            point = None if os.path.exists(image) else as_point(image)
            found = session.index().image_at(*point).image_id if point else numbered_name(session, image)
            examples.setdefault(label, []).append(found)
        else:
            raise click.BadParameter(f"{text} is neither LABEL=IMAGE nor a folder", param_hint="--example")
    return examples


def _is_tiled_scene(session: Session, name: str) -> bool:
    index, exact = session.index(), os.fsencode(os.path.realpath(os.path.expanduser(name))).hex()
    query = f"SELECT count(*) FROM images WHERE coalesce(raw_path, encode(path)) = unhex('{exact}')"
    return bool(index.recipe.tile) and index.sql(query).rows[0][0] > 1


def _scene_classes(session: Session, scene: str, examples: Sequence[str], file: str | None, **options: Any) -> Output:
    index = session.index()
    results = index.classify_scene(scene, _examples(session, examples), output=file, **options)
    tiles = index.images(result.image_id or 0 for result in results)
    rows = [
        {column: getattr(result, column) for column in _CLASS_COLUMNS}
        | {column: getattr(tiles[result.image_id or 0], column) for column in _TILE_COLUMNS}
        for result in results
    ]
    counts = Counter(row["label"] for row in rows)
    shares = [(label, count, f"{count / len(rows):.1%}") for label, count in counts.most_common()]
    clearest = sorted(rows, key=lambda row: -row["margin"])
    cards = {
        label: [Card(f"margin {row['margin']:.3f}", row["image_id"]) for row in clearest if row["label"] == label]
        for label in sorted(counts)
    }
    return Output(
        (*_CLASS_COLUMNS, *_TILE_COLUMNS),
        rows,
        text=[Table(("label", "tiles", "share"), shares)],
        groups=[Group(f"{label}: its clearest tiles", some[:_MOST_LISTED]) for label, some in cards.items()],
        title=f"Classes of {os.path.basename(rows[0]['path'])}",
        paths=[rows[0]["path"]],
        notes=[f"Wrote {file}"] if file else [],
        is_listing=True,
    )


@command(
    HelpGroup.DATASET,
    "fcdb classify unsorted --measure blend",
    "fcdb classify photo.jpg -k 5",
    "fcdb classify scene.tif -m blend --example town=-122.68,45.52 --example forest=forest.tif --map classes.png",
    images=True,
    places=True,
)
@click.argument("images", nargs=-1, required=True, metavar="IMAGE|DIR...")
@click.option("-k", type=click.IntRange(1), metavar="N", help="Let the N nearest images vote.")
@measure_option()
@click.option("--map", "file", metavar="FILE", help="Classify each tile of an indexed scene, and map it: .png or .tif.")
@click.option(
    "--example",
    "examples",
    multiple=True,
    metavar="LABEL=IMAGE|DIR",
    help="For a scene's tiles: a file, folder, id:123 or LON,LAT of a class; or a folder of classes. Repeat it.",
)
def classify(
    session: Session, images: tuple[str, ...], file: str | None, examples: Sequence[str], format: str, **options: Any
) -> Output:
    """Suggest a label for each picture, from the labelled ones.

    It picks the label whose images are nearest on average. The margin is how much further away the second-best label
    is; with -k, how much smaller its share of the votes is. With --map, --example or --format geojson, it labels each
    tile of an indexed scene.
    """
    options["measure"] = options["measure"] or session.settings.measure
    wants_tiles = file is not None or examples
    if wants_tiles or (format == "geojson" and len(images) == 1 and _is_tiled_scene(session, images[0])):
        if len(images) != 1:
            raise click.UsageError("--map and --example are for the tiles of one indexed scene")
        return _scene_classes(session, images[0], examples, file, **options)
    given = [image_argument(session, image) for image in images]
    results = session.index().classify(given, **options)
    rows = [{column: getattr(result, column) for column in _CLASS_COLUMNS} for result in results if not result.error]
    by_label: dict[str, list[Card]] = {}
    for row in rows:
        margin = "" if row["margin"] is None else f"margin {row['margin']:.3f}"
        source = row["path"] or next(image for image in given if isinstance(image, bytes))
        card = Card(margin, name=os.path.basename(row["path"] or "-"), note=row["runner_up"] or "", source=source)
        by_label.setdefault(row["label"], []).append(card)
    return Output(
        _CLASS_COLUMNS,
        rows,
        text=[Table.of(rows, (*_CLASS_COLUMNS[1:], "path"))],
        groups=[Group(label, cards) for label, cards in sorted(by_label.items())],
        title="Assigned labels",
        paths=[row["path"] or "-" for row in rows],
        places=[result.image_id or result.path or "" for result in results if not result.error],
        notes=[f"warning: {result.error}" for result in results if result.error],
        is_listing=True,
    )


@command(HelpGroup.DATASET, "fcdb label labels.csv", r"fcdb label --regex '/(\d{4})-\d\d-\d\d'", "fcdb label --folders")
@click.argument("csv", required=False)
@click.option("--regex", metavar="PATTERN", help="Take the label from the path: the first group, or the whole match.")
@click.option("--folders", is_flag=True, help="Label each image with its folder's name, as at first.")
@click.option("--column", metavar="NAME|N", help="The CSV's label column, if it has several.")
@click.option("--encoding", metavar="NAME", help="The CSV's text encoding, if it is not Unicode.")
def label(session: Session, csv: str | None, **options: Any) -> Output:
    """Set labels from a CSV file, from paths or from folder names.

    The CSV file has a column of paths and a column of labels.
    """
    if (csv is not None) + (options["regex"] is not None) + options["folders"] != 1:
        raise click.UsageError("give one source of labels: a CSV file, --regex or --folders")
    for name in ("column", "encoding"):
        warn_if_unused(name, unless=csv is not None, needs="a CSV file")
    report = session.index().label(csv, **options)
    unmatched = [{"line": line, "path": text} for line, text in report.unmatched]
    summary = f"Labelled {counted(report.labelled, 'image')}"
    if unmatched:
        summary += f"; {counted(len(unmatched), 'row')} matched no image"
    output = Output.record({"labelled": report.labelled, "unmatched": unmatched}, summary + ".")
    output.notes = [f"warning: {warning}" for warning in report.warnings]
    output.notes += [f"line {line}: no indexed image matches {text}" for line, text in report.unmatched[:_MOST_LISTED]]
    if len(unmatched) > _MOST_LISTED:
        output.notes.append("... --format json lists all")
    return output


@command(HelpGroup.ANALYSE, "fcdb matrix -o distances.npy", "fcdb matrix -k 20 --table neighbours")
@click.option("--output", "-o", "file", metavar="FILE", help="A .npy, .csv or .parquet file.")
@click.option("-k", type=click.IntRange(1), metavar="N", help="Only each image's N nearest, with a row for each pair.")
@click.option("--table", metavar="NAME", help="With -k: store the rows as this table of the index.")
@measure_option()
def matrix(session: Session, file: str | None, k: int | None, table: str | None, measure: str | None) -> Output:
    """Export the distances between all images, or to the nearest.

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
        {"images": len(index), "pairs": pairs, "measure": measure}, f"Wrote {counted(pairs, 'distance')} to {places}."
    )
