"""`classify`: the label of the class with the lowest mean distance, or by a vote of the k nearest."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fcdb.common.work import Progress, chunks, cores, parallel_map
from fcdb.errors import ImageError, OptionError
from fcdb.evaluation.metrics import class_averages
from fcdb.evaluation.retrieval import read_classes
from fcdb.features.extractors import extractor_for, is_worth_compiling
from fcdb.search.hits import EVERYTHING, check_k
from fcdb.search.measures import MEANING, Distances, measure_named
from fcdb.search.queries import ImageRef, Query, prepare, warn_if_incomplete
from fcdb.search.ranking import SearchRequest, rank
from fcdb.search.selection import Expanded, expand_folders
from fcdb.search.shardset import ShardSet
from fcdb.store.index_file import Store

_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Classification:
    path: str | None
    """None for an image that was not given as a file."""
    label: str | None
    distance: float | None = None
    """The mean distance to the class, or to its images among the k nearest."""
    runner_up: str | None = None
    margin: float | None = None
    """How much further the runner-up is; with k nearest, how much smaller its share of the votes."""
    error: str | None = None
    """Why a file found in a folder could not be read. It then has no label."""
    image_id: int | None = None
    """For an indexed image that was named by its id, and for a tile of a scene."""


def decide(
    path: str | None, classes: NDArray[np.int64], distances: Distances, names: Sequence[str], k: int | None
) -> Classification:
    """Choose a label, given the class and distance of every labelled image, nearest first."""
    if not len(classes):
        raise OptionError("the index has no other labelled image to compare with")
    averages = class_averages(distances[:k], classes[:k], len(names))
    if k is None:
        cost = averages
        order = np.argsort(averages, kind="stable")
    else:
        cost = -np.bincount(classes[:k], minlength=len(names)) / len(classes[:k])
        nearest = np.full(len(names), np.inf)
        np.minimum.at(nearest, classes, distances)
        order = np.lexsort((nearest, averages, cost))
    best, *others = order[np.isin(order, classes)].tolist()
    if not others:
        return Classification(path, names[best], float(averages[best]))
    margin = float(cost[others[0]] - cost[best])
    return Classification(path, names[best], float(averages[best]), names[others[0]], margin)


def classify(
    store: Store, references: Sequence[ImageRef], measure: str, k: int | None, progress: Progress
) -> list[Classification]:
    check_k(k)
    recipe = store.recipe()
    views, images = measure_named(measure, recipe).views, expand_folders(references)
    shards = ShardSet([store], compiled=is_worth_compiling(len(images)))
    if measure != MEANING:
        extractor_for(len(images), shards.compiled, progress)

    def read(image: Expanded) -> Query | ImageError:
        try:
            return prepare([image.reference], recipe, views, shards)[0]
        except ImageError as error:
            if image.from_folder:
                return error
            raise

    results: list[Classification] = []
    for chunk in chunks(images, max(16, min(512, _CELLS_AT_ONCE // store.count()))):
        prepared = list(parallel_map(read, chunk, cores()))
        with store.read() as connection:
            ids, names, class_of = read_classes(connection)
            dictionaries = [query.dictionaries for query in prepared if isinstance(query, Query)]
            rankings = iter(rank(store, dictionaries, SearchRequest(measure, EVERYTHING), progress))
        for (reference, _), query in zip(chunk, prepared, strict=True):
            path = os.path.abspath(os.path.expanduser(reference)) if isinstance(reference, str | os.PathLike) else None
            if isinstance(query, ImageError):
                results.append(Classification(path, None, error=str(query)))
                continue
            found, distances = next(rankings)
            classes = class_of[np.searchsorted(ids, found)]
            labelled = classes >= 0
            if query.image_id is not None:
                path = shards.image(query.image_id).path
                labelled &= found != query.image_id
            results.append(
                replace(decide(path, classes[labelled], distances[labelled], names, k), image_id=query.image_id)
            )
        progress("Classifying", len(results), len(images))
    warn_if_incomplete(measure, shards)
    return results
