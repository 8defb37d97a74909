"""The command `compare`."""

from typing import Any

import click

import fcdb
from fcdb.cli.commands.decorator import (
    ALL_MEASURES,
    HelpGroup,
    command,
    compressor_option,
    index_with,
    measure_option,
    recipe_options,
    still_argument,
    warn_if_unused,
)
from fcdb.cli.commands.search_commands import numbered_name
from fcdb.cli.output import Output
from fcdb.cli.session import Session


@command(HelpGroup.ANALYSE, "fcdb compare a.jpg b.jpg", "fcdb compare a.jpg id:17 --measure ncd --compressor lzma")
@click.argument("a")
@click.argument("b")
@measure_option(ALL_MEASURES)
@compressor_option
@recipe_options
def compare(session: Session, a: str, b: str, measure: str | None, compressor: str, **recipe: Any) -> Output:
    """Print how different two pictures are, as a distance.

    Smaller means more alike. It needs no index, but uses the recipe of one that exists. With fcd and prdc the order
    matters: the distance is from A to B.
    """
    measure = measure or session.settings.measure
    warn_if_unused("compressor", unless=measure == "ncd", needs="--measure ncd")
    names = [numbered_name(session, name) for name in (a, b)]
    x, y = (still_argument(session, name) for name in names)
    given = {name: value for name, value in recipe.items() if value is not None}
    if given and not any(name.startswith("id:") for name in names):
        distance = fcdb.distance(x, y, measure, recipe=fcdb.Recipe(**given), compressor=compressor)
    else:
        distance = index_with(session, **recipe).compare(x, y, measure, compressor=compressor)
    return Output.record({"distance": distance, "measure": measure}, f"{distance:.6f}")
