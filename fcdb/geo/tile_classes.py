"""A class for every tile of a scene, from a few labelled examples."""

import dataclasses
import os
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fcdb.common.work import Progress, chunks
from fcdb.errors import OptionError
from fcdb.geo.tile_grid import TiledScene
from fcdb.labels.classification import Classification, decide
from fcdb.search.hits import EVERYTHING
from fcdb.search.measures import measure_named
from fcdb.search.queries import ImageRef, prepare
from fcdb.search.ranking import SearchRequest, rank
from fcdb.search.selection import expand_folders
from fcdb.search.shardset import ShardSet
from fcdb.store import tile_rows
from fcdb.store.images import images_by_id

_EXAMPLES_AT_ONCE = 64
_MOST_DISTANCES = 250_000_000


def _labelled_in_index(sheet: TiledScene) -> list[tuple[str, ImageRef]]:
    """A scene's tiles are labelled by its folder unless told otherwise, which makes them no examples of anything."""
    with sheet.store.read() as connection:
        rows = tile_rows.example_labels(connection, sheet.first.image_id)
    certain = [(label, image_id) for label, image_id, is_certain in rows if is_certain]
    return list(certain if len({label for label, _ in certain}) > 1 else [row[:2] for row in rows])


def _distances(
    sheet: TiledScene, examples: Sequence[ImageRef], measure: str, progress: Progress
) -> NDArray[np.float32]:
    """From each tile, a row, to each example. The few examples are the queries, as that is far quicker."""
    store, ids = sheet.store, sheet.tiles.ids
    if len(ids) * len(examples) > _MOST_DISTANCES:
        raise OptionError(f"{len(examples):,} examples are too many for {len(ids):,} tiles; give a few of each class")
    views, columns = measure_named(measure, store.recipe()).views, []
    request = SearchRequest(measure, EVERYTHING, where=f"image_id BETWEEN {ids.min()} AND {ids.max()}")
    with store.read() as connection:
        images = images_by_id(connection, ids)
        sizes = np.array([max(1, images[image_id].n_patterns) for image_id in ids.tolist()])
        for part in chunks(examples, _EXAMPLES_AT_ONCE):
            queries = prepare(part, store.recipe(), views, ShardSet([store]))
            rankings = rank(store, [query.dictionaries for query in queries], request, progress)
            for query, (found, distances) in zip(queries, rankings, strict=True):
                order = np.argsort(found)
                column = distances[order[np.searchsorted(found, ids, sorter=order)]]
                if measure == "fcd":  # the one that is not symmetric: the same count, over the tile's size
                    column = 1 - np.rint((1 - column) * len(query.dictionaries[views[0]])) / sizes
                columns.append(column.astype(np.float32))
            progress("Classifying", len(columns), len(examples))
    return np.stack(columns, axis=1)


def classify_tiles(
    sheet: TiledScene, given: Mapping[str, Sequence[ImageRef]] | None, measure: str, k: int | None, progress: Progress
) -> tuple[list[Classification], list[str]]:
    """In the order of the sheet's tiles; and the names of all the classes."""
    if k is not None and k < 1:
        raise OptionError(f"k must be 1 or more, not {k}")
    examples = [(label, image) for label, images in (given or {}).items() for image, _ in expand_folders(images)]
    examples = examples or _labelled_in_index(sheet)
    if len(names := sorted({label for label, _ in examples})) < 2:
        raise OptionError(
            f"a map of {os.path.basename(sheet.first.path)} needs examples of two classes or more; give them as "
            "--example LABEL=IMAGE, or index a folder of patches for each class"
        )
    classes, results = np.searchsorted(names, [label for label, _ in examples]), []
    rows = _distances(sheet, [image for _, image in examples], measure, progress)
    for image_id, row in zip(sheet.tiles.ids.tolist(), rows, strict=True):
        order = np.argsort(row, kind="stable")
        found = decide(sheet.first.path, classes[order], row[order].astype(np.float64), names, k)
        results.append(dataclasses.replace(found, image_id=image_id))
    return results, names
