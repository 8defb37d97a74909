"""Groups of copies in an index: candidates through the dictionaries, confirmed by `copies` on the pictures."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from PIL import Image

from fcdb.analysis.selection import select
from fcdb.errors import ImageError, OptionError
from fcdb.extraction.loader import load_preview
from fcdb.search.measures import MEASURES
from fcdb.search.pairs import Pairs
from fcdb.storage.records import IndexedImage, column, images_by_id, thumbnails_by_id
from fcdb.storage.store import Store
from fcdb.work import Progress, cores

Strictness = Literal["strict", "normal", "loose"]
STRICTNESS = ("strict", "normal", "loose")

_CANDIDATES = 16


@dataclass(frozen=True)
class Duplicate:
    image: IndexedImage
    differences: tuple[str, ...]
    """From the copy to keep; empty for that one."""


@dataclass(frozen=True)
class DuplicateGroup:
    images: tuple[Duplicate, ...]
    """The one to keep comes first."""

    @property
    def keep(self) -> IndexedImage:
        return self.images[0].image

    @property
    def spare_bytes(self) -> int:
        return sum(duplicate.image.file_size for duplicate in self.images[1:])


def find_duplicates(
    store: Store, folder: str | None, against: str | None, strictness: Strictness, progress: Progress
) -> list[DuplicateGroup]:
    if strictness not in STRICTNESS:
        raise OptionError(f"strictness must be one of {', '.join(STRICTNESS)}, not {strictness!r}")
    with store.read() as connection:
        recipe = store.meta(connection).recipe
        if recipe.tile:
            raise OptionError("dupes compares whole images; use an index that was built without --tile")
        second = np.empty(0, np.int64) if against is None else select(connection, [against])
        first = column(connection, "SELECT image_id FROM images") if folder is None else select(connection, [folder])
        if len(first) < len(second):  # where one folder is inside the other, the inner one is its own side
            second = np.setdiff1d(second, first)
        first = np.setdiff1d(first, second)
        ids = np.union1d(first, second)
        if not len(first):
            raise OptionError("both sides are the same images; give two different folders")
        by_id = images_by_id(connection, ids)
        images = [by_id[image_id] for image_id in ids.tolist()]
        digests = dict(connection.execute("SELECT image_id, digest FROM images").fetchall())

        pairs = Pairs(store, connection, MEASURES["blend" if recipe.texture else "ndd"], progress)
        neighbours = np.full((len(ids), _CANDIDATES), -1, np.int64)
        distances = np.ones(neighbours.shape, np.float32)
        for queries, among in [(first, second), (second, first)] if len(second) else [(ids, ids)]:
            positions, found = pairs.nearest(queries, _CANDIDATES, among)
            rows, width = np.searchsorted(ids, queries), positions.shape[1]
            neighbours[rows, :width] = np.where(positions < 0, -1, np.searchsorted(ids, pairs.ids[positions]))
            distances[rows, :width] = np.minimum(found, 1)

        def stored(items: Sequence[int]) -> list[Image.Image]:
            wanted = ids[list(items)]
            jpegs = thumbnails_by_id(connection, wanted)
            return [Image.open(io.BytesIO(jpegs[image_id])).convert("RGB") for image_id in wanted.tolist()]

        def original(item: int, longest_side: int) -> Image.Image | None:
            try:
                return load_preview(images[item].path, longest_side)
            except ImageError:
                return None

        from fcdb.analysis.copies import Item, group_copies

        groups = group_copies(
            [Item(image.width, image.height, image.file_size, digests[image.image_id], image.path) for image in images],
            neighbours,
            distances,
            stored,
            original,
            strictness=strictness,
            threads=cores(),
            progress=lambda done, total: progress("Comparing pictures", done, total),
        )
    in_second = np.isin(ids, second)
    results = [
        DuplicateGroup(
            tuple(
                Duplicate(images[member.item], () if member.item == group.keep else member.differences)
                for member in group.members
            )
        )
        for group in groups
        if against is None or len({in_second[member.item] for member in group.members}) == 2
    ]
    return sorted(results, key=lambda group: (-group.spare_bytes, group.keep.image_id))
