"""The tables in which `dupes` keeps what it has found (sql/tables/copies.sql)."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.db.sqltext import Connection, insert, temporary

METHOD = 5
"""Raised whenever the rules change, so that rows from other rules are worked out again."""

Pose = NDArray[np.float64]  # as in registration.poses, which would import OpenCV
Words = tuple[str, ...]
Pair = tuple[int, int]


class Link(NamedTuple):
    """Two contents whose pictures are confirmed to be related. `pose` says where the first lies in the second."""

    digest: int
    other_digest: int
    kind: str
    matches: int
    pose: Pose


class Comparison(NamedTuple):
    digest: int
    other_digest: int
    kind: str
    pose: Pose
    precedence: int = 0
    """1 if the other could have been made from this one, -1 if the reverse, 0 if nothing tells."""
    only_here: Words = ()
    only_there: Words = ()
    differences: Words = ()
    other_differences: Words = ()
    equal_pixels: bool = False
    """Both decode to the very same picture."""
    source: int = 0
    """1 if the other's picture is shown to have been made from this one's, -1 if the reverse, 0 without evidence."""
    why: str = ""
    """What gave `precedence`, as a phrase about the file that leads: "it has more pixels"."""


class GroupRow(NamedTuple):
    group_id: int
    image_id: int
    keep_id: int
    relation: str
    spare: bool
    only_here: Words
    differences: Words
    digest: int
    checked_ns: int | None
    basis: str | None = None
    why: str = ""


_LISTS = {"pose": "DOUBLE", **dict.fromkeys(("only_here", "only_there", "differences", "other_differences"), "VARCHAR")}
_PAIR_TABLES = ("copy_candidates", "copy_links", "copy_comparisons")


def insert_rows(connection: Connection, table: str, rows: Sequence[Any], **constants: int) -> None:
    """Lists go by way of JSON, since DuckDB would guess their type from a sample."""
    if rows:
        columns: dict[str, Any] = dict(zip(rows[0]._fields, map(list, zip(*rows, strict=True)), strict=True))
        for name in columns.keys() & _LISTS.keys():
            columns[name] = [json.dumps(value.ravel().tolist() if name == "pose" else value) for value in columns[name]]
        values = [f"from_json({name}, '[\"{_LISTS[name]}\"]')" if name in _LISTS else name for name in columns]
        names, selected = ", ".join([*columns, *constants]), ", ".join([*values, *map(str, constants.values())])
        with temporary(connection, "new_rows", columns):
            connection.execute(f"INSERT INTO {table} ({names}) SELECT {selected} FROM new_rows")


def _pairs(connection: Connection, table: str, fields: Sequence[str]) -> list[tuple[Any, ...]]:
    is_valid = "len(pose) = 9 AND abs(list_aggregate(pose, 'sum')) < 1e9 AND list_aggregate(pose, 'count') = 9"
    return connection.execute(
        f"SELECT {', '.join(fields)} FROM {table} WHERE method = {METHOD} AND {is_valid}"
    ).fetchall()


def read_links(connection: Connection) -> list[Link]:
    rows = _pairs(connection, "copy_links", Link._fields)
    poses = np.array([row[4] for row in rows]).reshape(-1, 3, 3)
    return [Link._make((*row[:4], pose)) for row, pose in zip(rows, poses, strict=True)]


def read_comparisons(connection: Connection) -> list[Comparison]:
    rows = _pairs(connection, "copy_comparisons", Comparison._fields)
    poses = np.array([row[3] for row in rows]).reshape(-1, 3, 3)
    return [
        Comparison._make((*row[:3], pose, row[4], *map(tuple, row[5:9]), *row[9:]))
        for row, pose in zip(rows, poses, strict=True)
    ]


def _of_run(quick: bool) -> str:
    return f"method = {METHOD} AND coalesce(quick, false) = {quick}"


def read_scans(connection: Connection, quick: bool) -> dict[int, int]:
    """The whole-picture key of each digest that has been scanned."""
    rows = connection.execute(f"SELECT digest, picture_key FROM copy_scans WHERE {_of_run(quick)}").fetchnumpy()
    return dict(zip(rows["digest"].tolist(), rows["picture_key"].tolist(), strict=True))


def read_candidates(connection: Connection, quick: bool) -> dict[Pair, int]:
    """The rank of each pair that is still to be confirmed."""
    rows = connection.execute(f"SELECT digest, other_digest, rank FROM copy_candidates WHERE {_of_run(quick)}")
    return {(digest, other): rank for digest, other, rank in rows.fetchall()}


def read_groups(connection: Connection) -> list[GroupRow]:
    rows = connection.execute(f"SELECT {', '.join(GroupRow._fields)} FROM copy_groups").fetchall()
    return [GroupRow._make((*row[:5], tuple(row[5]), tuple(row[6]), *row[7:])) for row in rows]


def add_links(connection: Connection, links: Sequence[Link]) -> None:
    insert_rows(connection, "copy_links", links, method=METHOD)


def add_comparisons(connection: Connection, comparisons: Sequence[Comparison]) -> None:
    insert_rows(connection, "copy_comparisons", comparisons, method=METHOD)


def add_scans(connection: Connection, keys: Mapping[int, int], quick: bool) -> None:
    columns = {"digest": np.array(list(keys), np.uint64), "key": np.array(list(keys.values()), np.uint64)}
    with temporary(connection, "new_rows", columns):
        connection.execute(
            "INSERT INTO copy_scans (digest, picture_key, method, quick) "
            f"SELECT digest, key, {METHOD}, {quick} FROM new_rows"
        )


def _pair_columns(pairs: Collection[Pair]) -> dict[str, Any]:
    digests = np.array(list(pairs), np.uint64).reshape(-1, 2)
    return {"digest": digests[:, 0].copy(), "other_digest": digests[:, 1].copy()}


def change_candidates(connection: Connection, done: Collection[Pair], new: Mapping[Pair, int], quick: bool) -> None:
    if done:
        with temporary(connection, "done", _pair_columns(done)):
            connection.execute(
                f"DELETE FROM copy_candidates AS saved USING done WHERE {_of_run(quick)} "
                "AND saved.digest = done.digest AND saved.other_digest = done.other_digest"
            )
    if new:
        constants = {"method": np.full(len(new), METHOD), "quick": np.full(len(new), quick)}
        insert(connection, "copy_candidates", _pair_columns(new) | {"rank": np.array(list(new.values()))} | constants)


def forget(connection: Connection, gone: Collection[int], unscanned: Collection[int]) -> None:
    """Delete the rows about the digests that are gone, and those written under another `METHOD`."""
    for tables, digests in ((_PAIR_TABLES, gone), (("copy_scans",), [*gone, *unscanned])):
        with temporary(connection, "stale", {"stale_digest": np.array(list(digests), np.uint64)}):
            for table in tables:
                sides = ("digest", "other_digest") if table in _PAIR_TABLES else ("digest",)
                is_stale = " OR ".join(f"{side} IN (FROM stale)" for side in sides)
                connection.execute(f"DELETE FROM {table} WHERE method <> {METHOD} OR {is_stale}")


def write_groups(connection: Connection, rows: Sequence[GroupRow]) -> None:
    connection.execute("DELETE FROM copy_groups")
    insert_rows(connection, "copy_groups", rows)
