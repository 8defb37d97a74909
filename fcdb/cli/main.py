"""The `fcdb` command: its global options, its help, and the `shell` command."""

import logging
import warnings
from collections.abc import Sequence

import click

import fcdb
from fcdb.cli.commands import commands
from fcdb.cli.commands.decorator import GroupedCommand, HelpGroup, by_group, db_option, scheduler_option, wait_option
from fcdb.cli.commands.repeated_options import StrictCommand
from fcdb.cli.running import guarded, invoke
from fcdb.cli.session import Session


def _apply_options(session: Session, db: str | None, wait: float | None, scheduler: str | None) -> None:
    session.db = db or session.db
    session.wait = session.wait if wait is None else wait
    session.scheduler = scheduler or session.scheduler


class _Group(StrictCommand, click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, members in by_group(self.commands.values()).items():
            with formatter.section(title):
                formatter.write_dl([(f"{made.name:{width}}", made.summary) for made in members])


@click.group(
    "fcdb",
    cls=_Group,
    commands=dict(commands()),
    invoke_without_command=True,
    epilog="\b\nExample:\n  fcdb index ~/Pictures && fcdb search photo.jpg",
)
@db_option
@wait_option
@scheduler_option
@click.version_option(fcdb.__version__, message="fcdb %(version)s")
@click.pass_context
def cli(context: click.Context, db: str | None, wait: float | None, scheduler: str | None) -> int | None:
    """Find similar pictures, trace where one came from, and clear out duplicates.

    Start with `fcdb index FOLDER`, or try `fcdb demo`. With no command, fcdb opens its interactive shell.
    """
    _apply_options(context.obj, db, wait, scheduler)
    return None if context.invoked_subcommand else int(context.invoke(shell))


@cli.command(
    cls=GroupedCommand,
    group=HelpGroup.START,
    epilog="\b\nExamples:\n  fcdb shell --db photos.duckdb\n  echo 'search photo.jpg' | fcdb shell",
)
@db_option
@wait_option
@scheduler_option
@click.pass_obj
def shell(session: Session, db: str | None, wait: float | None, scheduler: str | None) -> int:
    """Open the interactive shell, or run piped commands as a script."""
    from fcdb.cli.shell.loop import run_shell

    _apply_options(session, db, wait, scheduler)
    return run_shell(session)


def run(arguments: Sequence[str]) -> int:
    # Decoders warn about odd files that they go on to read; a file that fails is reported by fcdb itself.
    warnings.filterwarnings("ignore", module=r"PIL\.|matplotlib\.")
    warnings.filterwarnings("ignore", message="Glyph .* missing")
    for library in ("imagecodecs", "tifffile", "PIL", "textual_image", "matplotlib", "distributed"):
        logging.getLogger(library).addFilter(lambda record: False)
        logging.getLogger(library).addHandler(logging.NullHandler())
    session = Session()
    return guarded(session, lambda: invoke(cli, "fcdb", arguments, session))
