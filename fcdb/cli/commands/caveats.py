"""The words for what `dupes`, `review` and `clean` did not look at, and for the commands that they suggest."""

from __future__ import annotations

import re
import shlex
from dataclasses import replace
from typing import TYPE_CHECKING

from fcdb.cli.display.copy_wording import DupesOptions
from fcdb.cli.display.text import counted, printable, short_path
from fcdb.cli.session import Session, default_db

if TYPE_CHECKING:
    from fcdb.cleanup.clean_report import Unexamined

_MOST_FOLDERS_SUGGESTED = 3


def typed(session: Session, words: str) -> str:
    """A command as the user would have to type it, to reach the same index."""
    if session.in_shell:
        return f"`{words}`"
    return f"`fcdb {words}{'' if session.db == default_db() else ' --db ' + shlex.quote(session.db)}`"


def retyped(session: Session, message: str) -> str:
    """A message of the library, whose commands know nothing of --db or the shell."""
    return re.sub(r"`fcdb ([^`]+)`", lambda found: typed(session, found[1]), message)


def none_found(verdict: str, unexamined: Unexamined) -> str:
    """`verdict` is "No duplicates" or the like. It stands alone only if everything was looked at."""
    if summary := unexamined.summary():
        return f"{verdict} among the indexed files. Not looked at: {summary}."
    return f"{verdict} within the folders asked about." if unexamined.copied_outside else f"{verdict}."


def caveats(session: Session, scope: DupesOptions, unexamined: Unexamined, *, found_any: bool) -> list[str]:
    """For standard error. `index` has reported unreadable files, so they are repeated only if nothing was found."""
    gaps = replace(unexamined, failed=()) if found_any else unexamined
    notes = [f"warning: {retyped(session, warning)}" for warning in gaps.warnings()]
    if unexamined.copied_outside:
        wider = replace(scope, against=tuple(map(_as_typed, unexamined.outside_folders[:_MOST_FOLDERS_SUGGESTED])))
        notes.append(
            f"{counted(unexamined.copied_outside, 'file here has', 'files here have')} an identical copy elsewhere "
            f"in the index; {typed(session, 'dupes' + wider.words())} shows them."
        )
    return list(map(printable, notes))


def _as_typed(folder: str) -> str:
    """Short, but with no `~`, which would be quoted."""
    short = short_path(folder)
    return folder if short.startswith(("~", "-")) else short
