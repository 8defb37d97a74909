"""The `demo` command."""

import os

import click

import fcdb
from fcdb.cli.commands.decorator import HelpGroup, command, show
from fcdb.cli.commands.dupes_command import dupes_output
from fcdb.cli.commands.search_commands import search_page
from fcdb.cli.display.text import counted, styled
from fcdb.cli.output import Output
from fcdb.cli.session import Session
from fcdb.common import system

_MARKER = "README.txt"
_ABOUT = "These pictures were drawn by `fcdb demo`. The folder can be deleted.\n"


def _claim(folder: str) -> None:
    """Mark the folder as the demo's own. One that holds anything else is refused."""
    marker = os.path.join(folder, _MARKER)
    os.makedirs(folder, exist_ok=True)
    if os.path.isfile(marker):
        with open(marker, "rb") as file:
            if file.read() == _ABOUT.encode():
                return
    if os.listdir(folder):
        raise fcdb.OptionError(f"{folder} has files of yours; give the demo an empty or new folder")
    with open(marker, "wb") as file:
        file.write(_ABOUT.encode())


@command(HelpGroup.START, "fcdb demo")
@click.argument("folder", default="fcdb-demo")
def demo(session: Session, folder: str, format: str) -> Output:
    """Try fcdb on a small set of sample pictures.

    It draws them, indexes them, searches them and finds their duplicates.
    The pictures and their own index go into FOLDER, by default fcdb-demo. Your index is not touched.
    """
    from fcdb.cli.demo_pictures import draw_collection

    def tell(message: str) -> None:
        if format in ("auto", "table"):
            session.progress.stop()
            session.out.print(styled(message, "bold", lines=True), soft_wrap=True)

    _claim(folder)
    pictures, own_db = os.path.join(folder, "pictures"), session.db
    paths = draw_collection(pictures)
    session.db = db = os.path.join(folder, "demo.duckdb")
    query = os.path.join(pictures, "sunsets", "sunset-1.jpg")
    try:
        session.index().add(pictures)
        tell(f"These {len(paths)} pictures are drawn by fcdb, not photos. They are indexed in {db}.")
        tell("\nThe nearest to sunset-1.jpg:")
        hits = search_page(session, [query], [query], 5, measure="fcd")
        if format in ("auto", "table"):
            show(session, hits, format)
        groups = session.index().dupes()
        tell(f"\nEdited copies, in {counted(len(groups), 'group')}:")
        if format in ("auto", "table"):
            show(session, dupes_output(session, groups), format)
    finally:
        if not session.in_shell:
            session.db = own_db
    prefix, suffix = ("", "") if session.in_shell else ("fcdb ", f" --db {system.quote(db)}")
    cropped = os.path.join(pictures, "sunsets", "sunset-1-cropped.jpg")
    steps = {
        f"{prefix}search {system.quote(os.path.join(pictures, 'cities', 'city-1.jpg'))}{suffix}": "",
        f"{prefix}eval{suffix}": "",
        **({"random": ""} if session.in_shell else {f"fcdb{suffix}": "# the shell"}),
        "use fcdb.duckdb" if session.in_shell else "fcdb index ~/Pictures": "# your own photos",
        f"{prefix}trace {system.quote(cropped)}{suffix}": "# where it came from",
        f"{prefix}review{suffix}": "# the copies, side by side",
    }
    lines = [f"  {step}  {comment}".rstrip() for step, comment in steps.items()]
    return Output.record(
        {"db": os.path.abspath(db), "images": len(paths), "groups": len(groups)}, "", "Type next:", *lines
    )
