"""Groups of copies in an index: candidates through the dictionaries, confirmed by `copies` on the pictures."""

import io
import os
from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fcdb.analysis.copies.records import Item, Strictness
from fcdb.analysis.selection import select
from fcdb.copies.records import Duplicate, DuplicateGroup
from fcdb.errors import ImageError, OptionError
from fcdb.extraction.files import file_digest
from fcdb.extraction.loader import load_preview
from fcdb.search.measures import MEASURES
from fcdb.search.pairs import Pairs
from fcdb.storage.records import IndexedImage, ids_where, images_by_id, thumbnails_by_id
from fcdb.storage.sqltext import Connection, Ids
from fcdb.storage.store import Store
from fcdb.work import Progress, cores

_CANDIDATES = 16


def _sides(connection: Connection, folder: str | None, against: str | None) -> tuple[Ids, Ids]:
    first = ids_where(connection, None) if folder is None else select(connection, [folder])
    second = np.empty(0, np.int64) if against is None else select(connection, [against])
    if len(first) < len(second):  # where one folder is inside the other, the inner one is its own side
        second = np.setdiff1d(second, first)
    first = np.setdiff1d(first, second)
    if not len(first):
        raise OptionError("both sides are the same images; give two different folders")
    return first, second


def _items(connection: Connection, images: dict[int, IndexedImage], preferred: set[int]) -> dict[int, Item]:
    """People delete files on this answer, so a file that has changed, or is a second way to another, is left out."""
    items, ways = {}, dict[object, list[int]]()
    query = "SELECT image_id, digest, mtime_ns FROM images JOIN tracking USING (image_id) ORDER BY image_id"
    for image_id, digest, mtime_ns in connection.execute(query).fetchall():
        if not (image := images.get(image_id)):
            continue
        try:
            status = os.stat(image.path)
        except OSError:
            status = None
        if status:
            if (status.st_size, status.st_mtime_ns) != (image.file_size, mtime_ns) and file_digest(
                image.path
            ) != digest:
                continue
            # Hard links are files in their own right: deleting one leaves the other.
            single = status.st_nlink == 1 and status.st_ino
            ways.setdefault((status.st_dev, status.st_ino) if single else os.path.realpath(image.path), []).append(
                image_id
            )
        facts = (image.width, image.height, image.file_size, digest, image.path, mtime_ns / 1e9)
        items[image_id] = Item(*facts, missing=status is None, preferred=image_id in preferred)
    for same in ways.values():
        if len(same) > 1:
            for image_id in sorted(same, key=lambda i: os.path.realpath(images[i].path) != images[i].path)[1:]:
                del items[image_id]
    return items


def _candidates(pairs: Pairs, ids: Ids, sides: Sequence[tuple[Ids, Ids]]) -> NDArray[np.int64]:
    """For each of `ids`, the positions there of its nearest on the other side, padded with -1."""
    neighbours = np.full((len(ids), _CANDIDATES), -1, np.int64)
    for queries, among in sides:
        if len(queries := np.intersect1d(queries, ids)):
            positions, _ = pairs.nearest(queries, _CANDIDATES, np.intersect1d(among, ids))
            found = np.where(positions < 0, -1, np.searchsorted(ids, pairs.ids[positions]))
            neighbours[np.searchsorted(ids, queries), : found.shape[1]] = found
    return neighbours


def find_duplicates(
    store: Store, folder: str | None, against: str | None, strictness: Strictness, progress: Progress
) -> list[DuplicateGroup]:
    from fcdb.analysis.copies.finder import group_copies

    if strictness not in get_args(Strictness):
        raise OptionError(f"strictness must be one of {', '.join(get_args(Strictness))}, not {strictness!r}")
    with store.read() as connection:
        recipe = store.meta().recipe
        if recipe.tile:
            raise OptionError("dupes compares whole images; use an index that was built without --tile")
        first, second = _sides(connection, folder, against)
        images = images_by_id(connection, np.union1d(first, second))
        by_id = _items(connection, images, set(second.tolist()))
        ids, items = np.array(list(by_id), np.int64), list(by_id.values())
        if len(items) < 2:
            return []
        pairs = Pairs(store, connection, MEASURES["blend" if recipe.texture else "ndd"], progress)
        neighbours = _candidates(pairs, ids, [(first, second), (second, first)] if against else [(first, first)])

        def stored(numbers: Sequence[int]) -> list[Image.Image]:
            wanted = ids[list(numbers)]
            jpegs = thumbnails_by_id(connection, wanted)
            return [Image.open(io.BytesIO(jpegs[i]), formats=["JPEG"]).convert("RGB") for i in wanted.tolist()]

        def original(number: int, longest_side: int) -> Image.Image | None:
            try:
                return load_preview(items[number].path, longest_side)
            except ImageError:
                return None

        def report(done: int, total: int) -> None:
            progress("Comparing pictures", done, total)

        groups = group_copies(
            items, neighbours, stored, original, strictness=strictness, threads=cores(), progress=report
        )
    in_second = np.isin(ids, second)
    results = [
        DuplicateGroup(
            tuple(Duplicate(images[int(ids[m.item])], m.differences, items[m.item].missing) for m in group.members)
        )
        for group in groups
        if not against or len({in_second[member.item] for member in group.members}) == 2
    ]
    return sorted(results, key=lambda group: (-group.spare_bytes, group.keep.image_id))
