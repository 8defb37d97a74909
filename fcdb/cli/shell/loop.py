"""Reading statements and running them, interactively or from a script."""

import os
import sys
from collections.abc import Iterable, Iterator

import fcdb
from fcdb.cli.display.text import styled
from fcdb.cli.interrupts import interruptible
from fcdb.cli.running import guarded, invoke
from fcdb.cli.session import Session
from fcdb.cli.settings import has_vectors
from fcdb.cli.shell.parsing import continues_sql, is_sql, parse, spellings, sql_is_finished
from fcdb.cli.shell.verbs import EVERYDAY_JOBS, EXIT_WORDS, all_commands, describe, search_by_words, selection_named


def statements(lines: Iterable[str]) -> Iterator[str]:
    """A line each, except that SQL goes on to its semicolon, or to a line that is a command."""
    commands, pending = {*all_commands(), *EXIT_WORDS} - {"set", "label", "index"}, ""
    for line in (line.rstrip("\r\n") for line in lines):
        if pending and line.partition(" ")[0] in commands and not continues_sql(pending, line):
            yield pending
            pending = ""
        pending = f"{pending}\n{line}" if pending else line
        # In a script an empty line is only layout; half of a DELETE must not run.
        if not is_sql(pending) or (line.strip() and sql_is_finished(pending)) or os.path.isfile(pending):
            yield pending
            pending = ""
    if pending:
        yield pending


def _execute(session: Session, statement: str) -> int | None:
    """The exit code, or None to leave."""
    commands = all_commands()
    words = parse(statement, {*commands, *EXIT_WORDS})
    if not words or words[0] in EXIT_WORDS:
        return None if words else 0

    def action() -> int:
        for name in spellings(statement, commands):
            if selection_named(session, name):
                return invoke(commands["list"], "list", ["--", name], session)
        if words[0] in commands:
            return invoke(commands[words[0]], words[0], words[1:], session)
        return invoke(commands["search"], "search", search_by_words(session, words), session)

    return guarded(session, action)


def _greet(session: Session) -> int:
    session.out.print(styled(f"fcdb {fcdb.__version__}", "bold"))
    session.out.print(styled(describe(session)))
    saved = ", ".join(f"{name} {value}" for name, value in session.settings.saved.items())
    if saved:
        session.out.print(styled(f"Saved settings: {saved}", "dim"))
    if session.index().exists():
        by_words = {"a beach at dusk": "Find pictures by what they show."} if has_vectors(session.index()) else {}
        for typed, job in (EVERYDAY_JOBS | by_words | {"help": "List the rest, SQL included."}).items():
            session.out.print(styled(f"  {typed:19}", "cyan") + styled(job, "dim"))
    return 0


def _run_interactively(session: Session) -> int:
    from fcdb.cli.shell.prompt import make_prompt

    guarded(session, lambda: _greet(session))
    read = make_prompt(session)
    while True:
        try:
            with interruptible():
                for statement in statements(read().split("\n")):
                    status = _execute(session, statement)
                    if status is None:
                        return 0
                    if status:
                        break
        except KeyboardInterrupt:
            continue
        except EOFError:
            return 0
        except Exception as error:  # noqa: BLE001 - a bug in one command must not end the session
            session.say(f"internal error, please report it: {type(error).__name__}: {error}", "red")


def run_shell(session: Session) -> int:
    session.in_shell = True
    if sys.stdin.isatty():
        return _run_interactively(session)
    for statement in statements(os.fsdecode(line).removeprefix("\ufeff") for line in sys.stdin.buffer):
        if (status := _execute(session, statement)) != 0:
            return status or 0
    return 0
