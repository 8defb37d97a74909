"""The `dupes` command, and the options and warnings that `review` and `clean` share with it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import click
from rich.text import Text

import fcdb
from fcdb.cli.commands.decorator import HelpGroup, command, scheduler_option, stacked
from fcdb.cli.disk_check import checking_disk
from fcdb.cli.display.copy_wording import (
    BASIS_WORDS,
    GOING,
    DupesOptions,
    dimensions,
    fate_of,
    how_it_differs,
    other_group_note,
    outcome_of,
    path_parts,
    reason_words,
    why_of,
)
from fcdb.cli.display.footage import strip_seconds
from fcdb.cli.display.text import counted, printable, short_path, size_text
from fcdb.cli.display.video_wording import clock, length_text, shared_words, timeline, timelines, video_facts
from fcdb.cli.output import Card, Group, Moment, Output, Row, Table
from fcdb.cli.session import Session, default_db
from fcdb.common import system

if TYPE_CHECKING:
    from fcdb.cleanup.clean_report import Unexamined
    from fcdb.cleanup.decided_groups import DecidedGroup
    from fcdb.duplicates.request import DupesRequest

_DUPE_COLUMNS = (
    *("group", "keep", "image_id", "path", "width", "height", "file_size", "differences", "missing"),
    *("relation", "spare", "only_here", "hard_link", "decision"),
)
_REASON_COLUMNS = ("why", "basis")
"""Last in CSV, also after `match`, for scripts that count columns."""
_MOST_GROUPS_PICTURED = 8
_MOST_FOLDERS_SUGGESTED = 3
_TIMELINE_WIDTH = 20

scope_options = stacked(
    click.argument("folder", nargs=-1, metavar="[DIR]..."),
    click.option(
        "--against",
        metavar="DIR",
        multiple=True,
        help="Look only for copies of the files in this indexed folder. Everything in it stays. Can be repeated.",
    ),
    click.option(
        "--prefer",
        metavar="DIR",
        multiple=True,
        help="Among equally good copies, the one in this folder stays. Can be repeated, best first.",
    ),
    click.option("--strict", is_flag=True, help="List only the most certain copies."),
    click.option("--loose", is_flag=True, help="Find more copies, with more false matches."),
    click.option("--quick", is_flag=True, help="Look only for identical files and copies of the whole picture."),
)
shots_option = click.option("--shots", is_flag=True, help="Also group bursts, brackets and retakes, sharpest first.")


def scope_of(
    folder: tuple[str, ...], against: tuple[str, ...], prefer: tuple[str, ...], strict: bool, loose: bool, quick: bool
) -> DupesOptions:
    if strict and loose:
        raise click.UsageError("give --strict or --loose, not both")
    return DupesOptions(folder, against, prefer, "strict" if strict else "loose" if loose else "normal", quick)


def typed(session: Session, words: str) -> str:
    """A command as the user would have to type it, to reach the same index."""
    if session.in_shell:
        return f"`{words}`"
    return f"`fcdb {words}{'' if session.db == default_db() else ' --db ' + system.quote(session.db)}`"


def retyped(session: Session, message: str) -> str:
    """Adapt the commands in a message from the library, which knows nothing of --db or the shell."""
    return re.sub(r"`fcdb ([^`]+)`", lambda found: typed(session, found[1]), message)


def none_found(verdict: str, unexamined: Unexamined) -> str:
    """`verdict` is "No duplicates" or the like. It is qualified unless every file was looked at."""
    if summary := unexamined.summary():
        return f"{verdict} among the indexed files. Not looked at: {summary}."
    return f"{verdict} within the folders asked about." if unexamined.copied_outside else f"{verdict}."


def caveats(session: Session, scope: DupesOptions, unexamined: Unexamined, *, found_any: bool) -> list[str]:
    """Warn of what was not looked at. `index` has reported unreadable files: repeat that only if nothing was found."""
    gaps = replace(unexamined, failed=()) if found_any else unexamined
    notes = [f"warning: {retyped(session, warning)}" for warning in gaps.warnings()]
    if scope.quick and not found_any:
        full = typed(session, "dupes" + replace(scope, quick=False).words())
        notes.append(f"--quick does not look for cropped, turned or mirrored copies; {full} does.")
    if unexamined.copied_outside:
        wider = replace(scope, against=tuple(map(as_typed, unexamined.outside_folders[:_MOST_FOLDERS_SUGGESTED])))
        notes.append(
            f"{counted(unexamined.copied_outside, 'file here has', 'files here have')} an identical copy elsewhere "
            f"in the index; {typed(session, 'dupes' + wider.words())} shows them."
        )
    return list(map(printable, notes))


def as_typed(folder: str) -> str:
    """Short, but with no `~`, which would be quoted."""
    short = short_path(folder)
    return folder if short.startswith(("~", "-")) else short


def _copy_facts(group: DecidedGroup, copy: fcdb.Duplicate) -> Row:
    facts = {name: getattr(copy.image, name) for name in ("image_id", "path", "width", "height", "file_size")}
    if not copy.image.has_picture:
        facts |= dict.fromkeys(("image_id",) if copy.video else ("image_id", "width", "height"))
    if copy.video:
        facts |= {"seconds": copy.video.seconds, "stretches": [asdict(stretch) for stretch in copy.stretches]}
    return facts | {
        "differences": list(copy.differences),
        "missing": copy.missing,
        "relation": copy.relation,
        "spare": copy.spare,
        "only_here": list(copy.only_here),
        "hard_link": copy.hard_link,
        "companions": list(copy.companions),
        "decision": group.choice(copy),
        "why": why_of(group, copy),
        "basis": copy.basis if copy.spare else None,
    }


def _size(copy: fcdb.Duplicate) -> str:
    return ", ".join([dimensions(copy), *(video_facts(copy.video) if copy.video else ())])


def _remarks(group: DecidedGroup, copy: fcdb.Duplicate) -> str:
    own = f"only here: {', '.join(copy.only_here)}" if copy.only_here else ""
    how = how_it_differs(copy), shared_words(copy, group.images[0])
    return "; ".join(filter(None, (other_group_note(group, copy), *how, own, reason_words(group, copy))))


def _timelines(copy: fcdb.Duplicate, keeper: fcdb.Duplicate) -> list[Text]:
    bars = (
        Text.assemble((f"{name} ", "dim"), timeline(spans, seconds, _TIMELINE_WIDTH), f" {length_text(seconds)}")
        for name, (spans, seconds) in zip(("     here", "  keeper"), timelines(copy, keeper), strict=False)
    )
    return [] if copy.digest == keeper.digest else [Text(" ").join(bars)]


def _strips(title: str, group: DecidedGroup, lines: Sequence[Text]) -> list[Group]:
    """A row of frames for each video. An identical file has only its line, under the row of the first."""
    seconds, strips = strip_seconds(group.images), dict[int, Group]()
    for copy, line in zip(group.images, lines, strict=True):
        if copy.digest in strips:
            strips[copy.digest].lines = [*strips[copy.digest].lines, line]
            continue
        cards = [
            Card("not here") if it is None else Card(clock(it), moment=Moment(copy.image.path, it))
            for it in seconds[copy.digest]
        ]
        facts = Text(printable(f"     {_size(copy)}, {size_text(copy.image.file_size)}"))
        described = [line, facts, *_timelines(copy, group.images[0])]
        strips[copy.digest] = Group("" if strips else title, cards, described, is_strip=True)
    return list(strips.values())


def _pictures(number: int, group: DecidedGroup, first: int) -> list[Group]:
    cards, lines = [], []
    parts = path_parts([copy.image.path for copy in group.images])
    for at, (copy, (shared, own, name)) in enumerate(zip(group.images, parts, strict=True), first):
        fate, image = fate_of(group, copy), copy.image
        note = f"{dimensions(copy)}, {size_text(image.file_size)}"
        shown = "" if image.has_picture else name
        cards.append(Card(f"{at}  {outcome_of(fate)}", image.image_id, shown, note, stressed=fate == "keep"))
        heading = (f"{at:>3}  {outcome_of(fate):<6} ", "cyan" if fate == "keep" else "red" if fate in GOING else "")
        remarks = printable(_remarks(group, copy))
        lines.append(Text.assemble(heading, (printable(shared), "dim"), printable(own + name), ("  " + remarks, "dim")))
    if any(copy.relation == "shot" for copy in group.images):
        return [Group(f"Stack {number}: {len(cards)} images, sharpest first", cards, lines)]
    kind = "images" if group.keep.has_picture else "videos"
    title = f"Group {number}: {len(cards)} {kind}, {size_text(group.spare_bytes)} to spare"
    return _strips(title, group, lines) if all(copy.video for copy in group.images) else [Group(title, cards, lines)]


def _to_number(groups: Sequence[DecidedGroup]) -> Iterator[int | Moment]:
    for copy in (copy for group in groups for copy in group.images):
        middle = copy.video.seconds / 2 if copy.video else 0
        yield copy.image.image_id if copy.image.has_picture else Moment(copy.image.path, middle)


def _bases(spare: Sequence[fcdb.Duplicate]) -> str:
    counts = Counter(copy.basis for copy in spare)
    return ", ".join(f"{counts[basis]:,} by {words}" for basis, words in BASIS_WORDS.items() if counts[basis])


def _summary(groups: Sequence[DecidedGroup]) -> str:
    spare = [copy for group in groups for copy in group.images if copy.spare]
    links = sum(copy.hard_link and not copy.frees for copy in spare)
    text = f"{counted(len(groups), 'group')}; {counted(len(spare), 'spare copy', 'spare copies')}, "
    text += size_text(sum(group.spare_bytes for group in groups))
    if links:
        text += f" ({counted(links, 'hard link frees', 'hard links free')} nothing)"
    if bases := _bases(spare):
        text += f": {bases}"
    if edits := sum(fate_of(group, copy) == "spare edit" for group in groups for copy in group.images):
        text += f". Of these, {counted(edits, 'is an edit, which goes', 'are edits, which go')} only with --edits"
    return f"{text}. Nothing was deleted."


def dupes_output(session: Session, groups: Sequence[DecidedGroup], most_pictured: int | None = None) -> Output:
    rows, table, pictures, as_json = list[Row](), [], [], []
    for number, group in enumerate(groups, 1):
        if most_pictured is None or number <= most_pictured:
            pictures += _pictures(number, group, len(rows) + 1)
        images = [_copy_facts(group, copy) for copy in group.images]
        as_json.append({"keep": group.keep.path, "spare_bytes": group.spare_bytes, "images": images})
        for copy, facts in zip(group.images, images, strict=True):
            joined = {name: ", ".join(facts[name]) for name in ("differences", "only_here")}
            row = {"group": number, "keep": copy is group.images[0], **facts, **joined}
            rows.append({name: row[name] for name in _DUPE_COLUMNS + _REASON_COLUMNS})
            size = _size(copy)
            table.append((number, outcome_of(fate_of(group, copy)), size, _remarks(group, copy), copy.image.path))
    summary = _summary(groups)
    unseen = len(groups) - len(groups[:most_pictured])
    more = f"... and {counted(unseen, 'more group')}; --format table lists all."
    missing = sum(row["missing"] for row in rows)
    not_found = (
        f"warning: {counted(missing, 'file')} not found, and so not spare; plug the drive in, or run `fcdb index`"
    )
    session.number(dict(enumerate(_to_number(groups), 1)))
    return Output(
        _DUPE_COLUMNS + _REASON_COLUMNS,
        rows,
        json=as_json,
        text=[Table(("group", "outcome", "size", "why", "path"), table), summary] if groups else ["No duplicates."],
        groups=pictures,
        pictures_first=True,
        footer=["", more, summary] if unseen else ["", summary],
        title=f"Duplicates: {summary}",
        paths=list(dict.fromkeys(row["path"] for row in rows if row["spare"])),
        notes=[not_found] if missing else [],
        is_listing=True,
    )


def _matches(groups: Sequence[DecidedGroup], request: DupesRequest) -> dict[str, str]:
    """Each file that has a copy under --against, with the best such copy."""
    found: dict[str, str] = {}
    for group in groups:
        paths = [copy.image.path for copy in group.images if copy.relation != "shot"]
        if copy := next((path for path in paths if request.is_under_against(path)), None):
            found |= {path: copy for path in paths if not request.is_under_against(path) and path not in found}
    return found


def _add_matches(output: Output, matches: dict[str, str], all_matches: bool, format: str) -> None:
    for image in (image for group in output.json for image in group["images"]):
        image["match"] = matches.get(image["path"])
    spare = [path for path in output.paths or () if path in matches]
    output.paths = list(matches) if all_matches else spare
    if all_matches:
        output.columns = (*_DUPE_COLUMNS, "match", *_REASON_COLUMNS)
        output.rows = [row | {"match": matches[row["path"]]} for row in output.rows if row["path"] in matches]
        said = f"{counted(len(matches), 'file has', 'files have')} a copy in the --against folders, better or worse."
        output.text = [Table(("path", "match"), list(matches.items())), said] if matches else [said]
        output.pictures_first = False
    elif format.startswith("paths") and (others := len(matches) - len(spare)):
        output.notes.append(
            f"warning: left out {counted(others, 'file')} with a copy in the --against folders, as not spare; "
            "--all-matches lists them too"
        )


@command(
    HelpGroup.DUPLICATES,
    "fcdb dupes --format html > dupes.html",
    "fcdb dupes ~/Downloads --against ~/Pictures",
    images=True,
)
@scope_options
@shots_option
@scheduler_option
@click.option("--all-matches", is_flag=True, help="With --against: list every file with a copy there, spare or not.")
def dupes(session: Session, shots: bool, all_matches: bool, format: str, **options: Any) -> Output:
    """List duplicates, including resized, cropped and edited copies.

    It moves nothing. In each group the best file is the keeper, and a copy is spare if it holds nothing that the keeper
    lacks. Videos form groups of their own, and each is shown as a strip of frames from the footage that they share.
    DIR limits it to those indexed folders. --format paths lists the spare files, spare edits too. --format
    html makes a gallery in which you tick the files that go, for `clean --decisions`.
    """
    scope = scope_of(**options)
    if all_matches and not scope.against:
        raise click.UsageError("--all-matches needs --against DIR")
    index = session.index()
    with checking_disk(session, index, scope.folder, scope.against) as check:
        groups, unexamined = index.dupes(**vars(scope), shots=shots), check()
    output = dupes_output(session, groups, _MOST_GROUPS_PICTURED if format == "auto" else None)
    if groups:
        review = typed(session, f"review{scope.words()}{' --shots' if shots else ''}")
        clean = typed(session, f"clean{scope.words()}")
        edits = sum(fate_of(group, copy) == "spare edit" for group in groups for copy in group.images)
        more = f"; --edits adds the {counted(edits, 'spare edit')} among them" if edits else ""
        ending = [f"{review} shows them side by side, for you to decide."]
        if any(fate_of(group, copy) in GOING or copy.spare for group in groups for copy in group.images):
            ending.append(f"{clean} moves spare copies to a holding folder, and can be undone{more}.")
        output.text, output.footer = [*(output.text or ()), *ending], [*output.footer, *ending]
    else:
        output.text = [none_found("No duplicates", unexamined)]
    if scope.folder and (scope.against or unexamined.copied_outside):
        question = typed(session, "folders" + DupesOptions(scope.folder, scope.against, (), "normal").words())
        advice = printable(f"{question} says whether the whole folder can go, and lists the files that have no copy.")
        output.text, output.footer = [*(output.text or ()), advice], [*output.footer, advice]
    output.notes += caveats(session, scope, unexamined, found_any=bool(groups))
    if scope.against:
        _add_matches(output, _matches(groups, scope.request()), all_matches, format)

    def page() -> str:
        from fcdb.cli.display.html_pages import dupes_page

        clean = typed(session, "clean --decisions fcdb-decisions.json").strip("`")
        left_out = f"Not looked at: {unexamined.summary()}." if unexamined.is_stale else ""
        remark = left_out if groups else none_found("No duplicates", unexamined)
        return dupes_page(session.index(), groups, scope, shots, clean, remark)

    output.page = page
    return output
