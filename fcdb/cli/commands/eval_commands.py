"""The commands `eval` and `calibrate`."""

from __future__ import annotations

import dataclasses
from typing import Any

import click

import fcdb
from fcdb.cli.commands.decorator import (
    ALL_MEASURES,
    HelpGroup,
    command,
    compressor_option,
    listed_paths,
    warn_if_unused,
)
from fcdb.cli.display import plots
from fcdb.cli.display.text import counted
from fcdb.cli.output import Output, Table
from fcdb.cli.session import Session
from fcdb.common.defaults import SLOW_SAMPLE

_FIGURES = {
    "map": "mAP",
    "precision_at_1": "P@1",
    "precision_at_10": "P@10",
    "ns_score": "N-S",
    "anr": "ANR",
    "accuracy": "accuracy",
    "queries": "queries",
}
_CLASSES_IN_A_TABLE = 16

plot_option = click.option("--plot", metavar="FILE", help="Also draw it, as .png, .svg or .pdf. Needs the plots extra.")


def _measures(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> list[str]:
    choice = click.Choice(ALL_MEASURES)
    return [choice.convert(name.strip(), parameter, context) for value in values for name in value.split(",")]


def _confusion(result: fcdb.Evaluation) -> Table:
    names, title = plots.classes_of(result), f"Confusion, {plots.title_of(result)}"
    if len(names) <= _CLASSES_IN_A_TABLE:
        rows = [
            [f"{number} {true}", *(result.confusion.get(true, {}).get(name, 0) for name in names)]
            for number, true in enumerate(names, 1)
        ]
        return Table(["true \\ assigned", *map(str, range(1, len(names) + 1))], rows, title)
    mistakes = [
        (true, name, count) for true, row in result.confusion.items() for name, count in row.items() if name != true
    ]
    commonest = sorted(mistakes, key=lambda row: -row[2])[:10]
    return Table(("true", "assigned", "queries"), commonest, f"{title}: commonest mistakes")


@command(
    HelpGroup.ANALYSE, "fcdb eval", "fcdb eval --measure fcd,blend,ncd --sample 200 --plot curves.png", name="eval"
)
@click.option(
    "--measure",
    "-m",
    "measures",
    multiple=True,
    callback=_measures,
    metavar="M[,M...]",
    help=f"Any of {', '.join(ALL_MEASURES)}.  [default: fcd]",
)
@click.option("--rerank", is_flag=True, help="Search as `search --rerank` does.")
@click.option("--verify", is_flag=True, help="Search as `search --verify` does.")
@click.option(
    "--queries", metavar="FILE", help="A file that lists the queries: indexed files, folders or ids, one a line."
)
@click.option(
    "--sample",
    type=click.IntRange(0),
    metavar="N",
    help=f"Use N random queries; 0 is all.  [default: all, or {SLOW_SAMPLE} with ncd or prdc]",
)
@compressor_option
@plot_option
def evaluate(
    session: Session, measures: list[str], queries: str | None, sample: int | None, plot: str | None, **options: Any
) -> Output:
    """Score search and classification on the labelled images.

    Each image in turn is the query, and is left out of its own results. With several measures, all get the same
    queries, and JSON is a list with an object for each.
    """
    measures = list(dict.fromkeys(measures)) or [session.settings.measure]
    warn_if_unused("compressor", unless="ncd" in measures, needs="--measure ncd")
    if plot:
        plots.check_plot(plot)
    if sample is None and {"ncd", "prdc"} & set(measures):
        sample = SLOW_SAMPLE
    index, asked = session.index(), listed_paths(session, queries) if queries else None
    results = [index.evaluate(name, queries=asked, sample=sample, **options) for name in measures]
    titles, first = list(map(plots.title_of, results)), results[0]
    rows = [
        {"measure": title} | {name: getattr(result, name) for name in _FIGURES}
        for title, result in zip(titles, results, strict=True)
    ]
    curve = [
        [f"{first.recall[at]:.1f}", *(result.precision[at] for result in results)]
        for at in range(1, len(first.recall), 2)
    ]
    text: list[Table | str] = [Table(["recall", *titles], curve, "Precision at recall"), ""]
    for result in results:
        text += [_confusion(result), ""]
    text.append(Table(["measure", *_FIGURES.values()], [list(row.values()) for row in rows]))
    records = list(map(dataclasses.asdict, results))
    output = Output(list(rows[0]), rows, json=records if len(records) > 1 else records[0], text=text)
    if first.labels == 1:
        output.notes.append(
            "warning: every image has the same label, so any ranking is perfect and these scores mean nothing; "
            "give at least two labels with `fcdb label`"
        )
    if first.unlabelled:
        output.notes.append(f"Left out: {counted(first.unlabelled, 'unlabelled image')}.")
    if alone := first.alone_in_class:
        output.notes.append(f"Ranked, but not used as queries: {counted(alone, 'image')} alone in a class.")
    if plot:
        plots.plot_evaluations(results, plot)
        output.notes.append(f"Wrote {plot}")
    return output


@command(HelpGroup.ANALYSE, "fcdb calibrate ~/Pictures --plot entropy.png")
@click.argument("paths", nargs=-1, required=True, metavar="DIR...")
@click.option("--size", type=click.IntRange(8, 256), default=64, show_default=True, help="As for `index --size`.")
@click.option(
    "--sample",
    type=click.IntRange(0),
    default=2000,
    show_default=True,
    metavar="N",
    help="Use N random images; 0 is all.",
)
@plot_option
def calibrate(session: Session, paths: tuple[str, ...], size: int, sample: int, plot: str | None) -> Output:
    """Find the best --threshold for a collection of pictures.

    That is the one at which the texture bit has the most entropy. It needs no index. Give the result to
    `fcdb index --threshold` when you make one.
    """
    if plot:
        plots.check_plot(plot)
    result = fcdb.calibrate(paths, size=size, sample=sample, progress=session.progress)
    columns = ("threshold", "rough", "entropy")
    points = list(zip(result.thresholds, result.rough, result.entropy, strict=True))
    curve = [
        (f"{t:g}", rough, entropy, "#" * round(30 * entropy) + (" <- most" if t == result.threshold else ""))
        for t, rough, entropy in points
        if t == result.threshold or t in (0.01, 0.02) or (round(t * 1000) % 50 == 0 and t <= 0.8)
    ]
    verdict = f"t = {result.threshold:g} gives the most entropy over {counted(result.images, 'image')}."
    rows = [dict(zip(columns, point, strict=True)) for point in points]
    output = Output(columns, rows, json=dataclasses.asdict(result), text=[Table((*columns, ""), curve), verdict])
    if result.unreadable:
        output.notes.append(f"warning: {counted(result.unreadable, 'file')} could not be read")
    if plot:
        plots.plot_calibration(result, plot)
        output.notes.append(f"Wrote {plot}")
    return output
