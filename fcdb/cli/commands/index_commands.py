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
from fcdb.cli.display.video_wording import length_text
from fcdb.cli.output import Output, Table
from fcdb.cli.session import Session
from fcdb.common.defaults import MEANING_MODEL
from fcdb.imaging.formats import has_extra, how_to_get
from fcdb.indexing.file_kinds import is_video

_COUNTS = ("added", "updated", "moved", "unchanged", "removed", "failed")
_MOST_LISTED = 8
_HOW_TO_FILL_IN = "`fcdb index` fills in every file that it can reach"


def _radiometry_in_words(recipe: fcdb.Recipe) -> list[str]:
    words = [f"bands {','.join(map(str, recipe.bands))}"] if recipe.bands else []
    if limits := recipe.radiometry and recipe.radiometry.range:
        low, high = (repr(value).removesuffix(".0") for value in limits)
        words.append(f"range {low},{high}" + (" (sampled)" if recipe.range != limits else ""))
    return words


def report_notes(report: fcdb.IndexReport) -> list[str]:
    notes = [f"warning: {warning}" for warning in report.warnings]
    notes += [f"failed: {short_path(path)}: {reason}" for path, reason in report.failures[:_MOST_LISTED]]
    if len(report.failures) > _MOST_LISTED:
        notes.append(f"... and {len(report.failures) - _MOST_LISTED:,} more: fcdb sql 'FROM failures'")
    if report.damaged:
        tables = sorted({"videos" if is_video(path) else "images" for path in report.damaged})
        query = " UNION ".join(f"SELECT path FROM {table} WHERE damaged" for table in tables)
        notes.append(
            f"warning: {counted(len(report.damaged), 'file')} damaged or cut short, and read as far as possible, "
            f"such as {short_path(report.damaged[0])}; all: fcdb sql '{query}'"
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
    "fcdb index --meaning",
    "fcdb index --tile 256 scenes --db scenes.duckdb",
    "find . -name '*.png' | fcdb index -",
)
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@click.option(
    "--exclude",
    multiple=True,
    metavar="PATTERN",
    help="Skip names or paths that match. Remembered for the folder; '' clears it.",
)
@click.option(
    "--hidden/--no-hidden", default=None, help="Include hidden files, ._* and @eaDir. Remembered for the folder."
)
@click.option(
    "--library/--no-library",
    default=None,
    help="Mark PATH as your main library: a file in it never goes in favour of a copy outside it. Remembered.",
)
@click.option("--retry-failed", is_flag=True, help="Try again the files that could not be read before.")
@click.option(
    "--max-pixels", type=click.IntRange(1), metavar="N", help="Skip images with more pixels.  [default: 256000000]"
)
@click.option(
    "--threads", type=click.IntRange(1), metavar="N", help="How many files to read at once.  [default: all cores]"
)
@click.option(
    "--landmarks/--no-landmarks",
    default=None,
    help="Store landmarks, the small details by which `trace` recognises a picture. Remembered.  [default: landmarks]",
)
@click.option(
    "--meaning/--no-meaning",
    default=None,
    help="Add a vector to each picture, for search by words. Needs the meaning extra, and downloads a model once. "
    "Remembered.",
)
@click.option("--model", metavar="NAME|DIR", help=f"A SigLIP or CLIP model for --meaning.  [default: {MEANING_MODEL}]")
@click.option(
    "--videos/--no-videos",
    default=None,
    help="Read new videos, after the pictures. It needs the video extra.  [default: videos]",
)
@recipe_options
@click.option(
    "--texture/--no-texture",
    default=None,
    help="Store the texture data that --measure blend needs.  [default: texture]",
)
@click.option("--tile", type=click.IntRange(8), metavar="N", help="Index larger images as tiles of N x N pixels.")
@click.option(
    "--overlap", type=click.FloatRange(0, 0.9), help="Fraction of a tile shared with the next.  [default: 0.5]"
)
@click.option(
    "--shards",
    type=click.IntRange(1),
    metavar="N",
    help="Split the index into N files, in the folder --db. Needs the dask extra.",
)
@scheduler_option
def index(session: Session, paths: tuple[str, ...], library: bool | None, shards: int | None, **options: Any) -> Output:
    """Add folders of pictures and videos, or update the index.

    Your files are only read, never changed. With no PATH, it rescans everything that was added before. `-` reads a list
    of paths from standard input. The options from --size to --overlap are the recipe: how pictures are analysed.
    The defaults suit photos, and the recipe cannot be changed once the index exists.
    """
    if library is not None and not paths:
        raise click.UsageError(f"name the folder: fcdb index FOLDER {'--library' if library else '--no-library'}")
    started = time.monotonic()
    recipe = {field.name: options.pop(field.name, None) for field in dataclasses.fields(fcdb.Recipe)}
    opened = index_with(session, **recipe)
    listed = listed_paths(session, "-") if "-" in paths else []
    missing = {path for path in listed if not os.path.exists(path)}
    options = {name: value for name, value in options.items() if value not in (None, ())}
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
    holds += f" and {counted(report.videos, 'video')}" if report.videos else ""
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
    if report.vectors_added:
        hint = ' Try: fcdb search --text "a beach at dusk"' if {"meaning", "model"} & set(options) else ""
        text.append(f"Added {counted(report.vectors_added, 'vector')}.{hint}")
    if report.without_vectors:
        text.append(f"No vector yet for {counted(report.without_vectors, 'image')}.")
    if options.get("meaning") is False:
        text.append("New pictures get no vectors. Those that the index has are kept.")
    if report.skipped:
        text.append("Passed over: " + ", ".join(f"{count:,} {kind}" for kind, count in report.skipped.items()) + ".")
    if report.videos_left_out and not has_extra("video"):
        text.append(f"{counted(report.videos_left_out, 'video was', 'videos were')} not read; {how_to_get('video')}")
    counts |= {name: getattr(report, name) for name in ("still_failing", "skipped", "filled_in", "without_landmarks")}
    counts |= {"videos": report.videos, "videos_left_out": report.videos_left_out}
    counts |= {"vectors_added": report.vectors_added, "without_vectors": report.without_vectors}
    output = Output.record({**counts, "damaged": len(report.damaged), "libraries": report.libraries}, *text)
    output.notes = report_notes(report)
    return output


def _landmark_coverage(contents: fcdb.IndexInfo) -> str:
    cover = f"for {contents.images - contents.without_landmarks:,} of {counted(contents.images, 'image')}"
    if not contents.landmarks:
        return f"{cover}; off until `fcdb index --landmarks`"
    return f"{cover}; {_HOW_TO_FILL_IN}" if contents.without_landmarks else cover


def _vector_coverage(contents: fcdb.IndexInfo) -> str:
    if contents.model is None:
        return "off; `fcdb index --meaning` adds search by words"
    cover = f"vectors for {contents.vectors:,} of {counted(contents.images, 'image')}"
    cover += f", from {contents.model} (revision {contents.model_revision:.8})"
    if not contents.meaning:
        return f"{cover}; off until `fcdb index --meaning`"
    return f"{cover}; `fcdb index` adds the rest" if contents.vectors < contents.images else cover


@command(HelpGroup.START, "fcdb info")
@scheduler_option
def info(session: Session) -> Output:
    """Show what the index holds and how it was made."""
    contents = session.index().info()
    recipe, labels = contents.recipe, [f"{label} ({count:,})" for label, count in contents.labels.items()]
    more = f" and {len(labels) - _MOST_LISTED:,} more" if len(labels) > _MOST_LISTED else ""
    facts = {
        "index": contents.path + (f" ({contents.shards} shards)" if contents.shards else ""),
        "images": f"{contents.images:,}" + (f" tiles of {counted(contents.files, 'file')}" if recipe.tile else ""),
        **(
            {"videos": f"{contents.videos:,}, lasting {length_text(contents.video_seconds)}"} if contents.videos else {}
        ),
        "patterns": f"{contents.patterns:,}",
        "landmarks": _landmark_coverage(contents),
        "meaning": _vector_coverage(contents),
        "failures": f"{contents.failures:,}",
        "labels": ", ".join(labels[:_MOST_LISTED]) + more,
        "folders": ", ".join(root + (" (missing)" if not os.path.isdir(root) else "") for root in contents.roots),
        "library": ", ".join(contents.libraries) or "none; `fcdb index FOLDER --library` names one",
        "recipe": f"size {recipe.size}, threshold {recipe.threshold:g}, min length {recipe.min_length}, "
        + ("texture" if recipe.texture else "no texture")
        + (f", tile {recipe.tile}, overlap {recipe.overlap:g}" if recipe.tile else "")
        + "".join(f", {words}" for words in _radiometry_in_words(recipe)),
        "on disk": f"{size_text(contents.size_bytes)}, and {size_text(contents.cache_bytes)} of cache",
        "format": contents.format_version,
    }
    facts |= {"renamed": "; ".join(contents.renamed)} if contents.renamed else {}
    if contents.unfinished:
        facts["unfinished"] = f"{', '.join(map(short_path, contents.unfinished))}; `fcdb index` resumes there"
    return Output.record(dataclasses.asdict(contents), Table.facts(facts))


@command(HelpGroup.MAINTAIN, "fcdb check")
@scheduler_option
def check(session: Session) -> Output:
    """Check the index for damage, and exit with 1 if there is any."""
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
    """Shrink the index file.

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
    """Remove files or folders from the index, but not from the disk.

    A file that is still in an indexed folder comes back at the next `index`; `index --exclude` keeps it out.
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
    """Write the index's tables to a folder as Parquet files."""
    written = session.index().export(folder)
    return Output(["path"], [{"path": path} for path in written], text=written)


@command(HelpGroup.MAINTAIN, "fcdb merge 2023.duckdb 2024.duckdb -o all.duckdb")
@click.argument("sources", nargs=-1, metavar="[INDEX]...")
@click.option("--output", "-o", required=True, metavar="FILE", help="The new index.")
def merge(session: Session, sources: tuple[str, ...], output: str) -> Output:
    """Join several indexes into a new one.

    They must have the same recipe. With no INDEX, it joins the shards of --db. A file that is in several indexes is
    taken from the first.
    """
    merged = session.index(path=output)
    merged.merge(sources or session.db)
    holds = counted(len(merged), "image") + (
        f" and {counted(videos, 'video')}" if (videos := merged.info().videos) else ""
    )
    videos = merged.info().videos
    holds = counted(len(merged), "image") + (f" and {counted(videos, 'video')}" if videos else "")
    return Output.record({"images": len(merged)}, f"{short_path(merged.path)} holds {holds}.")
