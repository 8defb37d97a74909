"""What the Pictures page says about a picture and about a listing."""

import os

from rich.table import Table
from rich.text import Text

from fcdb.cli.browser.colours import ACCENT, BACKGROUND, DIM, GREEN, YELLOW
from fcdb.cli.browser.pictures.listing import Details, Listing, Options, advice_on_words
from fcdb.cli.browser.pictures.query import FILTERS, Query
from fcdb.cli.display.text import counted, fitted, printable, short_path, size_text
from fcdb.search.measures import MEANING

MISSING = "not there now; is its drive plugged in?"


def _settings(details: Details) -> str:
    exposure, aperture, iso = (details.facts[name] for name in ("exposure", "aperture", "iso"))
    time = exposure and (f"1/{1 / exposure:.0f} s" if 0 < exposure < 0.3 else f"{exposure:g} s")
    return "  ".join(filter(None, (time, aperture and f"f/{aperture:.3g}", iso and f"ISO {iso}")))


def tile_title(listing: Listing, image_id: int, is_selected: bool, width: int) -> Text:
    parts = [Text(" ✓ ", f"{BACKGROUND} on {GREEN}")] if is_selected else []
    if copies := listing.copies.get(image_id):
        parts.append(Text(f"×{copies + 1}", f"bold {YELLOW}"))
    if note := listing.notes.get(image_id):
        parts.append(Text(printable(note), f"bold {ACCENT}" if note in ("example", "traced") else ""))
    title = Text(" ").join(parts)
    title.truncate(width, overflow="ellipsis")
    return title


def one_line(details: Details, width: int) -> Text:
    """The path, and as many facts as leave it half of the room."""
    image, facts = details.image, details.facts
    words = [
        "" if details.is_there else "not there now",
        f"{facts['taken_at']:%Y-%m-%d}" if facts["taken_at"] else "",
        f"{image.width}×{image.height}",
        printable(facts["camera"] or ""),
        size_text(image.file_size),
    ]
    while (right := Text(" · ".join(filter(None, words)), DIM)).cell_len > width // 2:
        words.pop()
    right.highlight_words(["not there now"], f"bold {YELLOW}")
    return Text.assemble(fitted(short_path(image.path), max(width - right.cell_len - 2, 1)), "  ", right)


def fact_table(details: Details, listing: Listing) -> Table:
    image, facts = details.image, details.facts
    copies = listing.copies.get(image.image_id)
    rows = {
        "name": os.path.basename(image.path),
        "folder": short_path(os.path.dirname(image.path)),
        "warning": MISSING if not details.is_there else "the file is cut short" if facts["damaged"] else "",
        "found": listing.notes.get(image.image_id),
        "taken": facts["taken_at"] and f"{facts['taken_at']:%Y-%m-%d %H:%M}",
        "camera": facts["camera"],
        "exposure": _settings(details),
        "size": f"{image.width}×{image.height}" + (f" at {image.x},{image.y}" if image.is_tile else ""),
        "file": " ".join(filter(None, (facts["format"], size_text(image.file_size)))),
        "place": None not in (facts["latitude"], facts["longitude"])
        and f"{facts['latitude']:.5f}, {facts['longitude']:.5f}",
        "label": image.label,
        "rating": facts["rating"] and ("rejected" if facts["rating"] < 0 else "★" * min(facts["rating"], 5)),
        "caption": facts["caption"],
        "keywords": ", ".join(facts["keywords"] or ()),
        "software": facts["software"],
        "copies": copies and f"{counted(copies, 'other file')}; c shows them",
        "id": image.image_id,
    }
    table = Table.grid(padding=(0, 1))
    table.add_column(style=DIM, justify="right", no_wrap=True)
    table.add_column(overflow="fold")
    for name, value in rows.items():
        if value:
            table.add_row(name, Text(printable(str(value)), {"name": "bold", "warning": YELLOW}.get(name, "")))
    return table


def why_empty(listing: Listing, *, is_indexing: bool = False) -> str:
    if is_indexing:
        return "Pictures appear here as they are indexed."
    if listing.in_videos:
        return "It was found only in videos; v shows them."
    if listing.has_only_videos and listing.query.traced is None:
        return "The index has videos, but no pictures. Copies has their copies; drag in a still or a clip to trace it."
    if advice := advice_on_words(listing):
        return f"Nothing matches. {advice}"
    return "Nothing matches; esc shows everything." if listing.query != Query() else ""


def _subject(listing: Listing) -> str:
    query = listing.query
    name = os.path.basename(query.source) if isinstance(query.source, str) else ""
    if query.like or query.unlike:
        if query.unlike:
            return f"like {len(query.like)}, not like {len(query.unlike)}"
        return f"like {name if name and len(query.like) == 1 else counted(len(query.like), 'example')}"
    return f"trace {name}".strip() if query.traced is not None else "copies" if query.copies_of is not None else ""


def summaries(listing: Listing, options: Options, cursor: int, selected: int) -> list[Text]:
    """What the grid holds and by which measure it searches, longest form first."""
    query, count = listing.query, len(listing.ids)
    filters = [os.path.basename(getattr(query, name)) if name == "folder" else getattr(query, name) for name in FILTERS]
    chips = [
        Text(f" {fitted(words, 24).rstrip()} ", f"{BACKGROUND} on {YELLOW}")
        for words in filter(None, (_subject(listing), *filters))
    ]
    chosen = [Text(f" {selected:,} selected ", f"{BACKGROUND} on {GREEN}")] if selected else []
    place = Text.assemble((f"{cursor + 1:,}", "bold"), (f"/{count:,}", DIM)) if count else Text("0/0", DIM)
    measure = Text(MEANING if query.by_meaning else options.measure or next(iter(listing.measures), ""), ACCENT)
    files = [Text(f"{count + sum(listing.copies.values()):,} files ·", DIM)] if listing.copies else []
    order = [Text(f"{options.order} ·", DIM)] if query.source is None and not (query.select or query.by_meaning) else []
    named = [Text("measure", DIM), measure]
    forms = (
        [*chips, *chosen, place, Text("·", DIM), *files, *order, *named],
        [*chips, *chosen, place, Text("·", DIM), *order, *named],
        [*chips, *chosen, place, Text("·", DIM), *named],
        [*chips, *chosen, place, measure],
        [*chosen, place, measure],
    )
    return [Text(" ").join(form) for form in forms]
