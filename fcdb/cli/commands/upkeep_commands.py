"""Commands that look after an index."""

import click

from fcdb.cli.commands.decorator import command, scheduler_option
from fcdb.cli.display.text import counted, short_path, size_text
from fcdb.cli.output import Output
from fcdb.cli.session import Session


@command("fcdb check")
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


@command("fcdb compact")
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


@command("fcdb remove ~/Pictures/old id:17")
@click.argument("targets", nargs=-1, required=True, metavar="PATH|ID...")
def remove(session: Session, targets: tuple[str, ...]) -> Output:
    """Take files or folders out of the index. The files themselves stay.

    What is still inside an indexed folder returns at the next refresh; `index --exclude` keeps it out.
    """
    removed = session.index().remove(targets)
    return Output.record({"removed": removed}, f"Removed {counted(removed, 'file')} from the index.")


@command("fcdb relocate /media/old/photos /media/new/photos")
@click.argument("old")
@click.argument("new")
def relocate(session: Session, old: str, new: str) -> Output:
    """Tell the index that a folder has moved."""
    moved = session.index().relocate(old, new)
    return Output.record({"moved": moved}, f"Relocated {counted(moved, 'file')}.")


@command("fcdb export tables")
@click.argument("folder")
def export(session: Session, folder: str) -> Output:
    """Write the index's tables into a folder as Parquet files."""
    written = session.index().export(folder)
    return Output(["path"], [{"path": path} for path in written], text=written)


@command("fcdb merge 2023.duckdb 2024.duckdb -o all.duckdb")
@click.argument("sources", nargs=-1, metavar="[INDEX]...")
@click.option("--output", "-o", required=True, metavar="FILE", help="The new index.")
def merge(session: Session, sources: tuple[str, ...], output: str) -> Output:
    """Join indexes of one recipe, or the shards of one, into a new file.

    With no INDEX, join the shards of --db. A file that is in several is taken from the first.
    """
    merged = session.index(path=output)
    merged.merge(sources or session.db)
    return Output.record({"images": len(merged)}, f"{short_path(merged.path)} holds {counted(len(merged), 'image')}.")
