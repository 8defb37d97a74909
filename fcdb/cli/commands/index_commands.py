"""The commands that build, describe and maintain an index."""

from __future__ import annotations

import dataclasses
import os
import time
from typing import Any

import click

import fcdb
from fcdb.cli.commands.decorator import HelpGroup, command, index_with, listed_paths, recipe_options, scheduler_option
from fcdb.cli.display.text import counted, short_path, size_text
from fcdb.cli.output import Output, Table
from fcdb.cli.session import Session

_COUNTS = ("added", "updated", "moved", "unchanged", "removed", "failed")
_MOST_LISTED = 8
_HOW_TO_FILL_IN = "`fcdb index` fills in every file that it can reach"


def _radiometry_in_words(recipe: fcdb.Recipe) -> list[str]:
    words = [f"bands {','.join(map(str, recipe.bands))}"] if recipe.bands else []
    if limits := recipe.radiometry and recipe.radiometry.range:
        low, high = (repr(value).removesuffix(".0") for value in limits)
        words.append(f"range {low},{high}" + " (sampled)" * (recipe.range != limits))
    return words


def report_notes(report: fcdb.IndexReport) -> list[str]:
    notes = [f"warning: {warning}" for warning in report.warnings]
    notes += [f"failed: {short_path(path)}: {reason}" for path, reason in report.failures[:_MOST_LISTED]]
    if len(report.failures) > _MOST_LISTED:
        notes.append(f"... and {len(report.failures) - _MOST_LISTED:,} more: fcdb sql 'FROM failures'")
    if report.damaged:
        notes.append(
            f"warning: {counted(len(report.damaged), 'file')} cut short, and read as far as possible, such as "
            f"{short_path(report.damaged[0])}; all: fcdb sql 'SELECT path FROM images WHERE damaged'"
        )
    if report.still_failing:
        notes.append(
            f"{counted(report.still_failing, 'file')} failed before and did not change; --retry-failed tries again"
        )
    return notes


@command(
    HelpGroup.START,
    "fcdb index ~/Pictures",
    "fcdb index ~/Pictures --library",
    "fcdb index --tile 256 scenes --db scenes.duckdb",
    "find . -name '*.png' | fcdb index -",
)
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@click.option(
    "--exclude",
    multiple=True,
    metavar="PATTERN",
    help="Leave out names or paths that match. The folder remembers; '' forgets.",
)
@click.option(
    "--hidden/--no-hidden", default=None, help="Also take hidden files, ._* and @eaDir. The folder remembers."
)
@click.option(
    "--library/--no-library",
    default=None,
    help="Mark PATH as your own library: no file leaves it for a copy kept elsewhere. The folder remembers.",
)
@click.option("--retry-failed", is_flag=True, help="Try the files in `failures` again.")
@click.option("--max-pixels", type=click.IntRange(1), metavar="N", help="Refuse larger images.  [default: 256000000]")
@click.option(
    "--threads",
    type=click.IntRange(1),
    metavar="N",
    help="How many files to read at once.  [default: all cores]",
)
@click.option(
    "--landmarks/--no-landmarks",
    default=None,
    help="Store the landmarks that trace needs. The index remembers.  [default: landmarks]",
)
@recipe_options
@click.option(
    "--texture/--no-texture",
    default=None,
    help="Store the dictionaries that blend needs.  [default: texture]",
)
@click.option("--tile", type=click.IntRange(8), metavar="N", help="Index larger images as tiles of N x N pixels.")
@click.option(
    "--overlap",
    type=click.FloatRange(0, 0.9),
    help="Fraction of a tile shared with the next.  [default: 0.5]",
)
@click.option(
    "--shards",
    type=click.IntRange(1),
    metavar="N",
    help="Make --db a folder of N index files, built by Dask.",
)
@scheduler_option
def index(
    session: Session,
    paths: tuple[str, ...],
    exclude: tuple[str, ...],
    hidden: bool | None,
    library: bool | None,
    retry_failed: bool,
    max_pixels: int | None,
    threads: int | None,
    landmarks: bool | None,
    shards: int | None,
    **recipe: Any,
) -> Output:
    """Index folders and files, or refresh them.

    With no PATH, refresh everything that the index knows. `-` reads a list of paths from standard input.
    The options from --size to --overlap are the recipe, which is fixed when the index is made.
    """
    if library is not None and not paths:
        raise click.UsageError(f"name the folder: fcdb index FOLDER {'--library' if library else '--no-library'}")
    started, opened = time.monotonic(), index_with(session, **recipe)
    listed = listed_paths(session, "-") if "-" in paths else []
    missing = {path for path in listed if not os.path.exists(path)}
    options: dict[str, Any] = {
        "exclude": exclude or None,
        "hidden": hidden,
        "retry_failed": retry_failed,
        "threads": threads,
        "landmarks": landmarks,
    }
    options |= {"max_pixels": max_pixels} if max_pixels else {}
    if paths:
        given = [path for path in paths if path != "-"] + [path for path in listed if path not in missing]
        report = opened.add(given, shards=shards, library=library, **options)
    elif shards and shards != opened.info().shards:
        raise fcdb.OptionError(f"{opened.path} does not have {shards} shards; index into a new folder with --db")
    else:
        report = opened.refresh(**options)
    report.warnings += [f"there is no file {path}" for path in sorted(missing)]

    counts = {name: getattr(report, name) for name in _COUNTS}
    summary = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count or name == "added")
    holds = f"{short_path(opened.path)} holds {counted(len(opened), 'tile' if opened.recipe.tile else 'image')}"
    text = [f"{summary} in {time.monotonic() - started:.1f} s; {holds}."]
    if report.added and (words := _radiometry_in_words(opened.recipe)):
        text.append(f"Files and queries are read with {' and '.join(words)}.")
    if report.libraries:
        text.append(f"Your library: {', '.join(map(short_path, report.libraries))}.")
    elif library is False:
        text.append("No folder is marked as your library.")
    if report.filled_in:
        text.append(f"Filled in what the index lacked for {counted(report.filled_in, 'file')}.")
    if report.without_landmarks:
        why = _HOW_TO_FILL_IN if opened.info().landmarks else "they are off; `fcdb index --landmarks` makes them"
        text.append(f"No landmarks yet for {counted(report.without_landmarks, 'file')}: {why}.")
    if report.skipped:
        text.append("Passed over: " + ", ".join(f"{count:,} {kind}" for kind, count in report.skipped.items()) + ".")
    counts |= {name: getattr(report, name) for name in ("still_failing", "skipped", "filled_in", "without_landmarks")}
    output = Output.record({**counts, "damaged": len(report.damaged), "libraries": report.libraries}, *text)
    output.notes = report_notes(report)
    return output


def _landmark_cover(held: fcdb.IndexInfo) -> str:
    cover = f"for {held.images - held.without_landmarks:,} of {counted(held.images, 'image')}"
    if not held.landmarks:
        return f"{cover}; off until `fcdb index --landmarks`"
    return f"{cover}; {_HOW_TO_FILL_IN}" if held.without_landmarks else cover


@command(HelpGroup.START, "fcdb info")
@scheduler_option
def info(session: Session) -> Output:
    """Say what the index holds and how it was made."""
    held = session.index().info()
    recipe, labels = held.recipe, [f"{label} ({count:,})" for label, count in held.labels.items()]
    more = f" and {len(labels) - _MOST_LISTED:,} more" if len(labels) > _MOST_LISTED else ""
    facts = {
        "index": held.path + (f" ({held.shards} shards)" if held.shards else ""),
        "images": f"{held.images:,}" + (f" tiles of {counted(held.files, 'file')}" if recipe.tile else ""),
        "patterns": f"{held.patterns:,}",
        "landmarks": _landmark_cover(held),
        "failures": f"{held.failures:,}",
        "labels": ", ".join(labels[:_MOST_LISTED]) + more,
        "folders": ", ".join(root + " (missing)" * (not os.path.isdir(root)) for root in held.roots),
        "library": ", ".join(held.libraries) or "none; `fcdb index FOLDER --library` names one",
        "recipe": f"size {recipe.size}, threshold {recipe.threshold:g}, min length {recipe.min_length}, "
        + ("texture" if recipe.texture else "no texture")
        + (f", tile {recipe.tile}, overlap {recipe.overlap:g}" if recipe.tile else "")
        + "".join(f", {words}" for words in _radiometry_in_words(recipe)),
        "on disk": f"{size_text(held.size_bytes)}, and {size_text(held.cache_bytes)} of cache",
        "format": held.format_version,
    }
    facts |= {"renamed": "; ".join(held.renamed)} if held.renamed else {}
    if held.unfinished:
        facts["unfinished"] = f"{', '.join(map(short_path, held.unfinished))}; `fcdb index` goes on from there"
    return Output.record(dataclasses.asdict(held), Table.facts(facts))


@command(HelpGroup.MAINTAIN, "fcdb check")
@scheduler_option
def check(session: Session) -> Output:
    """Verify the index, and exit with 1 if it is damaged."""
    index = session.index()
    problems = index.check()
    verdict = (
        "Restore a backup, or index the images into a new file." if problems else f"{short_path(index.path)} is sound."
    )
    output = Output.record({"ok": not problems, "problems": problems}, *problems, verdict)
    output.status = 1 if problems else 0
    return output


@command(HelpGroup.MAINTAIN, "fcdb compact")
def compact(session: Session) -> Output:
    """Rewrite the index as small as it can be.

    Your own tables are kept. It needs free space for a second copy while it runs.
    """
    index = session.index()
    before = index.info().size_bytes
    index.compact()
    after = index.info().size_bytes
    return Output.record(
        {"bytes_before": before, "bytes_after": after}, f"From {size_text(before)} to {size_text(after)}."
    )


@command(HelpGroup.MAINTAIN, "fcdb remove ~/Pictures/old id:17")
@click.argument("targets", nargs=-1, required=True, metavar="PATH|ID...")
def remove(session: Session, targets: tuple[str, ...]) -> Output:
    """Take files or folders out of the index. The files themselves stay.

    What is still inside an indexed folder returns at the next refresh; `index --exclude` keeps it out.
    """
    removed = session.index().remove(targets)
    return Output.record({"removed": removed}, f"Removed {counted(removed, 'file')} from the index.")


@command(HelpGroup.MAINTAIN, "fcdb relocate /media/old/photos /media/new/photos")
@click.argument("old")
@click.argument("new")
def relocate(session: Session, old: str, new: str) -> Output:
    """Tell the index that a folder has moved."""
    moved = session.index().relocate(old, new)
    return Output.record({"moved": moved}, f"Relocated {counted(moved, 'file')}.")


@command(HelpGroup.MAINTAIN, "fcdb export tables")
@click.argument("folder")
def export(session: Session, folder: str) -> Output:
    """Write the index's tables into a folder as Parquet files."""
    written = session.index().export(folder)
    return Output(["path"], [{"path": path} for path in written], text=written)


@command(HelpGroup.MAINTAIN, "fcdb merge 2023.duckdb 2024.duckdb -o all.duckdb")
@click.argument("sources", nargs=-1, metavar="[INDEX]...")
@click.option("--output", "-o", required=True, metavar="FILE", help="The new index.")
def merge(session: Session, sources: tuple[str, ...], output: str) -> Output:
    """Join indexes of one recipe, or the shards of one, into a new file.

    With no INDEX, join the shards of --db. A file that is in several is taken from the first.
    """
    merged = session.index(path=output)
    merged.merge(sources or session.db)
    return Output.record({"images": len(merged)}, f"{short_path(merged.path)} holds {counted(len(merged), 'image')}.")
