"""The commands that only the shell has."""

import dataclasses
import difflib
import os
import random
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import Any

import click

import fcdb
from fcdb.cli import commands as definitions
from fcdb.cli.commands.decorator import SHELL_COMMANDS, HelpGroup, by_group, command
from fcdb.cli.commands.search_commands import Search, listing_page, search_page
from fcdb.cli.display.text import counted, short_path, size_text
from fcdb.cli.output import Card, Group, Moment, Output, Row, Table
from fcdb.cli.running import CONTEXT
from fcdb.cli.session import Session
from fcdb.cli.settings import has_vectors
from fcdb.cli.shell.video_results import numbered_video, scenes_like, show_video
from fcdb.cli.typed_words import is_plain_words
from fcdb.common import system
from fcdb.common.spelling import canonical_path
from fcdb.meaning.advice import how_to_get_vectors
from fcdb.search.listing import in_folder, in_folder_named, taken_in

_SYNONYMS = {"find": "search", "similar": "search", "add": "index", "scan": "index", "duplicates": "dupes"}
_LIKELY_TYPO = 0.8
"""A word that is this much like a command is more than a chance resemblance, as of beach to search."""
_HITS = re.compile(r"(?:(?:id:\d+|\d{1,9}(?:-\d{1,9})?)(?:,|$))+|,")
EXIT_WORDS = ("exit", "quit")
EVERYDAY_JOBS = {
    "index FOLDER": "Add your pictures, or bring them up to date.",
    "browse": "Look through them all, full screen.",
    "photo.jpg": "Find pictures like one that you drag in or name.",
    "2019, or a folder": "Show the pictures from then, or from there.",
    "dupes": "Find copies; then `review` and `clean` them.",
}
_SHOWN_FACTS = "taken_at, camera, exposure, aperture, iso, latitude, longitude, format, caption, keywords, rating"


def all_commands() -> dict[str, click.Command]:
    return definitions.commands(every=True) | SHELL_COMMANDS


def _closest_command(word: str, cutoff: float = 0.6) -> str | None:
    meant = _SYNONYMS.get(word.lower(), word.lower())
    return next(iter(difflib.get_close_matches(meant, [*all_commands(), *EXIT_WORDS, "select"], 1, cutoff)), None)


def unknown(word: str) -> fcdb.OptionError:
    if os.path.isdir(word):
        return fcdb.OptionError(f"{word} is a folder; `index {word}` adds its images")
    advice = f"Did you mean `{close}`?" if (close := _closest_command(word)) else "Type `help` for the list."
    return fcdb.OptionError(f"there is no command {word!r}. {advice}")


def search_by_words(session: Session, words: Sequence[str]) -> list[str]:
    """The arguments of `search` for a line that starts with no command: a description, and then any options."""
    described = list(takewhile(lambda word: not word.startswith("-"), words))
    text = " ".join(described)
    # Searching for `shwo 3` would replace the results that the 3 refers to.
    is_mistyped = _HITS.fullmatch(",".join(described[1:])) and _closest_command(words[0])
    if is_mistyped or not is_plain_words(text) or os.path.isdir(text):
        raise unknown(words[0])
    if not has_vectors(session.index()):
        how = how_to_get_vectors(has_index=session.index().exists())
        raise fcdb.OptionError(f"{unknown(words[0])} To search by words, {how}.")
    if close := _closest_command(words[0], _LIKELY_TYPO):
        session.say(f"Searching by these words. Did you mean the command `{close}`?")
    return ["--text", text, *words[len(described) :]]


def selection_named(session: Session, name: str) -> str | None:
    """The condition for a date or an indexed folder, or for both if it is both. None if it is neither."""
    index, conditions = session.index(), [taken_in(name)]
    if index.exists() and "\0" not in name and len(index):
        folder = in_folder(canonical_path(os.path.abspath(name))) if os.path.isdir(name) else in_folder_named(name)
        if index.sql(f"SELECT 1 FROM images WHERE {folder} LIMIT 1").rows:
            conditions.append(folder)
    return " OR ".join(filter(None, conditions)) or None


def describe(session: Session) -> str:
    index = session.index()
    if not index.exists():
        return f"There is no index at {short_path(index.path)} yet. `index FOLDER` makes one; `demo` needs no files."
    held = index.info()
    videos = [counted(held.videos, "video")] if held.videos else []
    facts = (counted(held.images, "image"), *videos, counted(len(held.labels), "label"), size_text(held.size_bytes))
    return f"{short_path(held.path)}: {', '.join(facts)}"


def _image(session: Session, which: str) -> fcdb.IndexedImage:
    number = which.removeprefix("id:")
    if not number.isdecimal() or len(number) > 10:
        raise click.UsageError(f"give the number of a hit, such as 3, or id:123, not {which!r}")
    if which == number and int(number) not in session.numbered:
        last = f"the last result has 1 to {max(session.numbered)}" if session.numbered else "search first"
        raise fcdb.OptionError(f"there is no hit {number}; {last}")
    image_id = session.numbered[int(number)] if which == number else int(number)
    if isinstance(image_id, Moment):
        raise fcdb.OptionError(f"hit {number} is a video; `show`, `open`, `more` and `trace` take its number")
    if image := session.index().images([image_id]).get(image_id):
        return image
    raise fcdb.ImageError(f"the index has no image with id {image_id}")


def _search_from(session: Session, image_id: int) -> Output:
    query = [f"id:{image_id}"]
    return search_page(session, query, query, session.settings.k, measure=session.settings.measure)


@command(HelpGroup.SHELL, "list 2019-07", "list holidays 2019..2021", name="list", images=True)
@click.argument("names", nargs=-1, metavar="[DATE|FOLDER]...")
def list_pictures(session: Session, names: tuple[str, ...]) -> Output:
    """Show the pictures from a date, or in an indexed folder.

    A folder's name is enough, wherever it is. With several, a picture must meet them all.
    """
    conditions = ["true"]
    for name in names:
        if (condition := selection_named(session, name)) is None:
            raise unknown(name) if os.path.isdir(name) else fcdb.OptionError(f"{name} is no date or indexed folder")
        conditions.append(f"({condition})")
    return listing_page(session, " AND ".join(conditions), None, None)


@command(HelpGroup.SHELL, "more 3", images=True)
@click.argument("hit", default="1")
def more(session: Session, hit: str) -> Output:
    """Search for more pictures like one of the last results.

    If that is a video, it searches for scenes like the frame that was shown.
    """
    if moment := numbered_video(session, hit):
        return scenes_like(session, moment)
    return _search_from(session, _image(session, hit).image_id)


@command(HelpGroup.SHELL, "like 1 3 not 5", "like not 2 4-6", "like other.jpg id:17", "like", images=True)
@click.argument("words", nargs=-1, metavar="[HIT...] [not HIT...]")
def like(session: Session, words: tuple[str, ...]) -> Output:
    """Refine the last search: more like these hits, and not like those.

    HIT is a number, a range, id:123 or a file. Rounds add up until the next search, your latest choice for an image
    counts, and results that you have marked are not shown again. By itself, `like` shows the examples so far.
    """
    if not words:
        return _examples_so_far(session)
    return _refined_search(session, *_liked_and_unliked(words, lambda word: f"id:{_image(session, word).image_id}"))


def _photo_facts(row: Row) -> Row:
    """In words, leaving out what the file does not say."""
    exposure = row["exposure"]
    camera = (
        row["camera"],
        exposure and (f"1/{1 / exposure:.0f} s" if 0 < exposure <= 1 / 2 else f"{exposure:g} s"),
        row["aperture"] and f"f/{row['aperture']:.2g}",
        row["iso"] and f"ISO {row['iso']}",
    )
    facts = {
        "taken": row["taken_at"] and f"{row['taken_at']:%Y-%m-%d %H:%M}",
        "camera": ", ".join(filter(None, camera)),
        "place": None not in (row["latitude"], row["longitude"]) and "{latitude:.5f}, {longitude:.5f}".format(**row),
        "caption": row["caption"],
        "keywords": ", ".join(row["keywords"] or ()),
        "rating": row["rating"],
    }
    return {name: value for name, value in facts.items() if value}


@command(HelpGroup.SHELL, "show 3", "show", images=True)
@click.argument("hit", required=False)
def show(session: Session, hit: str | None) -> Output:
    """Enlarge one result, or show all the last results as pictures."""
    if hit is None or hit == "last":
        if session.last is None or not session.last.groups:
            raise fcdb.OptionError("the last result has no images; search, or select an image_id column")
        return dataclasses.replace(session.last, pictures_first=True, notes=[])
    if moment := numbered_video(session, hit):
        return show_video(session, moment)
    image = _image(session, hit)
    [row] = session.index().sql(f"SELECT {_SHOWN_FACTS} FROM images WHERE image_id = ?", [image.image_id])
    facts = {
        "path": image.path if os.path.exists(image.path) else f"{image.path} (not there now)",
        "image": f"id:{image.image_id}, {image.width}x{image.height}"
        + (f" at {image.x},{image.y}" if image.is_tile else "")
        + f", {size_text(image.file_size)} {row['format'] or ''}",
        **_photo_facts(row),
        "label": image.label,
    }
    output = Output.pictured(dataclasses.asdict(image) | row, Table.facts(facts), [Card("", image.image_id)])
    return dataclasses.replace(output, paths=[image.path])


@command(HelpGroup.SHELL, "open 3", name="open")
@click.argument("hit")
def open_hit(session: Session, hit: str) -> Output:
    """Open a result in the system's viewer or player."""
    path = (numbered_video(session, hit) or _image(session, hit)).path
    if not os.path.isfile(path):
        raise fcdb.ImageError(f"{path} is not there now; is its drive plugged in?")
    try:
        system.open_in_viewer(path)
    except OSError as error:
        why = error.strerror or error
        raise fcdb.OptionError(f"no viewer here opens {path} ({why}); `show {hit}` enlarges it") from None
    return Output.record({"path": path}, f"Opening {path}")


@command(HelpGroup.SHELL, "next", name="next", images=True)
def next_page(session: Session) -> Output:
    """Show the next page of the last search."""
    if session.next_page is None:
        raise fcdb.OptionError("there is no search to page through; search first")
    return session.next_page()


@command(HelpGroup.SHELL, "random", name="random", images=True)
def random_start(session: Session) -> Output:
    """Search with an image picked at random."""
    index = session.index()
    picked = index.sql("SELECT image_id FROM images LIMIT 1 OFFSET ?", [random.randrange(max(1, len(index)))]).rows
    return _search_from(session, picked[0][0] if picked else 0)


@command(HelpGroup.SHELL, "use photos.duckdb")
@click.argument("file")
def use(session: Session, file: str) -> Output:
    """Switch to another index."""
    before, session.db = session.db, file
    try:
        summary = describe(session)
    except fcdb.FcdbError:
        session.db = before
        raise
    session.last, session.numbered, session.next_page = None, {}, None
    return Output(text=[], notes=[summary])


def _short_help() -> list[Table | str]:
    """It fits a screen of 80x24."""
    after = {
        "show 3, open 3": "Enlarge the third result; open it in your viewer.",
        "more 3, next": "Search from it; turn the page.",
        "like 1 3 not 5": "Refine the search.",
        "SELECT ...;": "Run SQL. The last result is the table `last`.",
    }
    names = textwrap.wrap(" ".join(sorted([*all_commands(), "exit"])), 78)
    return [
        Table(("name", "summary"), list(EVERYDAY_JOBS.items()), "Everyday jobs", header=False),
        "",
        Table(("name", "summary"), list(after.items()), "With a result", header=False),
        "",
        "`help COMMAND` explains one of these, and `help all` gives a line on each:",
        *names,
    ]


def _full_help() -> list[Table | str]:
    text: list[Table | str] = []
    for title, members in by_group(all_commands().values()).items():
        text += [Table(("name", "summary"), [(made.name, made.summary) for made in members], title, header=False), ""]
    return [*text, "`exit` or Ctrl-D quits. Ctrl-C cancels what is running."]


@command(HelpGroup.SHELL, "help", "help all", "help search", name="help")
@click.argument("name", required=False, metavar="[COMMAND]")
def help_on(session: Session, name: str | None) -> Output:
    """List the commands, or explain one."""
    commands = all_commands()
    if name is None or name in ("all", *EXIT_WORDS):
        return Output(text=_full_help() if name == "all" else _short_help())
    if name not in commands:
        raise unknown(name)
    context = click.Context(commands[name], info_name=name, terminal_width=min(100, session.out.width), **CONTEXT)
    return Output(text=commands[name].get_help(context).replace("  fcdb ", "  ").split("\n"))


def _hits_in(word: str) -> Iterator[str]:
    for part in filter(None, word.split(",")):
        first, _, last = part.partition("-")
        if last and int(last) < int(first):
            raise click.UsageError(f"a range runs upwards, such as {last}-{first}")
        yield from map(str, range(int(first), int(last) + 1)) if last else [part]


def _liked_and_unliked(words: Sequence[str], resolve: Callable[[str], str]) -> tuple[list[str], list[str]]:
    """The images before `not` and those after it, each as id:123 or a path. `resolve` gives that for a hit."""
    liked: list[str] = []
    unliked: list[str] = []
    side = liked
    for word in words:
        if word.lower() == "not":
            side = unliked
        elif _HITS.fullmatch(word):
            side += map(resolve, _hits_in(word))
        elif os.path.exists(word):
            side.append(os.path.abspath(word))
        else:
            raise click.UsageError(f"{word!r} is not a hit's number, id:123 or a file; for example, like 1 3 not 5")
    if not side:
        raise click.UsageError("name at least one hit on each side that you use; for example, like 1 3 not 5")
    if both := [name for name in liked if name in unliked]:
        raise click.UsageError(f"{both[0]} is both before and after `not`; give it on one side only")
    return liked, unliked


def _on_screen(session: Session) -> Search | None:
    return session.next_page if isinstance(session.next_page, Search) else None


def _joined(earlier: Sequence[str], now: Sequence[str], overruled: Sequence[str]) -> list[str]:
    spelt = (name if name.startswith("id:") else os.path.abspath(name) for name in earlier)
    return [name for name in dict.fromkeys([*spelt, *now]) if name not in overruled]


def _refined_search(session: Session, liked: Sequence[str], unliked: Sequence[str]) -> Output:
    """The last search with one more round. After another listing, such as SQL's, the first liked image is the query."""
    settings, search = session.settings, _on_screen(session)
    if search is None:
        if not liked:
            raise fcdb.OptionError("there is no search to refine; search first, or name an image that you like")
        search, liked = Search(session, liked[0], liked[0], None, 0, {}, {}), liked[1:]
    since = [name for name, value in settings.chosen.items() if search.settings.get(name) != value]
    options: dict[str, Any] = search.options | {
        "like": _joined(search.options.get("like", ()), liked, unliked),
        "unlike": _joined(search.options.get("unlike", ()), unliked, liked),
        "measure": settings.measure if "measure" in since else search.options["measure"],
        "max_distance": None,  # it was chosen for distances to the query alone, which run lower
    }
    k = settings.k if "k" in since or search.k is None else search.k
    output = search_page(session, [search.name], [search.query], k, **options)
    dropped = " --max-distance no longer applies." if search.options.get("max_distance") is not None else ""
    output.notes.append(f"So far {len(options['like'])} liked and {len(options['unlike'])} not.{dropped}")
    return output


def _examples_so_far(session: Session) -> Output:
    """They are named by id, not numbered, so that the numbers of the last result stay good."""
    search = _on_screen(session)
    options = search.options if search else {}
    judged = [(side, name) for side in ("like", "unlike") for name in options.get(side, ())]
    if not judged:
        raise click.UsageError("there are no examples yet; after a search, try like 1 3 not 5")
    ids = {name: int(name[3:]) for _, name in judged if re.fullmatch(r"id:\d+", name)}
    images = session.index().images(ids.values())
    paths = [images[ids[name]].path if ids.get(name) in images else name for _, name in judged]
    rows = [{"judged": side, "image": name, "path": path} for (side, name), path in zip(judged, paths, strict=True)]
    cards: dict[str, list[Card]] = {}
    for side, name in judged:
        card = Card(name, ids[name]) if name in ids else Card("file", name=os.path.basename(name), source=name)
        cards.setdefault("Like" if side == "like" else "Not like", []).append(card)
    groups = [Group(title, members) for title, members in cards.items()]
    return Output(list(rows[0]), rows, groups=groups, pictures_first=True, title="Examples so far", paths=paths)
