"""The answers to a `Query`: the ids in the grid, the counts beside the filters, and the facts of those in sight."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import fcdb
from fcdb.cli.browser.pictures.query import FILTERS, ORDERS, Query
from fcdb.cli.browser.pictures.typed_sql import rows_of
from fcdb.cli.output import Moment
from fcdb.cli.settings import has_vectors
from fcdb.cli.typed_words import is_plain_words
from fcdb.meaning.advice import how_to_get_vectors
from fcdb.search.folding import PICTURES, folded_sql
from fcdb.search.measures import MEANING, measure_named

_HITS = 200
"""More than anyone scrolls through before refining a search."""
_TRACES = 50
_FACTS = (
    "taken_at, camera, exposure, aperture, iso, latitude, longitude, format, rating, keywords, caption, software, "
    "damaged"
)


@dataclass(frozen=True)
class Options:
    """How any query is answered. Going back does not change them."""

    measure: str = ""
    """Empty for the best that the index has."""
    order: str = next(iter(ORDERS))
    fold: bool = True


def next_of(choices: Sequence[str], current: str) -> str:
    return choices[((choices.index(current) if current in choices else 0) + 1) % len(choices)]


@dataclass(frozen=True)
class Listing:
    query: Query = field(default_factory=Query)
    ids: Sequence[int] = ()
    copies: Mapping[int, int] = field(default_factory=dict)
    """How many other files are folded into an image, if any are."""
    notes: Mapping[int, str] = field(default_factory=dict)
    """A distance, or what else brought an image here."""
    measures: Sequence[str] = ()
    """Those that the index has, the default first."""
    in_videos: Sequence[tuple[Moment, str]] = ()
    """What a trace has found in videos, each with a note."""
    has_only_videos: bool = False


class Details(NamedTuple):
    image: fcdb.IndexedImage
    facts: Mapping[str, Any]
    is_there: bool


def _measures(index: fcdb.Index) -> list[str]:
    recipe, usable = index.recipe, []
    for name in ("blend", "ndd", "fcd"):
        with suppress(fcdb.RecipeError):
            usable.append(measure_named(name, recipe).name)
    return [*usable, MEANING] if has_vectors(index) else usable


def _is_description(index: fcdb.Index, query: Query) -> bool:
    """Plain words describe the pictures if they are in quotes, or if no name, label or caption has them."""
    if query.traced is not None or query.copies_of is not None or not query.description:
        return False
    if query.words.startswith('"'):
        return True
    named = f"SELECT 1 FROM images WHERE {query.names_match()} LIMIT 1"
    return is_plain_words(query.description) and not index.sql(named).rows


def _restriction(query: Query) -> str | None:
    return None if query.where() == "true" else query.where()


def _similar(index: fcdb.Index, query: Query, measure: str, fold: bool) -> Listing:
    search = partial(index.search, k=_HITS, where=_restriction(query), unlike=query.unlike, fold=fold)
    if query.by_meaning:
        hits = search(text=query.description, like=query.like)
    else:
        hits = search(query.like[0], measure=measure, like=query.like[1:])
    notes = {example: "example" for example in query.like if isinstance(example, int)}
    notes |= {hit.image_id: f"{hit.distance:.3f}" for hit in hits}
    return Listing(query, list(notes), {hit.image_id: hit.copies for hit in hits if hit.copies}, notes)


def _traced(index: fcdb.Index, query: Query, traced: int | str) -> Listing:
    notes = {traced: "traced"} if isinstance(traced, int) else {}
    in_videos = []
    for found in index.trace(traced, _TRACES, where=_restriction(query)):
        note = ", ".join(found.changes) or "same picture"
        if found.seconds is None:
            notes.setdefault(found.image_id, note)
        else:
            in_videos.append((Moment(found.path, found.seconds), note))
    return Listing(query, list(notes), notes=notes, in_videos=in_videos)


def _copies(index: fcdb.Index, query: Query) -> Listing:
    sql = (
        f"SELECT image_id FROM {PICTURES} WHERE picture IN (SELECT picture FROM {PICTURES} WHERE image_id = ?) "
        f"AND image_id IN (SELECT image_id FROM images WHERE {query.where()}) ORDER BY NOT is_original, image_id"
    )
    return Listing(query, [row[0] for row in index.sql(sql, [query.copies_of]).rows])


def _selected(index: fcdb.Index, query: Query, rows: Mapping[int, str], fold: bool) -> Listing:
    """In the order of the user's own query."""
    allowed = set(_filtered(index, query, Options(fold=False)).ids)
    notes = {image_id: note for image_id, note in rows.items() if image_id in allowed}
    folded = index.fold(notes) if fold else {image_id: [] for image_id in notes}
    return Listing(query, list(folded), {first: len(others) for first, others in folded.items() if others}, notes)


def _filtered(index: fcdb.Index, query: Query, options: Options) -> Listing:
    chosen = f"SELECT image_id, 0 AS copies FROM images WHERE {query.where()}"
    [(ids, folded, copies)] = index.sql(
        f"SELECT list(image_id ORDER BY {ORDERS[options.order]}), list(image_id) FILTER (copies > 0), "
        f"list(copies) FILTER (copies > 0) FROM ({folded_sql(chosen) if options.fold else chosen}) "
        "JOIN images USING (image_id)"
    ).rows
    return Listing(query, ids or (), dict(zip(folded or (), copies or (), strict=True)))


def listing_of(index: fcdb.Index, query: Query, options: Options, stop: Event) -> Listing:
    if not index.exists():
        return Listing(query)
    measures, has_only_videos = _measures(index), not len(index) and bool(index.sql("FROM videos LIMIT 1").rows)
    if has_only_videos and query.like:
        query = Query(traced=query.like[0])
    rows = rows_of(index, query, stop) if query.condition or query.select else {}
    query = replace(query, sql_ids=tuple(rows), by_meaning=MEANING in measures and _is_description(index, query))
    if query.like or query.by_meaning:
        found = _similar(index, query, options.measure or measures[0], options.fold)
    elif query.traced is not None:
        found = _traced(index, query, query.traced)
    elif query.copies_of is not None:
        found = _copies(index, query)
    else:
        found = _selected(index, query, rows, options.fold) if query.select else _filtered(index, query, options)
    return replace(found, measures=measures, has_only_videos=has_only_videos)


def advice_on_words(listing: Listing) -> str:
    """For words that found nothing, and might have with vectors."""
    could_help = MEANING not in listing.measures and is_plain_words(listing.query.description)
    return f"To search by what pictures show, {how_to_get_vectors()}." if could_help else ""


def first_listing(index: fcdb.Index, readings: Sequence[Query], options: Options, stop: Event | None = None) -> Listing:
    """That of the first reading. If that is faulty SQL, another is taken, provided that it finds something.

    Setting `stop` ends typed SQL with an error.
    """
    stop = stop or Event()
    try:
        return listing_of(index, readings[0], options, stop)
    except fcdb.SqlError as error:
        for query in readings[1:]:
            found = listing_of(index, query, options, stop)
            if set(found.ids) - {*query.like, query.traced}:  # examples are shown whatever is found
                return found
            if advice := advice_on_words(found):
                raise fcdb.SqlError(f"{str(error).partition(chr(10))[0]} {advice}") from None
        raise


def counts_of(index: fcdb.Index, query: Query) -> dict[str, dict[str, int]]:
    """For each filter, the number of images that each of its values would leave."""
    counts: dict[str, dict[str, int]] = {name: {} for name in FILTERS}
    parts = [
        f"SELECT '{name}', {value}, count(*) FROM images WHERE {query.where(without=name)} GROUP BY 2"
        for name, value in FILTERS.items()
    ]
    for name, value, count in index.sql(" UNION ALL ".join(parts)).rows if index.exists() else ():
        if value:
            counts[name][value] = count
    return counts


def details_of(index: fcdb.Index, ids: Sequence[int]) -> dict[int, Details]:
    images = index.images(ids)
    rows = index.sql(f"SELECT image_id, {_FACTS} FROM images WHERE image_id IN ({', '.join(map(str, ids))})")
    return {
        image.image_id: Details(image, row, os.path.exists(image.path))
        for row in rows
        if (image := images.get(row["image_id"]))
    }
