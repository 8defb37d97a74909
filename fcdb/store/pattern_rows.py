"""Writes LZW dictionaries to the pattern tables, and reads them back.

The colour and texture tables have a row for each pattern. Structure and tint have short ids that cluster, so
a row holds 64 of them as bits: id = block * 64 + bit. That is a tenth of the rows to write and to join.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.db.sqltext import Connection, Ids, insert, scalar
from fcdb.store.images import among
from fcdb.store.schema.layout import VIEW_TABLES

Owners = NDArray[np.int32]
Patterns = NDArray[np.uint64]


class PatternLists(NamedTuple):
    """Several dictionaries end to end: number i is patterns[starts[i]:starts[i + 1]]."""

    patterns: Patterns
    starts: NDArray[np.int64]

    @classmethod
    def of(cls, dictionaries: Sequence[Patterns]) -> "PatternLists":
        # np.concatenate would release the GIL, and wait to get it back, once per array.
        joined = bytearray().join(np.ascontiguousarray(ids, np.uint64).data for ids in dictionaries)
        return cls(np.frombuffer(joined, np.uint64), np.cumsum([0, *map(len, dictionaries)]))

    def item(self, i: int) -> Patterns:
        return self.patterns[self.starts[i] : self.starts[i + 1]]

    def part(self, start: int, stop: int) -> "PatternLists":
        return PatternLists(self.patterns, self.starts[start : stop + 1])

    def sizes(self) -> NDArray[np.int64]:
        return np.diff(self.starts)


def _packed(lists: PatternLists) -> tuple[dict[str, Patterns], NDArray[np.int64]]:
    """Rows of 64 patterns each, and the row at which each dictionary starts. Each dictionary's ids must ascend."""
    blocks = lists.patterns >> np.uint64(6)
    opens_row = np.append(True, np.append(blocks[1:] != blocks[:-1], True))[: len(blocks) + 1]
    opens_row[lists.starts] = True
    firsts = np.flatnonzero(opens_row)[:-1]
    bits = np.bitwise_or.reduceat(np.uint64(1) << (lists.patterns & np.uint64(63)), firsts)
    return {"block": blocks[firsts], "bits": bits}, np.searchsorted(firsts, lists.starts)


def as_rows(view: str, lists: PatternLists) -> tuple[dict[str, Patterns], NDArray[np.int64]]:
    """The columns of the view's table other than `image_id`, and the row at which each dictionary starts."""
    return _packed(lists) if VIEW_TABLES[view].packed else ({"pattern": lists.patterns}, lists.starts)


def _order_by_pattern(patterns: Patterns, width: int) -> NDArray[np.int64]:
    """An order that brings equal patterns together, so that DuckDB stores each once, with a count.

    Each key is a pattern's highest bits and then its position. Sorting those is five times quicker than `argsort`.
    """
    positions = np.uint64((1 << len(patterns).bit_length()) - 1)
    keys = patterns << np.uint64(64 - width)
    keys &= ~positions
    keys |= np.arange(len(keys), dtype=np.uint64)
    keys.sort()
    keys &= positions
    return keys.view(np.int64)


def write_patterns(connection: Connection, view: str, ids: Owners, lists: PatternLists) -> Patterns:
    """Returns each image's checksum: the XOR of all the values in its rows."""
    columns, starts = as_rows(view, lists)
    rows, checksums = np.diff(starts), np.zeros(len(ids), np.uint64)
    if rows.any():
        stored: dict[str, NDArray[Any]] = {"image_id": np.repeat(ids, rows), **columns}
        if not VIEW_TABLES[view].packed:
            order = _order_by_pattern(lists.patterns, int(lists.patterns.max()).bit_length())
            stored = {name: values.take(order) for name, values in stored.items()}
        insert(connection, VIEW_TABLES[view].table, stored)
        for values in columns.values():
            checksums[rows > 0] ^= np.bitwise_xor.reduceat(values, starts[:-1][rows > 0])
    return checksums


def stored_patterns(connection: Connection, view: str) -> int:
    table, _, packed = VIEW_TABLES[view]
    return int(scalar(connection, f"SELECT {'sum(bit_count(bits))' if packed else 'count(*)'} FROM {table}") or 0)


def pattern_rows(connection: Connection, view: str, ids: Ids) -> tuple[Owners, Patterns]:
    """The image id and the pattern of every row of these images, in no particular order."""
    table, _, packed = VIEW_TABLES[view]
    with among(connection, ids) as condition:
        order = "ORDER BY image_id, block" if packed else ""
        rows = connection.execute(f"FROM {table} WHERE {condition} {order}").fetchnumpy()
    owners = np.asarray(rows["image_id"], np.int32)
    if not packed:
        return owners, np.asarray(rows["pattern"], np.uint64)
    bits = np.asarray(rows["bits"], "<u8")
    counts = np.bitwise_count(bits)
    patterns = np.flatnonzero(np.unpackbits(bits.view(np.uint8), bitorder="little").view(bool))
    patterns += np.repeat((np.asarray(rows["block"], np.int64) - np.arange(len(bits))) * 64, counts)
    return np.repeat(owners, counts), patterns.view(np.uint64)


def position_table(ids: Ids) -> NDArray[np.uint16]:
    """A lookup table for these ascending ids: `table[id - ids[0]]` is the position of `id`."""
    table = np.zeros(ids[-1] - ids[0] + 1, np.uint16)
    table[ids - ids[0]] = np.arange(len(ids))
    return table


def pattern_lists(connection: Connection, view: str, ids: Ids) -> PatternLists:
    """The dictionaries of these images, whose ids must ascend and number at most 65,536."""
    return grouped_by_image(*pattern_rows(connection, view, ids), ids)


def grouped_by_image(owners: Owners, patterns: Patterns, ids: Ids) -> PatternLists:
    if (owners[1:] < owners[:-1]).any():
        # numpy sorts 16-bit keys by radix, several times quicker than wider ones.
        order = np.argsort(position_table(ids)[owners - ids[0]], kind="stable")
        owners, patterns = owners[order], patterns[order]
    return PatternLists(patterns, np.append(np.searchsorted(owners, ids.astype(owners.dtype)), len(owners)))
