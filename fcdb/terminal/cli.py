"""The `fcdb` command: parsing its arguments, and turning errors into messages and exit codes."""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import click

import fcdb
from fcdb.terminal.commands import COMMANDS
from fcdb.terminal.commands.base import db_option, scheduler_option, wait_option
from fcdb.terminal.interrupts import INTERRUPTED, interruptible
from fcdb.terminal.session import Session

CONTEXT: dict[str, Any] = {"help_option_names": ["-h", "--help"], "max_content_width": 100}

ORDER = (
    *("demo", "index", "search", "trace", "dupes", "review", "clean", "undo", "trash", "sql", "shell"),
    *("compare", "explain", "audit", "cluster", "split", "classify", "label", "eval"),
    *("calibrate", "matrix", "info", "check", "compact", "remove", "relocate", "export", "merge"),
)


def _remember(session: Session, db: str | None, wait: float | None, scheduler: str | None) -> None:
    session.db = db or session.db
    session.wait = session.wait if wait is None else wait
    session.scheduler = scheduler or session.scheduler


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(self.commands, key=ORDER.index)


@click.group(
    "fcdb",
    cls=_Group,
    commands=dict(COMMANDS),
    invoke_without_command=True,
    epilog="\b\nExample:\n  fcdb index ~/Pictures && fcdb search photo.jpg",
)
@db_option
@wait_option
@scheduler_option
@click.version_option(fcdb.__version__, message="fcdb %(version)s")
@click.pass_context
def cli(context: click.Context, db: str | None, wait: float | None, scheduler: str | None) -> int | None:
    """Search and de-duplicate images with no model, training or GPU.

    With no command, open the shell.
    """
    _remember(context.obj, db, wait, scheduler)
    return None if context.invoked_subcommand else int(context.invoke(shell))


@cli.command(epilog="\b\nExamples:\n  fcdb shell --db photos.duckdb\n  echo 'search photo.jpg' | fcdb shell")
@db_option
@wait_option
@scheduler_option
@click.pass_obj
def shell(session: Session, db: str | None, wait: float | None, scheduler: str | None) -> int:
    """Open the shell, or run piped input as a script."""
    from fcdb.terminal.shell.loop import run_shell

    _remember(session, db, wait, scheduler)
    return run_shell(session)


def invoke(command: click.Command, name: str, arguments: Sequence[str], session: Session) -> int:
    with command.make_context(name, list(arguments), obj=session, **CONTEXT) as context:
        return int(command.invoke(context) or 0)


def guarded(session: Session, action: Callable[[], int]) -> int:
    """Run a command, and return its exit code with any error said in a line or two."""
    try:
        try:
            with interruptible():
                return action()
        finally:
            session.rest()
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
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except fcdb.FcdbError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        message = "there is not enough memory for this"
    session.say(f"error: {message}", "red")
    return 1


def run(arguments: Sequence[str]) -> int:
    # Decoders remark on odd files that they go on to read; a file that fails is reported by fcdb itself.
    warnings.filterwarnings("ignore", module=r"PIL\.|matplotlib\.")
    warnings.filterwarnings("ignore", message="Glyph .* missing")
    for library in ("imagecodecs", "tifffile", "PIL", "textual_image", "matplotlib", "distributed"):
        logging.getLogger(library).addFilter(lambda record: False)
        logging.getLogger(library).addHandler(logging.NullHandler())
    session = Session()
    return guarded(session, lambda: invoke(cli, "fcdb", arguments, session))
