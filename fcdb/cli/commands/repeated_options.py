"""Commands that refuse an option given twice with different values. click alone would silently keep the last."""

import copy
from typing import Any

import click

_GIVEN = "fcdb.given"
"""The key in `Context.meta`, which `fcdb` shares with its command, so that `--db` before and after it are compared."""


def _values_given(command: click.Command, context: click.Context, words: list[str]) -> dict[click.Option, list[Any]]:
    """Every value of each single-valued option, found by parsing the words as if all options could be repeated."""
    options = [parameter for parameter in command.get_params(context) if isinstance(parameter, click.Option)]
    repeatable: list[click.Parameter] = []
    for option in map(copy.copy, options):
        option.multiple = True
        repeatable.append(option)
    lenient = click.Command(command.name, params=repeatable, add_help_option=False)
    values, _, _ = lenient.make_parser(context).parse_args(list(words))
    single = (option for option in options if not option.multiple and not option.count)
    return {option: values[option.name] for option in single if option.name in values}


def _refuse_dropped_values(command: click.Command, context: click.Context, words: list[str]) -> None:
    given: dict[str | None, Any] = context.meta.setdefault(_GIVEN, {})
    for option, values in _values_given(command, context, words).items():
        name = max(option.opts, key=len)
        for value in values:
            if value == "" and (option.metavar or "").startswith(("FILE", "DIR")):  # as from an unset "$VARIABLE"
                raise click.UsageError(f"{name} is empty, and that is not a path", context)
            first = given.setdefault(option.name, value)
            if value == first or option.type(value, option, context) == option.type(first, option, context):
                continue
            if option.secondary_opts:
                raise click.UsageError(f"give {name} or {option.secondary_opts[0]}, not both", context)
            raise click.UsageError(f"{name} takes one value, but was given {first!r} and {value!r}", context)


class StrictCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:
            _refuse_dropped_values(self, ctx, args)
        return super().parse_args(ctx, args)
