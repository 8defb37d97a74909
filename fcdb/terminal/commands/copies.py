"""`dupes`."""

from __future__ import annotations

import os

import click

import fcdb
from fcdb.terminal.commands.base import command
from fcdb.terminal.display.text import counted, size_text
from fcdb.terminal.output import Card, Group, Output, Row, Table
from fcdb.terminal.session import Session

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
