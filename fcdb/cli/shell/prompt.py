"""Line editing: history, highlighting, completion, the toolbar, and when Enter runs a statement."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.filters import has_focus
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import DynamicLexer, Lexer, PygmentsLexer
from prompt_toolkit.styles import Style

from fcdb.cli.display.text import printable
from fcdb.cli.session import Session
from fcdb.cli.shell.completion import ShellCompleter, names_in
from fcdb.cli.shell.parsing import is_sql, sql_is_finished

_STYLE = {
    "prompt": "ansicyan bold",
    "bottom-toolbar": "noreverse ansibrightblack",
    "pygments.keyword": "ansiblue bold",
    "pygments.literal.string": "ansigreen",
    "pygments.literal.number": "ansimagenta",
}


class _BestEffortHistory(FileHistory):
    def store_string(self, string: str) -> None:
        with suppress(OSError, UnicodeError):  # a full disk is no reason to refuse the command
            super().store_string(string)


def _history() -> History:
    folder = os.path.join(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "fcdb")
    try:
        os.makedirs(folder, 0o700, exist_ok=True)
    except OSError:
        return InMemoryHistory()
    return _BestEffortHistory(os.path.join(folder, "history"))


@cache
def _sql_lexer() -> Lexer:
    from pygments.lexers.sql import SqlLexer

    return PygmentsLexer(SqlLexer)


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter", filter=has_focus("DEFAULT_BUFFER"))
    def run_or_continue(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if is_sql(buffer.text) and not sql_is_finished(buffer.text) and not os.path.isfile(buffer.text.strip()):
            buffer.insert_text("\n")
        else:
            buffer.validate_and_handle()

    return keys


def make_prompt(session: Session) -> Callable[[], str]:
    """A function that reads one statement. It raises EOFError on Ctrl-D and KeyboardInterrupt on Ctrl-C."""
    names = cache(lambda: names_in(session.db, session.last.columns if session.last else ()))

    def toolbar() -> str:
        if is_sql(prompt.default_buffer.text):
            return "SQL: end with ; or an empty line to run it"
        name, settings = printable(os.path.basename(session.db)), session.settings.chosen
        return f"{name}  k={settings['k']}  {settings['measure']}  |  Tab completes, Ctrl-D quits"

    prompt: PromptSession[str] = PromptSession(
        [("class:prompt", "fcdb> ")],
        multiline=True,
        prompt_continuation=[("class:prompt", "  ... ")],
        history=_history(),
        auto_suggest=AutoSuggestFromHistory(),
        completer=ShellCompleter(names, lambda: session.numbered),
        complete_while_typing=False,
        reserve_space_for_menu=4,
        lexer=DynamicLexer(lambda: _sql_lexer() if is_sql(prompt.default_buffer.text) else None),
        key_bindings=_keys(),
        bottom_toolbar=toolbar,
        style=Style.from_dict(_STYLE),
        include_default_pygments_style=False,
    )

    def read() -> str:
        names.cache_clear()
        return prompt.prompt()

    return read
