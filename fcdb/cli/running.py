"""Running one command, for the command line and the shell alike: errors become messages and exit codes."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

import fcdb
from fcdb.cli.interrupts import INTERRUPTED, interruptible
from fcdb.cli.session import Session
from fcdb.common import system
from fcdb.common.work import Notice

CONTEXT: dict[str, Any] = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


def invoke(command: click.Command, name: str, arguments: Sequence[str], session: Session) -> int:
    with command.make_context(name, list(arguments), obj=session, **CONTEXT) as context:
        return int(command.invoke(context) or 0)


@contextmanager
def _printing_warnings(session: Session) -> Iterator[None]:
    """The library's warnings as plain lines, once for each command."""
    said: set[str] = set()

    def say(message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            session.say(str(message) if isinstance(message, Notice) else f"warning: {message}")

    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning, module=r"fcdb\b")
        warnings.showwarning = say
        yield


def guarded(session: Session, action: Callable[[], int]) -> int:
    """Run a command, and return its exit code after printing any error in a line or two."""
    try:
        try:
            with interruptible(), _printing_warnings(session):
                return action()
        finally:
            session.release()
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.UsageError as error:
        name = error.ctx.command_path if error.ctx else "fcdb"
        session.say(f"error: {error.format_message()}", "red")
        session.say(f"See `help {name}`." if session.in_shell else f"See `{name} --help`.")
        return 2
    except KeyboardInterrupt:
        session.say("Interrupted.")
        return INTERRUPTED
    except fcdb.FcdbError as error:
        message = str(error)
    except OSError as error:
        if system.is_closed_pipe(error):  # the reader, such as `head`, has all that it wants
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return session.status
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        message = "there is not enough memory for this"
    session.say(f"error: {message}", "red")
    return 1
