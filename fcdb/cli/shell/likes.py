"""Rounds of `like`: reading a round's words, and adding it to the search on the screen."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

import fcdb
from fcdb.cli.commands.search_commands import Search, search_page
from fcdb.cli.output import Card, Group, Output
from fcdb.cli.session import Session

_HITS = re.compile(r"(?:(?:id:\d+|\d{1,9}(?:-\d{1,9})?)(?:,|$))+|,")


def _hits_in(word: str) -> Iterator[str]:
    for part in filter(None, word.split(",")):
        first, _, last = part.partition("-")
        if last and int(last) < int(first):
            raise click.UsageError(f"a range runs upwards, such as {last}-{first}")
        yield from map(str, range(int(first), int(last) + 1)) if last else [part]


def sides(words: Sequence[str], resolve: Callable[[str], str]) -> tuple[list[str], list[str]]:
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


def refined(session: Session, liked: Sequence[str], unliked: Sequence[str]) -> Output:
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
    dropped = " --max-distance no longer applies." * (search.options.get("max_distance") is not None)
    output.notes.append(f"So far {len(options['like'])} liked and {len(options['unlike'])} not.{dropped}")
    return output


def examples_so_far(session: Session) -> Output:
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
