"""The `findings` command."""

import dataclasses
import os
from collections import Counter

import click

import fcdb
from fcdb.audit.audit_results import Choice
from fcdb.cli.commands.decorator import HelpGroup, command
from fcdb.cli.commands.search_commands import numbered_name
from fcdb.cli.display.audit_wording import common_folder, decision_text, short_detail
from fcdb.cli.display.text import counted
from fcdb.cli.output import Card, Group, Output, Table
from fcdb.cli.session import Session
from fcdb.store.outputs import check_output


def _listing(session: Session, findings: list[fcdb.StoredFinding]) -> Output:
    folder, numbered = common_folder(findings), dict(enumerate(findings, 1))
    session.number({number: it.image_id for number, it in numbered.items() if it.image_id is not None})
    lines = [
        (number, it.kind, decision_text(it), it.path.removeprefix(folder), short_detail(it, folder))
        for number, it in numbered.items()
    ]
    open_count = Counter(it.choice for it in findings)[None]
    summary = f"{counted(len(findings), 'finding')}, {open_count:,} undecided."
    return Output(
        [field.name for field in dataclasses.fields(fcdb.StoredFinding)],
        list(map(dataclasses.asdict, findings)),
        text=[Table(("", "kind", "decision", "file", "reason"), lines)] if findings else [],
        groups=[
            Group("", [Card(f"{at} {it.kind}", it.image_id, note=decision_text(it)) for at, it in numbered.items()])
        ],
        paths=list(dict.fromkeys(it.path for it in findings)),
        notes=[summary if findings else "There are no findings; `fcdb audit` looks for them."],
        is_listing=True,
    )


@command(
    HelpGroup.DATASET,
    "fcdb findings",
    "fcdb findings train/cats/7.jpg --relabel dogs",
    "fcdb findings id:17 id:40 --exclude -o cleaned.csv",
    images=True,
)
@click.argument("images", nargs=-1, metavar="[IMAGE]...")
@click.option("--accept", is_flag=True, help="These images are fine as they are.")
@click.option("--relabel", metavar="LABEL", help="Give these images this label in the index.")
@click.option("--exclude", is_flag=True, help="Leave these images out of the cleaned list.")
@click.option("--forget", is_flag=True, help="Take back the decisions about these images.")
@click.option("--output", "-o", metavar="FILE", help="Write the cleaned list here: JSON if it ends .json, else CSV.")
def findings(
    session: Session,
    images: tuple[str, ...],
    accept: bool,
    relabel: str | None,
    exclude: bool,
    forget: bool,
    output: str | None,
) -> Output:
    """Decide on what `audit` found, and write the cleaned list.

    IMAGE is an indexed file or folder, or id:123. The cleaned list has every image that is not excluded, with its label
    and split. No file is changed or moved. `fcdb browse` does the same by eye.
    """
    flags: dict[Choice | None, bool] = {
        "accept": accept,
        "relabel": relabel is not None,
        "exclude": exclude,
        None: forget,
    }
    choices = [choice for choice, is_given in flags.items() if is_given]
    if len(choices) != bool(images):
        raise click.UsageError("to decide, give IMAGE and one of --accept, --relabel, --exclude and --forget")
    index, done = session.index(), dict[str, int]()
    if output is not None:
        check_output(os.path.expanduser(output))
    if not images and output is None:
        return _listing(session, index.findings())
    lines = []
    if images:
        done["decided"] = index.decide_finding([numbered_name(session, name) for name in images], choices[0], relabel)
        lines.append(f"{choices[0] or 'forget'}: {counted(done['decided'], 'image')}")
    if output is not None:
        done["listed"] = len(index.cleaned_list(output))
        lines.append(f"Wrote {counted(done['listed'], 'image')} to {output}.")
    return Output.record(done, *lines)
