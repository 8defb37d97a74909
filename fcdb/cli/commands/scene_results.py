"""The results of `search --videos`."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from functools import partial
from typing import Any, NamedTuple

import fcdb
from fcdb.cli.display.video_wording import clock
from fcdb.cli.output import Card, Group, Moment, Output, Row, Table
from fcdb.cli.session import Session


class SceneQuery(NamedTuple):
    name: str
    image: str | bytes
    card: Card


def _no_next_page() -> Output:
    raise fcdb.OptionError("there is no next page: every scene within --max-distance has been shown")


def scenes_page(
    session: Session, queries: Sequence[SceneQuery], k: int | None, skip: int = 0, **options: Any
) -> Output:
    """The k scenes after the first `skip`, for each query. `options` are those of `Index.search_videos`."""
    index, is_one, rows, groups = session.index(), len(queries) == 1, list[Row](), []
    for query in queries:
        cards = []
        for hit in index.search_videos(query.image, k and skip + k, **options)[skip:]:
            rows.append(({} if is_one else {"query": query.name}) | asdict(hit))
            heading = f"{skip + len(rows)}  {hit.distance:.3f}"
            cards.append(Card(heading, moment=Moment(hit.path, hit.seconds), note=f"at {clock(hit.seconds)}"))
        groups += [Group("", [query.card, *cards])] if cards else []
    numbered = {at: Moment(row["path"], row["seconds"]) for at, row in enumerate(rows, skip + 1)}
    session.number({**(session.numbered if skip else {}), **numbered})
    if is_one:
        session.next_page = partial(scenes_page, session, queries, k, skip + k, **options) if k else _no_next_page
    named = [] if is_one else ["query"]
    timed = [row | {"time": clock(row["seconds"])} for row in rows]
    return Output(
        named + [field.name for field in fields(fcdb.SceneHit)],
        rows,
        text=[Table.of(timed, [*named, "rank", "distance", "time", "path"])] if rows else [],
        groups=groups,
        pictures_first=True,
        title=f"Scenes nearest to {queries[0].name if is_one else 'each query'} by fcd",
        paths=list(dict.fromkeys(row["path"] for row in rows)),
        notes=[] if rows else ["No more scenes." if skip else "No scene passes --max-distance and --where."],
        is_listing=True,
    )
