"""Checking the disk for files that a large index lacks, on another core, while `dupes` works on that index."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

import fcdb
from fcdb.common.work import cores

if TYPE_CHECKING:
    from fcdb.cleanup.clean_report import Unexamined
    from fcdb.cli.session import Session

WORTH_A_PROCESS = 30_000
"""Images. So many are checked in the time that a process takes to start. A thread would wait for Python's lock."""


def _unexamined(open_index: Callable[[], fcdb.Index], folders: Sequence[str], against: Sequence[str]) -> Unexamined:
    with open_index() as index:
        return index.unexamined(folders, against=against)


@contextmanager
def checking_disk(
    session: Session, index: fcdb.Index, folders: Sequence[str], against: Sequence[str]
) -> Iterator[Callable[[], Unexamined]]:
    """Yields a function that returns `Index.unexamined`."""
    from fcdb.common.processes import meanwhile

    here = partial(index.unexamined, folders, against=against)
    if cores() == 1 or session.scheduler or len(index) < WORTH_A_PROCESS:
        yield here
        return
    with meanwhile(partial(_unexamined, session.opener(), folders, against)) as result:
        yield lambda: result() or here()  # an error there is repeated here, and reported
