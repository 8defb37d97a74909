"""The decorator that makes a function a command, and the options that commands share."""

import dataclasses
import inspect
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from functools import update_wrapper
from typing import Any

import click

import fcdb
from fcdb.cli.commands.repeated_options import StrictCommand
from fcdb.cli.display.render import IMAGE_FORMATS, ROW_FORMATS, render
from fcdb.cli.output import Output
from fcdb.cli.session import Session
from fcdb.cli.typed_words import names_video
from fcdb.common import system
from fcdb.common.defaults import WAIT_SECONDS

Handler = Callable[..., Output]
Decorator = Callable[[Any], Any]


class HelpGroup(Enum):
    """The sections of `fcdb --help`, in order. Within one, commands are listed in the order of their definition."""

    START = "Get started"
    FIND = "Find pictures"
    DUPLICATES = "Clear out duplicates"
    DATASET = "Check and label a data set"
    ANALYSE = "Measure and query"
    MAINTAIN = "Maintenance and settings"
    SHELL = "Only in the shell"


class GroupedCommand(StrictCommand):
    def __init__(self, *arguments: Any, group: HelpGroup, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.group = group
        self.summary = inspect.cleandoc(self.help or "").partition("\n")[0]


def by_group(commands: Iterable[click.Command]) -> dict[str, list[GroupedCommand]]:
    """The commands under the title of each section that has any."""
    grouped = [made for made in commands if isinstance(made, GroupedCommand)]
    sections = {group.value: [made for made in grouped if made.group is group] for group in HelpGroup}
    return {title: members for title, members in sections.items() if members}


COMMANDS: dict[str, click.Command] = {}
SHELL_COMMANDS: dict[str, click.Command] = {}
FAST_MEASURES = ("fcd", "ndd", "blend", "meaning")
ALL_MEASURES = (*FAST_MEASURES, "ncd", "prdc")

db_option = click.option("--db", metavar="FILE", help="The index file.  [default: $FCDB_DB, or fcdb.duckdb]")
wait_option = click.option(
    "--wait",
    type=click.FloatRange(0),
    metavar="SECONDS",
    help=f"How long to wait if another program is using the index.  [default: $FCDB_WAIT, or {WAIT_SECONDS:g}]",
    envvar="FCDB_WAIT",
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="For a sharded index: run on the Dask cluster at this address."
)
compressor_option = click.option(
    "--compressor",
    type=click.Choice(["zlib", "bz2", "lzma", "lzw"]),
    default="zlib",
    show_default=True,
    help="The compressor that --measure ncd uses.",
)


def measure_option(choices: Sequence[str] = FAST_MEASURES) -> Decorator:
    return click.option(
        "--measure", "-m", type=click.Choice(choices), help="How pictures are compared.  [default: fcd]"
    )


def warn_if_unused(name: str, *, unless: bool, needs: str) -> None:
    """For an option that only counts together with another."""
    context = click.get_current_context()
    if not unless and context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
        context.obj.say(f"warning: --{name} has no effect without {needs}")


def stacked(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _bands(context: click.Context, parameter: click.Parameter, value: str | None) -> tuple[int, ...] | None:
    try:
        return None if value is None else fcdb.Recipe(bands=tuple(map(int, value.split(",")))).bands
    except (ValueError, fcdb.OptionError):
        raise click.BadParameter("give three band numbers, such as 4,3,2, or one; the first band is 1") from None


def _range(context: click.Context, parameter: click.Parameter, value: Any) -> Any:
    try:
        return value if value in (None, "auto") else fcdb.Recipe(range=value.split(",")).range
    except fcdb.OptionError:
        raise click.BadParameter("give a low and a higher value, such as 0,3000, or auto") from None


recipe_options = stacked(
    click.option(
        "--size",
        type=click.IntRange(8, 256),
        help="Shrink pictures to this side, in pixels, to compare them.  [default: 64]",
    ),
    click.option(
        "--threshold",
        type=click.FloatRange(0),
        help="How much a pixel must differ from its neighbours to count as texture.  [default: 0.4]",
    ),
    click.option(
        "--min-length", type=click.IntRange(2, 16), help="The shortest pattern to store, in pixels.  [default: 2]"
    ),
    click.option(
        "--bands",
        metavar="R,G,B",
        callback=_bands,
        help="The bands to read as red, green and blue, or one for grey.  [default: 1,2,3]",
    ),
    click.option(
        "--range",
        metavar="LOW,HIGH|auto",
        callback=_range,
        help="The values that become black and white.  [default: auto for tiles of more than 8 bits]",
    ),
)


def index_with(session: Session, **recipe: Any) -> fcdb.Index:
    """The index, which must match the recipe options that were given."""
    index, given = session.index(), {name: value for name, value in recipe.items() if value is not None}
    return session.index(dataclasses.replace(index.recipe, **given)) if given else index


def as_point(text: str) -> tuple[float, float] | None:
    """Parse LON,LAT; None if the text is something else."""
    number = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
    return (float(found[1]), float(found[2])) if (found := re.fullmatch(f"{number},{number}", text)) else None


def standard_input(session: Session) -> bytes:
    if session.in_shell or sys.stdin.isatty():
        raise click.UsageError("`-` reads standard input, and nothing is piped to this command")
    return sys.stdin.buffer.read()


def image_argument(session: Session, given: str) -> str | bytes:
    return standard_input(session) if given == "-" else given


def still_argument(session: Session, given: str) -> str | bytes:
    """For a command that compares pictures."""
    if names_video(given) and os.path.isfile(given):
        trace = f"{'' if session.in_shell else 'fcdb '}trace {system.quote(given)}"
        raise fcdb.OptionError(f"{given} is a video, not a picture; `{trace}` finds the videos with its footage")
    return image_argument(session, given)


def listed_paths(session: Session, file: str) -> list[str]:
    """The paths in a file, or on standard input, one to a line or separated by NUL bytes."""
    if file == "-":
        data = standard_input(session)
    else:
        with open(file, "rb") as opened:
            data = opened.read()
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", "replace").encode()
    data = data.removeprefix(b"\xef\xbb\xbf")
    return [os.fsdecode(line) for line in (data.split(b"\0") if b"\0" in data else data.splitlines()) if line.strip()]


def show(session: Session, output: Output, format: str) -> None:
    session.progress.stop()
    render(output, format, session.out, session.index())
    for note in output.notes:
        session.say(note)
    if output.is_listing:
        session.last = output


def _expand_wildcards(command: click.Command, options: dict[str, Any]) -> None:
    """Only in lists of files. On Windows click's `main` would expand every word, `--exclude *.png` and SQL too."""
    for parameter in command.params:
        if isinstance(parameter, click.Argument) and parameter.nargs == -1 and parameter.name in options:
            given = options[parameter.name]
            if all(isinstance(word, str) for word in given):
                options[parameter.name] = tuple(system.expand_wildcards(given))


def command(
    group: HelpGroup, *examples: str, name: str | None = None, images: bool = False, places: bool = False
) -> Callable[[Handler], click.Command]:
    """Register `handler(session, **options) -> Output`, adding --format, --db, --wait and the examples.

    The first line of its docstring is its summary under `group` in `fcdb --help`.
    `images` adds the formats that show pictures or paths, and `places` adds GeoJSON.
    """
    formats = (IMAGE_FORMATS if images else ROW_FORMATS) + (("geojson",) if places else ())
    registry = SHELL_COMMANDS if group is HelpGroup.SHELL else COMMANDS

    def register(handler: Handler) -> click.Command:
        def run(session: Session, /, format: str | None, **options: Any) -> int:
            # These options apply to this one command, also in the shell.
            own = {key: options.pop(key, None) for key in ("db", "wait", "scheduler")}
            before = {key: getattr(session, key) for key in own}
            vars(session).update({key: value for key, value in own.items() if value is not None})
            chosen = format or (session.settings.format if session.settings.format in formats else "auto")
            session.format = chosen
            if "format" in inspect.signature(handler).parameters:
                options["format"] = chosen
            if registry is COMMANDS:
                _expand_wildcards(made, options)
            try:
                output = handler(session, **options)
                session.status = output.status
                show(session, output, chosen)
                return output.status
            finally:
                if session.db != before["db"] and own["db"]:
                    session.number({})  # the numbers would be looked up in the wrong index
                vars(session).update({key: before[key] for key, value in own.items() if value is not None})

        epilog = (
            "\b\nExample" + ("s" if len(examples) > 1 else "") + ":\n" + "\n".join(f"  {line}" for line in examples)
        )
        made = click.command(name or handler.__name__, GroupedCommand, group=group, epilog=epilog)(
            update_wrapper(click.pass_obj(run), handler)
        )
        format_help = "auto is pictures on a colour terminal, otherwise a table." if images else "The output format."
        click.option("--format", "-f", type=click.Choice(formats), help=format_help)(made)
        if registry is COMMANDS:
            stacked(wait_option, db_option)(made)
        registry[made.name or ""] = made
        return made

    return register
