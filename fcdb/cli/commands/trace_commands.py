"""The commands `trace` and `explain`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import click

import fcdb
from fcdb.cli.commands.decorator import (
    HelpGroup,
    command,
    image_argument,
    listed_paths,
    scheduler_option,
    still_argument,
)
from fcdb.cli.commands.search_commands import numbered_name, query_options, within_folder
from fcdb.cli.display.text import counted, short_path
from fcdb.cli.display.video_wording import clock
from fcdb.cli.output import Card, Group, Moment, Output, Row, Table
from fcdb.cli.session import Session
from fcdb.cli.typed_words import names_video
from fcdb.common.defaults import TRACE_HITS
from fcdb.db.sqltext import as_text

_COLUMNS = (
    *("query", "rank", "image_id", "path", "matches", "mirrored", "in_query", "in_hit"),
    *("changes", "from_index", "label"),
)
_MOST_LISTED = 8


def _video_sizes(index: fcdb.Index, hits: Sequence[fcdb.Trace]) -> dict[str, tuple[int, int]]:
    paths = [as_text(hit.path) for hit in hits if hit.seconds is not None]
    query = "SELECT path, width, height FROM videos WHERE list_contains(?, path)"
    return {path: (width, height) for path, width, height in index.sql(query, [paths]).rows} if paths else {}


def _shown_seconds(hit: fcdb.Trace) -> tuple[float, float]:
    """The same moment in a clip and in its hit. The middle of what they share is surer than its ends."""
    if not hit.stretches:
        return 0, hit.seconds or 0
    longest = max(hit.stretches, key=lambda it: it.end - it.start)
    return (middle := (longest.start + longest.end) / 2), longest.in_other(middle)


def _pair(name: str, query: str | bytes, number: int, hit: fcdb.Trace, sizes: Mapping[str, tuple[int, int]]) -> Group:
    in_clip, in_video = _shown_seconds(hit)
    note = counted(hit.matches, "landmark") if hit.matches else "as a whole"
    note += ", from the index" if hit.from_index else ""
    mine = Card("query", name=os.path.basename(name), outline=hit.in_query, size=hit.query_size, stressed=True)
    if name.startswith("id:") and name[3:].isdecimal():
        mine.image_id = int(name[3:])
    elif isinstance(query, str) and names_video(query):
        mine.moment, mine.note = Moment(query, in_clip), f"at {clock(in_clip)}"
    else:
        mine.source = query
    theirs, place = Card(str(number), hit.image_id, note=note, outline=hit.in_hit), short_path(hit.path)
    if hit.seconds is not None:
        place += f" {'from' if mine.moment else 'at'} {clock(hit.seconds)}"
        theirs.image_id, theirs.moment = None, Moment(hit.path, in_video)
        theirs.note = f"at {clock(in_video)}" + (f", {note}" if hit.matches else "")
        theirs.size = sizes.get(as_text(hit.path), hit.query_size)
    return Group(f"{place}: {', '.join(hit.changes)}", [mine, theirs])


def _notes(names: Sequence[str], found: Sequence[Sequence[fcdb.Trace]], k: int) -> list[str]:
    lost = [name for name, hits in zip(names, found, strict=True) if not hits]
    notes = [
        f"{'No other copy' if name.startswith('id:') else 'Not'} in the collection: {name}"
        for name in lost[:_MOST_LISTED]
    ]
    notes += [f"... nor are {len(lost) - _MOST_LISTED:,} more"] if len(lost) > _MOST_LISTED else []
    if any(len(hits) == k == TRACE_HITS for hits in found):
        notes.append(f"Only the best {k} hits of a query are listed; -k gives more.")
    return notes


@command(
    HelpGroup.FIND,
    "fcdb trace screenshot.png",
    "fcdb trace clip.mp4",
    "fcdb trace Downloads/*.jpg --format html > sources.html",
    "fcdb trace collage.jpg --region 0,0,400,300 --in ~/Pictures",
    images=True,
    places=True,
)
@click.argument("images", nargs=-1, metavar="IMAGE...")
@click.option(
    "-k", type=click.IntRange(1), default=TRACE_HITS, show_default=True, metavar="N", help="List at most N matches."
)
@query_options
@scheduler_option
def trace(
    session: Session, images: tuple[str, ...], k: int, folder: str | None, listing: str | None, **options: Any
) -> Output:
    """Find the original of a crop, screenshot, edited picture or clip.

    It recognises crops, screenshots, collages, and rotated or covered pictures. Unlike `search`, it lists only matches
    that it has confirmed on the pixels, so it may list none. IMAGE is a file, `-` for standard input, or id:123.

    It looks in videos too, and gives the time of the frame. IMAGE can also be a video file: the time is then where
    that clip begins in each video that has its footage. --where applies to the table `videos` as well, and a condition
    on a column that only `images` has leaves the videos out.
    """
    names = [numbered_name(session, name) for name in images] + (listed_paths(session, listing) if listing else [])
    if not names:
        raise click.UsageError("give an IMAGE to trace")
    queries, notes = [image_argument(session, name) for name in names], list[str]()
    if folder is not None:
        options["where"], notes = within_folder(session, folder, options["where"], queries[:1], videos=True)
    found = session.index().trace_many(queries, k, **options)
    every = [hit for hits in found for hit in hits]
    rows, groups, sizes = list[Row](), [], _video_sizes(session.index(), every)
    for name, query, hits in zip(names, queries, found, strict=True):
        for hit in hits:
            rows.append({"query": name} | {column: getattr(hit, column) for column in _COLUMNS[1:]})
            if hit.seconds is not None:
                rows[-1] |= {"image_id": None, "seconds": hit.seconds, "stretches": list(map(asdict, hit.stretches))}
            groups.append(_pair(name, query, len(rows), hit, sizes))
    seconds = ["seconds"] if any("seconds" in row for row in rows) else []
    worded = [dict.fromkeys(seconds) | row | {"changes": ", ".join(row["changes"])} for row in rows]
    times = ("" if hit.seconds is None else clock(hit.seconds) for hit in every)
    timed = [row | {"time": time} for row, time in zip(worded, times, strict=True)]
    shown = [*(["query"] if len(names) > 1 else []), "rank", "matches", "image_id", "path"]
    shown += ["time", "changes"] if seconds else ["changes"]
    session.number(
        {at: it.image_id if it.seconds is None else Moment(it.path, it.seconds) for at, it in enumerate(every, 1)}
    )
    return Output(
        (*_COLUMNS, *seconds),
        worded,
        json=rows,
        text=[Table.of(timed, shown)] if rows else [],
        groups=groups,
        pictures_first=True,
        large=len(groups) == 1,
        title=f"Sources of {names[0] if len(names) == 1 else counted(len(names), 'picture')}",
        paths=[row["path"] for row in rows],
        places=every,
        notes=notes + _notes(names, found, k),
        is_listing=True,
    )


@command(HelpGroup.ANALYSE, "fcdb explain a.jpg b.jpg -o why.png")
@click.argument("a")
@click.argument("b")
@click.option("--output", "-o", "png", metavar="FILE.png", help="Also save the picture to this file.")
def explain(session: Session, a: str, b: str, png: str | None) -> Output:
    """Show which parts of two pictures are alike.

    Areas with shared patterns are highlighted, more brightly for longer patterns. Matching details (landmarks) are
    circled in the same colour on both. In the shell, A and B can be the numbers of results.
    """
    names = [numbered_name(session, name) for name in (a, b)]
    why = session.index().explain(*(still_argument(session, name) for name in names))
    if png:
        why.save(png)
    fields = {name: getattr(why, name) for name in ("patterns_a", "patterns_b", "shared", "fcd_ab", "fcd_ba")}
    fields["matches"] = len(why.landmarks)
    facts = Table.facts(
        {
            "patterns": f"{why.patterns_a:,} in A, {why.patterns_b:,} in B, {why.shared:,} shared",
            "FCD(A, B)": why.fcd_ab,
            "FCD(B, A)": why.fcd_ba,
            "landmarks": f"{len(why.landmarks):,} match" if why.landmarks else "none match",
        }
    )
    cards = [
        Card(side, name=os.path.basename(name), picture=lit)
        for side, name, lit in zip("AB", names, why.lit, strict=True)
    ]
    cards += [Card(side, name="landmarks", picture=ringed) for side, ringed in zip("AB", why.ringed, strict=False)]
    output = Output.pictured(fields, facts, cards)
    output.notes = [f"Wrote {png}"] if png else []
    return output
