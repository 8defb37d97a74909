"""The command `browse`."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

import click

import fcdb
from fcdb.cli.commands.decorator import HelpGroup, command
from fcdb.cli.commands.dupes_command import typed
from fcdb.cli.display.text import counted
from fcdb.cli.output import Output
from fcdb.cli.session import Session
from fcdb.common.spelling import canonical_path
from fcdb.db.sqltext import as_text

if TYPE_CHECKING:
    from fcdb.cleanup.review import Review


def has_screen(session: Session) -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty() and not session.out.is_dumb_terminal


def review_summary(session: Session, review: Review, scope_words: str = "") -> Output:
    going = {file.image.path for group in review.groups for file in group.images if group.goes(file)}
    settled = sum(map(review.is_settled, range(len(review.groups))))
    text = [f"{settled:,} of {counted(len(review.groups), 'group')} reviewed."]
    if going:
        text.append(f"{typed(session, 'clean' + scope_words)} moves {counted(len(going), 'file')} to a holding folder.")
    return Output.record({"groups": len(review.groups), "reviewed": settled, "going": len(going)}, *text)


def _is_indexed(index: fcdb.Index, folder: str) -> bool:
    query = "FROM (SELECT path FROM images UNION ALL SELECT path FROM videos) WHERE starts_with(path, ?) LIMIT 1"
    return index.exists() and bool(index.sql(query, [as_text(os.path.join(folder, ""))]).rows)


@command(HelpGroup.START, "fcdb browse", "fcdb browse ~/Pictures")
@click.argument("folder", required=False, metavar="[DIR]")
def browse(session: Session, folder: str | None) -> Output:
    """Look through your pictures, full screen.

    Filter and search them, index more, and decide about copies. With DIR it starts at that folder, which is added to
    the index if it is new. No file is moved or changed. Press ? for the keys.
    """
    if not has_screen(session):
        raise fcdb.OptionError("browse needs a terminal; `fcdb search` and `fcdb sql` write to a pipe")
    index, path = session.index(), canonical_path(os.path.abspath(os.path.expanduser(folder))) if folder else ""
    is_new = bool(path) and not _is_indexed(index, path)
    if is_new and not os.path.isdir(path):
        raise fcdb.OptionError(f"there is no folder {folder}")
    page = "Pictures"
    with suppress(fcdb.IndexBusyError):  # the browser says so, and waits
        if not is_new and not len(at_once := session.opener()(wait=0)):
            page = "Copies" if at_once.exists() and at_once.info().videos else "Indexing"
    from fcdb.cli.browser import app, launch

    browser = app.BrowserApp(session.opener(), page, folder=path, index_folder=is_new)
    launch.run(browser)
    return review_summary(session, browser.review) if browser.review and browser.review.groups else Output()
