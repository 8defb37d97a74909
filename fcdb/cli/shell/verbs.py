"""The commands that only the shell has."""

import dataclasses
import difflib
import os
import random

import click

import fcdb
from fcdb.cli.commands import COMMANDS
from fcdb.cli.commands.decorator import command
from fcdb.cli.commands.search_commands import search_page
from fcdb.cli.display.text import counted, short_path, size_text
from fcdb.cli.output import Card, Group, Output, Table
from fcdb.cli.running import CONTEXT, in_order
from fcdb.cli.session import Session
from fcdb.cli.shell import likes
from fcdb.common import system

VERBS: dict[str, click.Command] = {}
_SYNONYMS = {"find": "search", "similar": "search", "add": "index", "scan": "index", "duplicates": "dupes"}
LEAVING = ("exit", "quit")


def all_commands() -> dict[str, click.Command]:
    return {name: COMMANDS[name] for name in in_order(COMMANDS)} | VERBS


def unknown(word: str) -> fcdb.OptionError:
    if os.path.isdir(word):
        return fcdb.OptionError(f"{word} is a folder; `index {word}` adds its images")
    meant = _SYNONYMS.get(word.lower(), word.lower())
    close = difflib.get_close_matches(meant, [*all_commands(), *LEAVING, "select"], 1)
    advice = f"Did you mean `{close[0]}`?" if close else "Type `help` for the list."
    return fcdb.OptionError(f"there is no command {word!r}. {advice}")


def describe(session: Session) -> str:
    index = session.index()
    if not index.exists():
        return f"There is no index at {short_path(index.path)} yet. `index FOLDER` makes one; `demo` needs no files."
    held = index.info()
    facts = (counted(held.images, "image"), counted(len(held.labels), "label"), size_text(held.size_bytes))
    return f"{short_path(held.path)}: {', '.join(facts)}"


def _image(session: Session, which: str) -> fcdb.IndexedImage:
    number = which.removeprefix("id:")
    if not number.isdecimal() or len(number) > 10:
        raise click.UsageError(f"give the number of a hit, such as 3, or id:123, not {which!r}")
    if which == number and int(number) not in session.numbered:
        last = f"the last result has 1 to {max(session.numbered)}" if session.numbered else "search first"
        raise fcdb.OptionError(f"there is no hit {number}; {last}")
    image_id = session.numbered[int(number)] if which == number else int(number)
    if image := session.index().images([image_id]).get(image_id):
        return image
    raise fcdb.ImageError(f"the index has no image with id {image_id}")


def _search_from(session: Session, image_id: int) -> Output:
    return search_page(
        session, [f"id:{image_id}"], [f"id:{image_id}"], session.settings.k, measure=session.settings.measure
    )


@command("more 3", images=True, registry=VERBS)
@click.argument("hit", default="1")
def more(session: Session, hit: str) -> Output:
    """Search from a hit of the last result."""
    return _search_from(session, _image(session, hit).image_id)


@command("like 1 3 not 5", "like not 2 4-6", "like other.jpg id:17", "like", images=True, registry=VERBS)
@click.argument("words", nargs=-1, metavar="[HIT...] [not HIT...]")
def like(session: Session, words: tuple[str, ...]) -> Output:
    """Refine the last search: more like these hits, and not like those.

    HIT is a number, a range, id:123 or a file. Rounds add up until the next search, the latest word on an image
    holds, and judged hits are not shown again. By itself, `like` shows the examples so far.
    """
    if not words:
        return likes.examples_so_far(session)
    return likes.refined(session, *likes.sides(words, lambda word: f"id:{_image(session, word).image_id}"))


@command("show 3", "show", images=True, registry=VERBS)
@click.argument("hit", required=False)
def show(session: Session, hit: str | None) -> Output:
    """Enlarge a hit, or draw the whole last result."""
    if hit is None or hit == "last":
        if session.last is None or not session.last.groups:
            raise fcdb.OptionError("the last result has no images; search, or select an image_id column")
        return dataclasses.replace(session.last, pictures_first=True, notes=[])
    image = _image(session, hit)
    facts = {
        "path": image.path + " (not there now)" * (not os.path.exists(image.path)),
        "image": f"id:{image.image_id}, {image.width}x{image.height}"
        + f" at {image.x},{image.y}" * image.is_tile
        + f", {size_text(image.file_size)}, {image.n_patterns:,} patterns",
        "label": image.label,
    }
    output = Output.record(dataclasses.asdict(image), Table.facts(facts))
    groups = [Group("", [Card("", image.image_id)])]
    return dataclasses.replace(
        output, groups=groups, pictures_first=True, large=True, footer=output.text or (), paths=[image.path]
    )


@command("open 3", name="open", registry=VERBS)
@click.argument("hit")
def open_hit(session: Session, hit: str) -> Output:
    """Hand a hit to the system's image viewer."""
    path = _image(session, hit).path
    if not os.path.isfile(path):
        raise fcdb.ImageError(f"{path} is not there now; is its drive plugged in?")
    try:
        system.open_in_viewer(path)
    except OSError as error:
        why = error.strerror or error
        raise fcdb.OptionError(f"no viewer here opens {path} ({why}); `show {hit}` enlarges it") from None
    return Output.record({"path": path}, f"Opening {path}")


@command("next", name="next", images=True, registry=VERBS)
def next_page(session: Session) -> Output:
    """Show the next page of the last search."""
    if session.next_page is None:
        raise fcdb.OptionError("there is no search to page through; search first")
    return session.next_page()


@command("random", name="random", images=True, registry=VERBS)
def random_start(session: Session) -> Output:
    """Search from an image picked at random."""
    index = session.index()
    picked = index.sql("SELECT image_id FROM images LIMIT 1 OFFSET ?", [random.randrange(max(1, len(index)))]).rows
    return _search_from(session, picked[0][0] if picked else 0)


@command("use photos.duckdb", registry=VERBS)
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


@command("help", "help search", name="help", registry=VERBS)
@click.argument("name", required=False, metavar="[COMMAND]")
def help_on(session: Session, name: str | None) -> Output:
    """List the commands, or explain one."""
    commands = all_commands()
    if name is None or name in LEAVING:
        listed = {name: (made.help or "").partition("\n")[0] for name, made in commands.items()}
        others = {
            "exit": "Leave; so does Ctrl-D. Ctrl-C cancels what is running.",
            "photo.jpg": "A path by itself, typed or dragged in, searches for it.",
            "SELECT ...;": "SQL runs as it is. The last result is the table `last`.",
        }
        return Output(text=[Table.facts(listed | others)])
    if name not in commands:
        raise unknown(name)
    context = click.Context(commands[name], info_name=name, terminal_width=min(100, session.out.width), **CONTEXT)
    return Output(text=commands[name].get_help(context).replace("  fcdb ", "  ").split("\n"))
