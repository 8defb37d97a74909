"""The command `search`."""

import dataclasses
import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

import fcdb
from fcdb.cli.commands.decorator import (
    HelpGroup,
    as_point,
    command,
    listed_paths,
    measure_option,
    scheduler_option,
    stacked,
    still_argument,
)
from fcdb.cli.commands.index_commands import report_notes
from fcdb.cli.commands.scene_results import SceneQuery, scenes_page
from fcdb.cli.display.text import counted, short_path
from fcdb.cli.output import Card, Group, Moment, Output, Table
from fcdb.cli.session import Session
from fcdb.cli.settings import has_vectors
from fcdb.cli.typed_words import is_plain_words, names_video
from fcdb.meaning.advice import how_to_get_vectors, no_vectors
from fcdb.search.listing import in_folder, taken_in
from fcdb.search.measures import MEANING
from fcdb.search.queries import Words

Asked = str | bytes | Words

_HIT_COLUMNS = [field.name for field in dataclasses.fields(fcdb.Hit) if field.name != "copies"]
_ONLY_FOR_PICTURES = ("text", "rerank", "like", "unlike", "verify", "fold", "at", "heatmap", "engine")
_TYPED = click.core.ParameterSource.COMMANDLINE


def _region(context: click.Context, parameter: click.Parameter, value: str | None) -> tuple[int, ...] | None:
    if value is not None and not re.fullmatch(r"(\s*-?\d+\s*,){3}\s*-?\d+\s*", value):
        raise click.BadParameter("give four whole numbers of pixels, such as 120,80,256,256")
    return None if value is None else tuple(map(int, value.split(",")))


query_options = stacked(
    click.option("--where", metavar="SQL", help="Only images that meet this condition on the table `images`."),
    click.option("--in", "folder", metavar="DIR", help="Index or refresh this folder, and search only it."),
    click.option(
        "--region", metavar="X,Y,W,H", callback=_region, help="Search with this part of the image, in pixels."
    ),
    click.option(
        "--queries", "listing", metavar="FILE", help="A file that lists more images to search with, one a line."
    ),
)


def _taken(context: click.Context, parameter: click.Parameter, value: str | None) -> str | None:
    if value is not None and taken_in(value) is None:
        raise click.BadParameter("give a year, a month or a day, such as 2019-07, or a range, such as 2019..2021")
    return None if value is None else taken_in(value)


def within_folder(
    session: Session, folder: str, where: str | None, queries: Sequence[Asked], *, videos: bool = False
) -> tuple[str, list[str]]:
    """For --in: index the folder. Returns the condition that keeps to it, and what to tell the user."""
    index, folder = session.index(), os.path.expanduser(folder)
    if not os.path.isdir(folder):
        raise fcdb.OptionError(f"there is no folder {folder}")
    for image in queries:  # a mistyped query should fail before the indexing, not after
        if isinstance(image, str) and names_video(image):
            index.frames(image, [0], 8)
        elif not (isinstance(image, Words) or (isinstance(image, str) and image.startswith("id:"))):
            index.preview(image, 8)
    notes, inside = report_notes(index.add(folder, videos=videos)), in_folder(os.path.realpath(folder))
    return inside if where is None else f"{inside} AND ({where}\n)", notes


def numbered_name(session: Session, name: str) -> str:
    """In the shell, a number names a hit of the last result."""
    found = session.numbered.get(int(name)) if name.isdecimal() else None
    return name if found is None else found.path if isinstance(found, Moment) else f"id:{found}"


def _query_card(name: str, query: str | bytes, region: tuple[int, int, int, int] | None) -> Card:
    if re.fullmatch(r"id:\d+", name) and not region:
        return Card("query", int(name[3:]), stressed=True)
    note = "{2}x{3} at {0},{1}".format(*region) if region else ""
    return Card("query", name=os.path.basename(name), note=note, source=query, region=region, stressed=True)


@dataclasses.dataclass(frozen=True)
class Search:
    """The search on the screen. Calling it gives its next page, and `like` builds on it."""

    session: Session
    name: str
    query: Asked
    k: int | None
    shown: int
    options: dict[str, Any]
    settings: dict[str, Any]
    """The settings at the time of the search, to tell what has been `set` since."""

    def __call__(self) -> Output:
        if self.k is None:
            raise fcdb.OptionError("there is no next page: every hit within --max-distance has been shown")
        return search_page(self.session, [self.name], [self.query], self.k, self.shown, **self.options)


def _examples(session: Session, given: Sequence[str]) -> list[str]:
    if "-" in given:
        raise click.UsageError("--like and --unlike take a file or id:123; only IMAGE can be `-`")
    return [str(still_argument(session, numbered_name(session, name))) for name in given]


def _as_words(session: Session, arguments: Sequence[str]) -> str | None:
    """The arguments as one description, if that is what they look like and none is a file."""
    text = " ".join(arguments)
    if not is_plain_words(text) or any(map(os.path.lexists, arguments)):
        return None
    if not has_vectors(session.index()):
        how = how_to_get_vectors(has_index=session.index().exists())
        raise fcdb.ImageError(f'there is no file "{text}". To search by words, {how}')
    return text


def _read_once(queries: Sequence[Asked]) -> list[Asked]:
    """A pipe is empty the second time."""
    return [Path(it).read_bytes() if isinstance(it, str) and Path(it).is_fifo() else it for it in queries]


def _folds(session: Session, asked: bool | None) -> bool:
    """Unless told, only the shell's pictures are folded: a script sees every file."""
    return session.in_shell and session.draws_pictures() if asked is None else asked


def _hit_card(hit: fcdb.Hit, heading: str) -> Card:
    return Card(f"{heading} ×{hit.copies + 1}" if hit.copies else heading, hit.image_id)


def listing_page(session: Session, where: str, k: int | None, fold: bool | None, skip: int = 0) -> Output:
    """The images that meet a condition, after the first `skip`. Without `k`: a page of pictures, or every row."""
    index, fold = session.index(), _folds(session, fold)
    k = k or (session.settings.k if session.draws_pictures() else None)
    found = index.search(where=where, fold=fold)
    hits, copies = found[skip:][:k], ["copies"] if fold else []
    rows = [{column: getattr(hit, column) for column in _HIT_COLUMNS + copies} | {"distance": None} for hit in hits]
    box, end = ["x", "y", "width", "height"] if index.recipe.tile else [], skip + len(hits)
    note = counted(len(found), "picture" if fold else "image")
    if not hits:
        note = "No more images." if skip else "No image matches."
    elif len(hits) < len(found):
        more = "; `next` shows more" if session.in_shell else "; -k shows more"
        note = f"{skip + 1:,} to {end:,} of {note}{more if end < len(found) else ''}"
    session.number((session.numbered if skip else {}) | {hit.rank: hit.image_id for hit in hits})
    session.next_page = partial(listing_page, session, where, k, fold, end)
    return Output(
        _HIT_COLUMNS + copies,
        rows,
        text=[Table.of(rows, ["rank", "image_id", "label", *box, *copies, "path"])] if rows else [],
        groups=[Group("", [_hit_card(hit, str(hit.rank)) for hit in hits])] if hits else [],
        pictures_first=True,
        title=counted(len(hits), "image"),
        paths=[hit.path for hit in hits],
        notes=[note],
        is_listing=True,
    )


def search_page(
    session: Session, names: Sequence[str], queries: Sequence[Asked], k: int | None, skip: int = 0, **options: Any
) -> Output:
    """The k hits after the first `skip`, for each query."""
    index, options["fold"] = session.index(), _folds(session, options.get("fold"))
    if any(isinstance(query, Words) for query in queries):
        options["measure"] = MEANING
    found = [hits[skip:] for hits in index.search_many(queries, k and skip + k, **options)]
    several, copies = len(queries) != 1, ["copies"] if options["fold"] else []
    rows = [
        ({"query": name} if several else {}) | {column: getattr(hit, column) for column in _HIT_COLUMNS + copies}
        for name, hits in zip(names, found, strict=True)
        for hit in hits
    ]
    query_column = ["query"] if several else []
    box = ["x", "y", "width", "height"] if index.recipe.tile else []
    shown = [*query_column, "rank", "distance", "image_id", "label", *box, *copies, "path"]
    liked, unliked = (len(options.get(side, ())) for side in ("like", "unlike"))
    filtered = options.get("max_distance") is not None or options.get("where") is not None
    refined = f", with {liked} liked and {unliked} not" if liked or unliked else ""
    output = Output(
        query_column + _HIT_COLUMNS + copies,
        rows,
        text=[Table.of(rows, shown)] if rows else [],
        pictures_first=True,
        title=f"Nearest to {names[0] if len(names) == 1 else 'each query'} by {options['measure']}{refined}",
        paths=[row["path"] for row in rows],
        is_listing=True,
    )
    if not rows:
        ran_out = skip or (refined and not filtered)
        output.notes.append("No more images." if ran_out else "No image passes --max-distance and --where.")
    groups = []
    for name, query, hits in zip(names, queries, found, strict=True):
        if cards := [_hit_card(hit, f"{hit.rank}  {hit.distance:.3f}") for hit in hits]:
            asked = [] if isinstance(query, Words) else [_query_card(name, query, options.get("region"))]
            groups.append(Group("" if asked else f"Nearest to {name}", [*asked, *cards]))
    output.groups = groups
    numbered: dict[int, int | Moment] = {} if several else {hit.rank: hit.image_id for hit in found[0]}
    session.numbered = session.numbered | numbered if skip else numbered
    session.next_page = None
    if not several:
        shown_so_far = skip + len(rows)
        session.next_page = Search(session, names[0], queries[0], k, shown_so_far, options, session.settings.chosen)
    return output


def _refuse_options_for_pictures(measure: str | None) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        if option.name in _ONLY_FOR_PICTURES and context.get_parameter_source(option.name) is _TYPED:
            raise click.UsageError(f"{option.opts[0]} does not go with --videos, which compares scenes with an IMAGE")
    if measure not in (None, "fcd") or context.params["format"] == "geojson":
        raise click.UsageError("--videos takes no --measure but fcd, and has no --format geojson")


def _search_videos(
    session: Session, names: Sequence[str], k: int | None, folder: str | None, options: dict[str, Any]
) -> Output:
    if not names:
        raise click.UsageError("give an IMAGE to search the videos with; `fcdb sql 'FROM videos'` lists them")
    images, notes = [still_argument(session, numbered_name(session, name)) for name in names], list[str]()
    if folder is not None:
        options["where"], notes = within_folder(session, folder, options["where"], images[:1], videos=True)
    cards = (_query_card(it if isinstance(it, str) else "-", it, options["region"]) for it in images)
    k = session.settings.k if k is None and options["max_distance"] is None else k
    asked = {name: options[name] for name in ("max_distance", "where", "region")}
    output = scenes_page(session, list(map(SceneQuery, names, images, cards)), k, **asked)
    output.notes[:0] = notes
    return output


@command(
    HelpGroup.FIND,
    "fcdb search photo.jpg -k 20 --measure blend",
    "fcdb search photo.jpg --in ~/Pictures --fold",
    'fcdb search --text "a beach at dusk"',
    "fcdb search --taken 2019",
    "fcdb search photo.jpg --videos",
    "fcdb search photo.jpg --like id:17 --like other.jpg --unlike id:40",
    'fcdb search id:17 --where "width > 2000" --format html > hits.html',
    "fcdb search --at -122.68,45.52 -m blend --heatmap alike.png --format geojson > alike.geojson",
    images=True,
    places=True,
)
@click.argument("images", nargs=-1, metavar="IMAGE...")
@click.option("--text", metavar="WORDS", help="Search by a description, in place of IMAGE. Needs `index --meaning`.")
@click.option(
    "--videos", is_flag=True, help="Find scenes of videos, not pictures. --where is then on the table `videos`."
)
@click.option(
    "-k", type=click.IntRange(1), metavar="N", help="How many results.  [default: 10, or all within --max-distance]"
)
@click.option("--max-distance", type=click.FloatRange(0), metavar="D", help="Only results at this distance or less.")
@measure_option()
@click.option(
    "--rerank",
    is_flag=True,
    help="Improve the order by how alike the results are to each other. The column of distances is not reordered.",
)
@click.option("--like", multiple=True, metavar="IMAGE", help="Favour results like this image too. Can be repeated.")
@click.option("--unlike", multiple=True, metavar="IMAGE", help="Avoid results like this image. Can be repeated.")
@click.option("--verify", is_flag=True, help="Put first the results that share details (landmarks) with IMAGE.")
@click.option(
    "--fold/--no-fold",
    default=None,
    help="Show each picture once, with a count of its copies.  [default: only for pictures in the shell]",
)
@click.option("--taken", metavar="DATE", callback=_taken, help="Only photos from 2019, 2019-07 or 2019..2021, say.")
@query_options
@click.option("--at", metavar="LON,LAT", help="Search with the indexed map tile at this point, in place of IMAGE.")
@click.option("--heatmap", metavar="FILE", help="Draw how alike each tile of the best scene is, as a .png or .tif.")
@click.option(
    "--engine",
    type=click.Choice(["auto", "sql", "postings"]),
    default="auto",
    help="How the search is computed. The results are the same.",
)
@scheduler_option
def search(
    session: Session,
    images: tuple[str, ...],
    text: str | None,
    videos: bool,
    k: int | None,
    measure: str | None,
    folder: str | None,
    listing: str | None,
    like: Sequence[str],
    unlike: Sequence[str],
    taken: str | None,
    at: str | None,
    heatmap: str | None,
    **options: Any,
) -> Output:
    """Find the pictures that look most like a given one.

    IMAGE is a file, `-` for standard input, or id:123 for an indexed image, which is left out of its own results.
    With several images, each row names the one that it matches. With no IMAGE, the first --like is used;
    with neither, it lists the images that --where, --taken and --in select, oldest first. Plain words that name no
    file are taken as --text.
    """
    names = [*images, *(listed_paths(session, listing) if listing else [])]
    if taken:
        options["where"] = taken if options["where"] is None else f"{taken} AND ({options['where']}\n)"
    if videos:
        _refuse_options_for_pictures(measure)
        return _search_videos(session, names, k, folder, options)
    like, unlike = _examples(session, like), _examples(session, unlike)
    if text is not None and names:
        raise click.UsageError(
            "--text takes the place of IMAGE; put all the words in quotes, and pictures after --like"
        )
    if (text := _as_words(session, images) if images and not listing else text) is not None:
        if measure not in (None, MEANING) or options["region"] or options["verify"]:
            raise click.UsageError("words do not go with --region, --verify, or any --measure but meaning")
        if not has_vectors(session.index()):  # before --in has indexed a folder for nothing
            raise no_vectors(session.index().path)
        names, measure = [f'"{text}"'], MEANING
    point = None if at is None else as_point(at)
    if at is not None and (point is None or names or options["region"]):
        raise click.UsageError("--at takes a longitude and a latitude, such as -122.68,45.52, and no IMAGE or --region")
    if not names and not point:
        names, like = list(like[:1]), like[1:]
    if not names and not point:
        ranks = unlike or listing or heatmap or options["max_distance"] is not None
        if ranks or options["rerank"] or options["verify"] or options["region"] or not (options["where"] or folder):
            raise click.UsageError("give an IMAGE to search with, or only --where, --taken or --in to list images")
        where, notes = within_folder(session, folder, options["where"], ()) if folder else (options["where"], [])
        output = listing_page(session, where, k, options["fold"])
        output.notes[:0] = notes
        return output
    if heatmap is not None and len(names) > 1:
        raise click.UsageError("--heatmap maps the distances from one IMAGE; give others with --like")
    queries: list[Asked] = [still_argument(session, name) for name in names] if text is None else [Words(text)]
    notes = list[str]()
    if folder is not None:
        options["where"], notes = within_folder(session, folder, options["where"], (*queries[:1], *like, *unlike))
    if point:
        tile = session.index().image_at(*point)
        names, queries = [f"{point[0]},{point[1]}"], [tile.path]
        options["region"] = (tile.x, tile.y, tile.width, tile.height) if tile.is_tile else None
    if k is None and options["max_distance"] is None:
        k = session.settings.k
    measure = measure or session.settings.measure
    if heatmap is not None:
        queries, asked = _read_once(queries), {name: options[name] for name in ("where", "region")}
        scene = session.index().heatmap(queries[0], heatmap, measure=measure, like=like, unlike=unlike, **asked)
        notes.append(f"Wrote {heatmap}, a map of {short_path(scene)}")
    output = search_page(session, names, queries, k, measure=measure, like=like, unlike=unlike, **options)
    output.notes[:0] = notes
    return output
