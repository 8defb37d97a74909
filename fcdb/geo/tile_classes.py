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
from fcdb.meaning.vectors import complete_vectors
from fcdb.search.hits import EVERYTHING, check_k
from fcdb.search.measures import MEANING, fcd, measure_named
from fcdb.search.queries import ImageRef, prepare
from fcdb.search.ranking import SearchRequest, rank
from fcdb.search.selection import expand_folders
from fcdb.search.shardset import ShardSet
from fcdb.store import tile_rows
from fcdb.store.images import images_by_id

_EXAMPLES_AT_ONCE = 64
_MAX_DISTANCES = 250_000_000


def _examples_in_index(scene: TiledScene) -> list[tuple[str, ImageRef]]:
    """The index's labelled images. Tiles that only have their scene's folder as a label are a last resort."""
    with scene.store.read() as connection:
        rows = tile_rows.example_labels(connection, scene.first.image_id)
    certain = [(label, image_id) for label, image_id, is_certain in rows if is_certain]
    return list(certain if len({label for label, _ in certain}) > 1 else [row[:2] for row in rows])


def _distances(
    scene: TiledScene, examples: Sequence[ImageRef], measure: str, progress: Progress
) -> NDArray[np.float32]:
    """A row for each tile, a column for each example. The examples are the queries, as that is far quicker."""
    store, ids = scene.store, scene.tiles.ids
    if len(ids) * len(examples) > _MAX_DISTANCES:
        raise OptionError(f"{len(examples):,} examples are too many for {len(ids):,} tiles; give a few of each class")
    views, columns = measure_named(measure, store.recipe()).views, []
    request = SearchRequest(measure, EVERYTHING, where=f"image_id BETWEEN {ids.min()} AND {ids.max()}")
    with store.read() as connection:
        if measure == MEANING:
            complete_vectors(store, connection, np.sort(ids))
        images = images_by_id(connection, ids)
        sizes = np.array([images[image_id].n_patterns for image_id in ids.tolist()])
        for part in chunks(examples, _EXAMPLES_AT_ONCE):
            queries = prepare(part, store.recipe(), views, ShardSet([store]))
            rankings = rank(store, [query.dictionaries for query in queries], request, progress)
            for query, (found, distances) in zip(queries, rankings, strict=True):
                order = np.argsort(found)
                column = distances[order[np.searchsorted(found, ids, sorter=order)]]
                if measure == "fcd":  # not symmetric: recover the shared count, and make the tile the query
                    column = fcd(np.rint((1 - column) * len(query.dictionaries[views[0]])), sizes)
                columns.append(column.astype(np.float32))
            progress("Classifying", len(columns), len(examples))
    return np.stack(columns, axis=1)


def classify_tiles(
    scene: TiledScene, given: Mapping[str, Sequence[ImageRef]] | None, measure: str, k: int | None, progress: Progress
) -> tuple[list[Classification], list[str]]:
    """A classification for each of the scene's tiles, in order, and the names of all the classes."""
    check_k(k)
    examples = [(label, image) for label, images in (given or {}).items() for image, _ in expand_folders(images)]
    examples = examples or _examples_in_index(scene)
    if len(names := sorted({label for label, _ in examples})) < 2:
        raise OptionError(
            f"a map of {os.path.basename(scene.first.path)} needs examples of two classes or more; give them as "
            "--example LABEL=IMAGE, or index a folder of patches for each class"
        )
    classes, results = np.searchsorted(names, [label for label, _ in examples]), []
    rows = _distances(scene, [image for _, image in examples], measure, progress)
    for image_id, row in zip(scene.tiles.ids.tolist(), rows, strict=True):
        order = np.argsort(row, kind="stable")
        found = decide(scene.first.path, classes[order], row[order].astype(np.float64), names, k)
        results.append(dataclasses.replace(found, image_id=image_id))
    return results, names
