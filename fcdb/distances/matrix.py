"""`matrix`: the distances of all pairs, or each image's k nearest, as an array, a file or a table."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import duckdb
import numpy as np
from numpy.typing import NDArray

from fcdb.common import system
from fcdb.common.work import Progress
from fcdb.db.engines import new_engine
from fcdb.db.error_messages import first_line
from fcdb.db.sqltext import Columns, Connection, Ids, identifier, insert, literal, scalar
from fcdb.errors import OptionError
from fcdb.search.all_pairs import Pairs
from fcdb.search.hits import check_k
from fcdb.search.measures import measure_named
from fcdb.store.index_file import Store
from fcdb.store.outputs import check_output, output_file
from fcdb.store.schema.layout import own_tables

_BYTES_PER_PAIR = {".npy": 4, ".csv": 9, ".parquet": 12}
_ROWS_AT_ONCE = 4_000_000
_NEIGHBOUR_COLUMNS = "image_id INTEGER, rank INTEGER, neighbour_id INTEGER, distance DOUBLE"
_TABLE_COMMENT = "Nearest neighbours, written by fcdb matrix"

Block = NDArray[np.float32]


class Neighbours(NamedTuple):
    """Columns of equal length: a row for each image and each of its nearest others."""

    image_id: Ids
    rank: NDArray[np.int64]
    neighbour_id: Ids
    distance: NDArray[np.float64]


@contextmanager
def _pairs(store: Store, measure: str, progress: Progress) -> Iterator[Pairs]:
    with store.read() as connection:
        yield Pairs(store, connection, measure_named(measure, store.meta().recipe), progress)


def _blocks(pairs: Pairs) -> Iterator[tuple[Ids, Block]]:
    return pairs.map(pairs.ids, lambda ids, rows: (ids, rows.astype(np.float32)), "Measuring all pairs")


def _require_room(images: int, bytes_per_pair: int, available: int, where: str) -> None:
    if (needed := images * images * bytes_per_pair) > available:
        raise OptionError(
            f"the full matrix of {images:,} images needs {needed / 1e9:,.1f} GB, and {where} has "
            f"{available / 1e9:,.1f} GB. Keep only each image's nearest: -k 20, or Index.neighbours(20)"
        )


def full_matrix(store: Store, measure: str, progress: Progress) -> Block:
    if memory := system.physical_memory():
        _require_room(store.count(), _BYTES_PER_PAIR[".npy"], memory // 2, "half the memory")
    with _pairs(store, measure, progress) as pairs:
        return pairs.matrix(pairs.ids)


def neighbours(
    store: Store, k: int, measure: str, path: str | None, table: str | None, progress: Progress
) -> Neighbours:
    check_k(k)
    extension = _check_extension(path, nearest_only=True) if path else ""
    if table is not None:
        with store.read() as connection:
            _check_table_name(connection, table)
    with _pairs(store, measure, progress) as pairs:
        positions, distances = pairs.nearest(pairs.ids, k)
    rows, ranks = np.nonzero(positions >= 0)
    found = Neighbours(pairs.ids[rows], ranks + 1, pairs.ids[positions[rows, ranks]], distances[rows, ranks])
    if path:
        with output_file(path) as draft:
            _write_rows([found._asdict()], _NEIGHBOUR_COLUMNS, draft, extension)
    if table is not None:
        with store.transaction() as connection:
            _check_table_name(connection, table)
            connection.execute(
                f"CREATE OR REPLACE TABLE {identifier(table)} ({_NEIGHBOUR_COLUMNS});"
                f"COMMENT ON TABLE {identifier(table)} IS {literal(_TABLE_COMMENT)}"
            )
            insert(connection, identifier(table), found._asdict())
    return found


def _check_table_name(connection: Connection, table: str) -> None:
    """Only a table that `matrix` made may be replaced."""
    others = scalar(
        connection,
        "SELECT count(*) FROM information_schema.tables WHERE lower(table_name) = lower(?) "
        "AND table_comment IS DISTINCT FROM ?",
        [table, _TABLE_COMMENT],
    )
    if others or not table or table.lower() in own_tables():
        raise OptionError(f"the index already has a table named {table!r}; give another name, or drop it")


def _write_rows(parts: Iterable[Columns], shape: str, path: str, extension: str) -> None:
    """Through a scratch database, which spills to the output's own disk."""
    try:
        with new_engine() as connection:
            connection.execute(f"SET temp_directory = {literal(path + '.tmp')}")
            connection.execute(f"CREATE TABLE pairs ({shape})")
            for columns in parts:
                insert(connection, "pairs", columns)
            connection.execute(f"COPY pairs TO {literal(path)} (FORMAT {extension[1:]})")
    except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
        raise OSError(first_line(error)) from None


def _long_form(pairs: Pairs) -> Iterator[Columns]:
    pending: list[tuple[Ids, Block]] = []
    for block in _blocks(pairs):
        pending.append(block)
        if len(pending) * block[1].size >= _ROWS_AT_ONCE or block[0][-1] == pairs.ids[-1]:
            ids, rows = map(np.concatenate, zip(*pending, strict=True))
            others = np.tile(pairs.ids, len(ids))
            yield {"image_id": np.repeat(ids, len(pairs.ids)), "neighbour_id": others, "distance": rows.ravel()}
            pending = []


def _csv_lines(ids: Ids, rows: NDArray[np.float64]) -> bytes:
    """Each cell is ",d.dddddd". Making the digits as an array is many times quicker than formatting."""
    millionths = np.rint(rows * 1e6).astype(np.int32)
    cells = np.empty((*rows.shape, 9), np.uint8)
    cells[..., 0], cells[..., 2] = ord(","), ord(".")
    for place in (8, 7, 6, 5, 4, 3, 1):
        millionths, digit = np.divmod(millionths, 10)
        cells[..., place] = digit + ord("0")
    return b"".join(b"%d%s\n" % (image_id, row.tobytes()) for image_id, row in zip(ids.tolist(), cells, strict=True))


def _check_extension(path: str, *, nearest_only: bool) -> str:
    extension = os.path.splitext(path)[1].lower()
    if extension not in _BYTES_PER_PAIR or (nearest_only and extension == ".npy"):
        choices = ".csv or .parquet" if nearest_only else ".npy, .csv or .parquet"
        raise OptionError(f"cannot write {path}: the name must end in {choices}")
    check_output(path)
    return extension


def save_matrix(store: Store, path: str, measure: str, progress: Progress) -> None:
    extension = _check_extension(path, nearest_only=False)
    _require_room(
        store.count(), _BYTES_PER_PAIR[extension], shutil.disk_usage(os.path.dirname(path) or ".").free, "the disk"
    )
    with _pairs(store, measure, progress) as pairs, output_file(path) as draft:
        if extension == ".parquet":
            _write_rows(_long_form(pairs), "image_id INTEGER, neighbour_id INTEGER, distance FLOAT", draft, extension)
            return
        with open(draft, "wb") as file:
            if extension == ".csv":
                file.write(",".join(map(str, ["image_id", *pairs.ids.tolist()])).encode() + b"\n")
                file.writelines(pairs.map(pairs.ids, _csv_lines, "Measuring all pairs"))
            else:
                header = {"descr": np.dtype(np.float32).str, "fortran_order": False, "shape": (len(pairs.ids),) * 2}
                np.lib.format.write_array_header_1_0(file, header)
                file.writelines(rows.data for _, rows in _blocks(pairs))
