"""A search with no picture: the images that meet a condition. Also the conditions for a date and for a folder."""

import math
import os
import re
from datetime import date, datetime

from fcdb.db.sqltext import Connection, as_text, literal
from fcdb.search.folding import fold
from fcdb.search.hits import Hit
from fcdb.search.shardset import ShardSet
from fcdb.store.images import among, ids_where

_DATE = re.compile(r"([12]\d{3})(?:-(\d\d?)(?:-(\d\d?))?)?")


def _iso_prefix(text: str) -> str | None:
    if not (found := _DATE.fullmatch(text)):
        return None
    try:
        day = date(*(int(part or 1) for part in found.groups()))
    except ValueError:
        return None
    return "-".join(day.isoformat().split("-")[: found.lastindex])


def taken_in(period: str) -> str | None:
    """A condition for a year, a month or a day (2019-07-14), or a range of them (2019..2021); None for other text."""
    ends = period.split("..", 1)
    first, last = _iso_prefix(ends[0]), _iso_prefix(ends[-1])
    if first is None or last is None:
        return None
    return f"(taken_at::VARCHAR >= '{first}' AND left(taken_at::VARCHAR, {len(last)}) <= '{last}')"


def in_folder(folder: str) -> str:
    """A condition for the images or videos under a folder, or linked from it. In hexadecimal, any name is safe."""
    path, exact = "lower(hex(coalesce(raw_path, encode(path))))", os.fsencode(folder).hex()
    ids = f"SELECT image_id FROM tracking JOIN roots USING (root_id) WHERE {path} = '{exact}'"
    linked = f"SELECT path FROM images WHERE image_id IN ({ids})"
    return f"(starts_with({path}, '{os.fsencode(os.path.join(folder, '')).hex()}') OR path IN ({linked}))"


def in_folder_named(name: str) -> str:
    """A condition for the images under any folder with this name, in any case. It needs no file to be there."""
    between_separators = os.sep + as_text(os.path.normpath(name)).strip(os.sep) + os.sep
    return f"contains(lower(path), lower({literal(between_separators)}))"


def _sort_keys(connection: Connection, where: str) -> dict[int, tuple[datetime, str]]:
    with among(connection, ids_where(connection, where)) as condition:
        rows = connection.execute(f"SELECT image_id, taken_at, path FROM images WHERE {condition}").fetchall()
    return {image_id: (taken_at or datetime.max, path) for image_id, taken_at, path in rows}


def list_images(shards: ShardSet, where: str, k: int | None, *, folded: bool) -> list[Hit]:
    """The oldest first, and then those with no date, by path. There is no distance, so it is NaN."""
    with shards.held():
        keys = shards.gather(_sort_keys, where)
        ids = sorted(keys, key=lambda image_id: (keys[image_id], image_id))
        copies = fold(shards, ids) if folded else {image_id: [] for image_id in ids}
        ids = list(copies)[:k]
        images = shards.images(ids)
    return [
        Hit(rank, it.image_id, it.path, math.nan, it.label, it.x, it.y, it.width, it.height, len(copies[it.image_id]))
        for rank, it in enumerate((images[image_id] for image_id in ids if image_id in images), 1)
    ]
