"""`trace` and `explain`."""

import dataclasses
import os

import click

from fcdb.terminal.commands.base import (
    command,
    image_argument,
)
from fcdb.terminal.commands.searching import numbered_name
from fcdb.terminal.output import Card, Group, Output, Table
from fcdb.terminal.session import Session


@command("fcdb explain a.jpg b.jpg -o why.png")
@click.argument("a")
@click.argument("b")
@click.option("--output", "-o", "png", metavar="FILE.png", help="Also draw it in this file.")
def explain(session: Session, a: str, b: str, png: str | None) -> Output:
    """Show where two images share patterns.

    Pixels under shared patterns are lit, longer patterns brighter. In the shell, a number names a hit.
    """
    names = [numbered_name(session, name) for name in (a, b)]
    why = session.index().explain(*(image_argument(session, name) for name in names))
    if png:
        why.save(png)
    fields = {name: getattr(why, name) for name in ("patterns_a", "patterns_b", "shared", "fcd_ab", "fcd_ba")}
    facts = Table.facts(
        {
            "patterns": f"{why.patterns_a:,} in A, {why.patterns_b:,} in B, {why.shared:,} shared",
            "FCD(A, B)": why.fcd_ab,
            "FCD(B, A)": why.fcd_ba,
        }
    )
    cards = [
        Card(side, name=os.path.basename(name), picture=lit)
        for side, name, lit in zip("AB", names, why.lit, strict=True)
    ]
    output = Output.record(fields, facts)
    return dataclasses.replace(
        output,
        groups=[Group("", cards)],
        pictures_first=True,
        large=True,
        footer=[facts],
        notes=[f"Wrote {png}"] if png else [],
    )
