"""What Tab offers: commands, options, paths, labels, tables and columns."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import click
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document

import fcdb
from fcdb.cli.commands.decorator import ALL_MEASURES
from fcdb.cli.display.text import printable
from fcdb.cli.settings import SETTINGS
from fcdb.cli.shell.parsing import is_sql
from fcdb.cli.shell.verbs import EXIT_WORDS, all_commands
from fcdb.cli.typed_words import as_path, as_word, split_words

_KEYWORDS = (
    *("SELECT", "FROM", "WHERE", "GROUP BY", "ORDER BY", "HAVING", "LIMIT", "JOIN", "USING", "DISTINCT"),
    *("DESCRIBE", "SUMMARIZE", "WITH", "AND", "LIKE", "DESC"),
)
_MOST_FILES = 500
_PATH_METAVAR = re.compile("FILE|DIR|FOLDER|PATH|IMAGE")


@dataclass
class Names:
    """The labels, tables, columns and macros of one index."""

    labels: list[str] = field(default_factory=list)
    columns: dict[str, list[str]] = field(default_factory=dict)
    macros: list[str] = field(default_factory=list)


def names_in(db: str, last_columns: Sequence[str] = ()) -> Names:
    """Nothing, rather than a wait or an error, if the index cannot be read now."""
    names = Names(columns={"last": list(last_columns)} if last_columns else {})
    with suppress(fcdb.FcdbError), fcdb.Index(db, wait=0.2) as index:
        columns = "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE NOT internal GROUP BY 1"
        macros = "SELECT DISTINCT function_name FROM duckdb_functions() WHERE NOT internal"
        names.labels = list(index.info().labels)
        names.columns |= dict(index.sql(columns).rows)
        names.macros = sorted(name for (name,) in index.sql(macros).rows if not name.startswith("_"))
    return names


def _offer(typed: str, words: Iterable[str], kind: str = "") -> Iterator[Completion]:
    for word in dict.fromkeys(words):
        if word.lower().startswith(typed.lower()):
            yield Completion(word, -len(typed), printable(word), kind)


def _paths(typed: str, width: int) -> Iterator[Completion]:
    folder, start = os.path.split(typed := typed.lstrip("'\""))
    try:
        names = sorted(name for name in os.listdir(as_path(folder) or ".") if name.startswith(start))
    except (OSError, ValueError):
        return
    for name in [name for name in names if start or not name.startswith(".")][:_MOST_FILES]:
        if printable(name) == name:
            slash = "/" if os.path.isdir(os.path.join(as_path(folder), name)) else ""
            quoted = as_word(typed.removesuffix(start) + name)
            yield Completion(quoted + slash, -width, name + slash)


class ShellCompleter(Completer):
    def __init__(self, names: Callable[[], Names], hits: Callable[[], Iterable[int]] = tuple) -> None:
        self._names = names
        self._hits = hits

    def _sql(self, text: str, whole: str, table: str = "") -> Iterator[Completion]:
        names = self._names()
        if text.count("'") % 2:
            typed = text.rpartition("'")[2]
            yield from _offer(typed, (label.replace("'", "''") + "'" for label in names.labels), "label")
            return
        typed = re.split(r"\W", text)[-1]
        if not re.search(r"\b(from|join|describe|summarize)\s+\w*$", text, re.IGNORECASE):
            named = [name for name in names.columns if name == table or re.search(rf"\b{re.escape(name)}\b", whole)]
            columns = (column for name in named or names.columns for column in sorted(names.columns[name]))
            yield from _offer(typed, columns, "column")
            yield from _offer(typed, _KEYWORDS if typed else ())
        yield from _offer(typed, sorted(names.columns), "table")
        yield from _offer(typed, names.macros, "macro")

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        text, commands = document.text_before_cursor, all_commands()
        if (is_sql(text) and re.search(r"\S\s", text)) or re.match(r"sql\s+[^-]", text):
            yield from self._sql(text, document.text)
            return
        if where := re.search(r"""--where[ =]"([^"]*)$""", text):
            yield from self._sql(where[1], "", "videos" if " --videos" in document.text else "images")
            return
        words = split_words(text)
        current = words.pop() if words and words[-1].end == len(text) else None
        typed, width = (current.text, len(text) - current.start) if current else ("", 0)
        if not words:
            for name, made in commands.items():
                yield from _offer(typed, [name], made.get_short_help_str(60))
            yield from _offer(typed, EXIT_WORDS + (_KEYWORDS[:2] + _KEYWORDS[10:13] if typed else ()))
            yield from _paths(typed, width) if typed else ()
            return
        name, previous = words[0].text, words[-1].text
        options = [
            option for option in commands.get(name, commands["search"]).params if isinstance(option, click.Option)
        ]
        expected = next((option for option in options if previous in option.opts and not option.is_flag), None)
        if name == "help":
            yield from _offer(typed, commands)
        elif name == "set" and not expected and not typed.startswith("-"):
            given = [word.text for word in words[1:] if not word.text.startswith("-")]
            yield from _offer(typed, getattr(SETTINGS.get(previous), "choices", ()) if given else SETTINGS)
        elif name == "like" and not expected and not typed.startswith("-"):
            said = [word.text for word in words]
            yield from _offer(typed, {"not"}.difference(said), "the hits after this are unwanted")
            yield from _offer(typed, (str(hit) for hit in self._hits() if str(hit) not in said), "hit")
            yield from _paths(typed, width) if typed else ()
        elif expected and (isinstance(expected.type, click.Choice) or expected.name == "measures"):
            yield from _offer(typed, getattr(expected.type, "choices", ALL_MEASURES))
        elif typed.startswith("-"):
            for option in options:
                summary = (option.help or "").split("  [")[0]
                yield from _offer(typed, [max(option.opts, key=len), *option.secondary_opts], summary)
        elif not expected or isinstance(expected.type, click.Path) or _PATH_METAVAR.search(expected.metavar or ""):
            yield from _paths(typed, width)
