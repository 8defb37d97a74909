"""The `folders` command."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

import click

import fcdb
from fcdb.cli.commands.decorator import HelpGroup, command
from fcdb.cli.commands.dupes_command import as_typed, typed
from fcdb.cli.display.text import printable, short_path, size_text
from fcdb.cli.output import Output, Row, Table
from fcdb.cli.session import Session

_COLUMNS = ("path", "files", "bytes", "covered", "can_go", "needed", "kept_in")
_MOST_LISTED = 40
_MOST_NAMED = 3


def _places(folder: fcdb.FolderVerdict) -> str:
    more = len(folder.kept_in) - _MOST_NAMED
    return ", ".join(map(short_path, folder.kept_in[:_MOST_NAMED])) + (f" and {more:,} more" if more > 0 else "")


def verdict_in_words(folder: fcdb.FolderVerdict) -> str:
    name, needed = short_path(folder.path), len(folder.needed)
    if not folder.files:
        return (
            f"{name} holds only litter." if folder.can_go else f"{name} is empty. If it is a drive, is it plugged in?"
        )
    if folder.can_go:
        every = "its one file is" if folder.files == 1 else f"all {folder.files:,} files are"
        return f"{name} can go: {every} in {_places(folder)} ({size_text(folder.bytes)})."
    if not folder.covered:
        return f"{name} cannot go: {'its one file is' if needed == 1 else f'all {needed:,} files are'} needed."
    kept = f"{folder.covered:,} of {folder.files:,} files {'is' if folder.covered == 1 else 'are'} in {_places(folder)}"
    return f"{name} cannot go: {kept}; {'this one is' if needed == 1 else f'these {needed:,} are'} not."


def _note_on_edits(folder: fcdb.FolderVerdict) -> list[str]:
    """A crop counts as covered by its original, but somebody may want the crop."""
    edits = [file.path for file in folder.verdicts if file.status == "covered" and file.relation == "edit"]
    if not edits:
        return []
    first = short_path(edits[0])
    which = f"{first} is an edit" if len(edits) == 1 else f"{len(edits):,} files are edits, such as {first}"
    return [printable(f"{which}: the other side has the original, but not the edit.")]


def _why(file: fcdb.FileVerdict) -> str:
    return f"{file.why} (compared with {short_path(file.other)})" if file.other else file.why


def _details(folder: fcdb.FolderVerdict, most: int | None) -> list[Table | str]:
    text: list[Table | str] = [printable(verdict_in_words(folder))]
    if needed := folder.needed:
        text.append(Table(("path", "why"), [(file.path, _why(file)) for file in needed[:most]]))
    if most and len(needed) > most:
        text.append(f"... and {len(needed) - most:,} more; --format table lists all.")
    return [*text, *_note_on_edits(folder)]


def _overview(folders: Sequence[fcdb.FolderVerdict]) -> list[Table | str]:
    rows = [
        (
            it.path,
            f"{it.covered:,} of {it.files:,}",
            size_text(it.covered_bytes),
            "yes" if it.can_go else "no",
            _places(it),
        )
        for it in folders
    ]
    table = Table(("path", "files kept elsewhere", "gain", "can go", "kept in"), rows)
    return [table] if rows else ["No indexed folder lies wholly or mostly in others."]


def _advice(session: Session, folders: Sequence[fcdb.FolderVerdict], against: Sequence[str], found: bool) -> list[str]:
    """For the first folder that can go and the first that cannot. `found` if fcdb chose the folders."""
    advice = []
    if spare := next((it for it in folders if it.can_go and it.files), None):
        places = map(as_typed, spare.kept_in) if found else against
        words = ["clean", as_typed(spare.path), "--whole", *(word for it in places for word in ("--against", it))]
        words += ["--edits"] if any(file.relation == "edit" for file in spare.verdicts) else []
        advice.append(f"{typed(session, shlex.join(words))} moves it to a holding folder, and can be undone.")
    if found and (partly := next((it for it in folders if not it.can_go), None)):
        advice.append(
            f"{typed(session, shlex.join(['folders', as_typed(partly.path)]))} lists the files that it needs."
        )
    return list(map(printable, advice))


def _as_json(folder: fcdb.FolderVerdict) -> Row:
    needed = [{"path": it.path, "why": it.why, "other": it.other, "is_better": it.is_better} for it in folder.needed]
    return {name: getattr(folder, name) for name in _COLUMNS} | {"needed": needed, "kept_in": list(folder.kept_in)}


@command(
    HelpGroup.DUPLICATES, "fcdb folders /media/card", "fcdb folders OldLaptop --against ~/Pictures", "fcdb folders"
)
@click.argument("folder", nargs=-1, metavar="[DIR]...")
@click.option("--against", metavar="DIR", multiple=True, help="Look for the copies in this folder. Can be repeated.")
def folders(session: Session, folder: tuple[str, ...], against: tuple[str, ...], format: str) -> Output:
    """Say whether a folder or card can go, and what is only there.

    Every file counts, not only pictures. Copies are looked for under --against, else in your library, else in the rest
    of the index. DIR need not be indexed, and is not added. It exits with 1 unless every DIR can go. --format paths
    lists the needed files. With no DIR, it finds the indexed folders that lie wholly or mostly in others.
    """
    found = session.index().folders(folder, against=against)
    as_json, most = list(map(_as_json, found)), _MOST_LISTED if session.out.is_terminal and format == "auto" else None
    text = [part for it in found for part in _details(it, most)] if folder else _overview(found)
    return Output(
        _COLUMNS,
        [row | {"needed": len(row["needed"]), "kept_in": ", ".join(row["kept_in"])} for row in as_json],
        json=as_json,
        text=[*text, *_advice(session, found, against, found=not folder)],
        paths=[file.path for it in found for file in it.needed] if folder else [it.path for it in found if it.can_go],
        status=int(bool(folder) and not all(it.can_go for it in found)),
    )
