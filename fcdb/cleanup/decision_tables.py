"""The tables `decisions` and `cleaned`. Of a sharded index, the first shard holds both."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from fcdb.db.sqltext import Connection, as_text, insert, temporary
from fcdb.store.images import path_columns, real_path
from fcdb.store.index_file import Store
from fcdb.store.tracking import SAME_PATH

Choice = Literal["keep", "keeper", "drop", "accept", "seen", "not_copies"]


class Decision(NamedTuple):
    """About the bytes with this `digest`. `other_digest` is the keeper, or the other of a pair."""

    image_id: int | None
    path: str
    choice: Choice
    digest: int
    other_path: str | None
    other_digest: int | None
    decided_at: datetime
    inode: int = 0
    """0 if the file has other names too."""


class IndexedFile(NamedTuple):
    """An indexed file that a decision may be about."""

    image_id: int
    path: str
    digest: int
    inode: int


class CleanedRow(NamedTuple):
    """What `undo` needs to give a file its place in the index back."""

    clean: str
    path: str
    former_id: int | None
    label: str | None
    label_is_set: bool
    digest: int
    depth: int
    """How many folders up from the file its holding folder lies. A path of its own could point anywhere."""
    finished: bool = False


@contextmanager
def decision_transaction(store: Store) -> Iterator[Connection]:
    """A transaction that touches no image, and so leaves every cache current."""
    with store.transaction(changes_images=False) as connection:
        yield connection


def _unsigned(numbers: Iterable[int]) -> Any:
    return np.fromiter(numbers, np.uint64)


def _digests(numbers: Iterable[int | None]) -> list[str | None]:
    """As text, since no array holds both NULL and 64 bits."""
    return [None if number is None else str(number) for number in numbers]


def read_decisions(connection: Connection) -> list[Decision]:
    """Oldest first."""
    rows = connection.execute(
        "SELECT image_id, path, raw_path, choice, digest, other_path, other_digest, decided_at, inode "
        "FROM decisions ORDER BY decided_at"
    ).fetchall()
    choices = get_args(Choice)
    return [Decision(row[0], real_path(row[1], row[2]), *row[3:]) for row in rows if row[3] in choices]


def files_with_digests(connection: Connection, digests: Iterable[int]) -> list[IndexedFile]:
    with temporary(connection, "wanted", {"digest": _unsigned(digests)}):
        rows = connection.execute(
            "SELECT image_id, path, raw_path, digest, inode FROM images "
            "SEMI JOIN wanted USING (digest) JOIN tracking USING (image_id) ORDER BY image_id"
        ).fetchall()
    return [IndexedFile(row[0], real_path(row[1], row[2]), *row[3:]) for row in rows]


def _decision_columns(decisions: Sequence[Decision]) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "image_id": [decision.image_id for decision in decisions],
        "choice": [decision.choice for decision in decisions],
        "digest": _unsigned(decision.digest for decision in decisions),
        "other_path": [decision.other_path and as_text(decision.other_path) for decision in decisions],
        "other_digest": _digests(decision.other_digest for decision in decisions),
        "decided_at": np.array([decision.decided_at for decision in decisions], "datetime64[us]"),
        "inode": _unsigned(decision.inode for decision in decisions),
    }
    return columns | path_columns([decision.path for decision in decisions])


def replace_decisions(connection: Connection, old: Sequence[Decision], new: Sequence[Decision]) -> None:
    if old:
        with temporary(connection, "old", _decision_columns(old)):
            connection.execute(
                f"DELETE FROM decisions USING old WHERE {SAME_PATH.format('decisions', 'old')} "
                "AND decisions.digest = old.digest AND decisions.decided_at = old.decided_at"
            )
    if new:
        insert(connection, "decisions", _decision_columns(new))


def read_cleaned(connection: Connection) -> list[CleanedRow]:
    rows = connection.execute(
        "SELECT clean, path, raw_path, former_image_id, label, label_is_set, digest, depth, finished FROM cleaned"
    ).fetchall()
    return [CleanedRow(row[0], real_path(row[1], row[2]), *row[3:]) for row in rows]


def _cleaned_columns(rows: Sequence[CleanedRow]) -> dict[str, Any]:
    columns: dict[str, Any] = {name: [getattr(row, name) for row in rows] for name in CleanedRow._fields}
    columns["former_image_id"] = columns.pop("former_id")
    return columns | {"digest": _unsigned(columns["digest"])} | path_columns(columns["path"])


def replace_cleaned(connection: Connection, old: Sequence[CleanedRow], new: Sequence[CleanedRow]) -> None:
    if old:
        with temporary(connection, "old", _cleaned_columns(old)):
            same = SAME_PATH.format("cleaned", "old")
            connection.execute(f"DELETE FROM cleaned USING old WHERE {same} AND cleaned.clean = old.clean")
    if new:
        insert(connection, "cleaned", _cleaned_columns(new))


def reserve_ids(connection: Connection, rows: Sequence[CleanedRow]) -> None:
    """Have these files take their former ids when they are next indexed, as files that failed for a while do."""
    [(next_id, step)] = connection.execute("SELECT next_image_id, image_id_step FROM meta").fetchall()
    used = "SELECT image_id FROM images UNION ALL SELECT former_id FROM failures"
    taken, free = {image_id for (image_id,) in connection.execute(used).fetchall()}, []
    for row in rows:
        if row.former_id and row.former_id not in taken and row.former_id in range(next_id - step, 0, -step):
            taken.add(row.former_id)
            free.append(row)
    if free:
        columns: dict[str, Any] = {
            "reason": ["put back by `undo`, and not yet indexed"] * len(free),
            "former_id": [row.former_id for row in free],
            "former_label": [row.label if row.label_is_set else None for row in free],
        }
        insert(connection, "failures", columns | path_columns([row.path for row in free]))
