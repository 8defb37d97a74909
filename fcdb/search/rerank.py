"""Refining a ranking through the graph of its nearest images."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.features.dictionaries import Dictionaries
from fcdb.search.measures import MEANING, Distances, Measure, Overlap, meaning
from fcdb.search.ranking import nearest_first
from fcdb.store.pattern_rows import PatternLists

SHORTLIST = 600

_RANK_DECAY = 100
_DAMPING = 0.98
_STEPS = 40
_COLUMNS_AT_ONCE = 16_384
_FEW_OWNERS = 8


def shared_among(lists: PatternLists) -> NDArray[np.float64]:
    """The shared count of every pair of a few hundred dictionaries, without the postings cache."""
    sizes = lists.sizes()
    n = len(sizes)
    order = np.argsort(lists.patterns)
    patterns, owners = lists.patterns[order], np.repeat(np.arange(n), sizes)[order]
    group = np.append(0, np.cumsum(patterns[1:] != patterns[:-1]))[: len(patterns)]
    holders = np.bincount(group)[group]

    # A rare pattern adds to a few pairs, listed outright. The common ones go through a matrix product.
    rare = (holders > 1) & (holders <= _FEW_OWNERS)
    rare_owners, rare_group = owners[rare], group[rare]
    shared = np.zeros((n, n))
    for gap in range(1, _FEW_OWNERS):
        same = rare_group[gap:] == rare_group[:-gap]
        pairs = rare_owners[gap:][same] * n + rare_owners[:-gap][same]
        shared += np.bincount(pairs, minlength=n * n).reshape(n, n)
    shared += shared.T

    owners, group = owners[holders > _FEW_OWNERS], group[holders > _FEW_OWNERS]
    columns = np.append(0, np.cumsum(group[1:] != group[:-1]))[: len(group)]
    for first in range(0, columns.max(initial=-1) + 1, _COLUMNS_AT_ONCE):
        start, stop = np.searchsorted(columns, [first, first + _COLUMNS_AT_ONCE])
        has = np.zeros((n, columns[stop - 1] - first + 1), np.float32)
        has[owners[start:stop], columns[start:stop] - first] = 1
        shared += has @ has.T
    np.fill_diagonal(shared, sizes)
    return shared


def distances_among(measure: Measure, images: Sequence[Dictionaries]) -> Distances:
    if measure.name == MEANING:
        vectors = np.array([image[MEANING] for image in images], np.float64)
        products = vectors @ vectors.T
        return meaning(products, products.diagonal()[:, None], products.diagonal())
    overlaps = {}
    for view in measure.views:
        lists = PatternLists.of([image[view] for image in images])
        overlaps[view] = Overlap(shared_among(lists), lists.sizes()[:, None], lists.sizes())
    return measure.distance(overlaps)


def refine(distances: Distances, among: NDArray[Any], sources: NDArray[np.float64] | None = None) -> NDArray[np.int64]:
    """A new order for a ranking. `among` is the distance matrix of the query and the first of that ranking.

    A score diffuses from the query along links between images that rank each other highly. Ranks, unlike
    distances, mean the same in a crowded part of the collection as in a sparse one.
    With `sources`, `among` begins with as many images in place of the one query, and these are their weights.
    """
    sources = np.ones(1) if sources is None else sources
    n, first = len(among), len(sources)
    ranks = np.arange(1, n + 1, dtype=np.float32)
    affinity = np.empty((n, n), np.float32)
    np.put_along_axis(affinity, nearest_first(among, n), np.exp(-ranks / _RANK_DECAY) / ranks, axis=1)
    links = affinity * affinity.T
    np.fill_diagonal(links, 0)
    links *= _DAMPING / np.maximum(links.sum(axis=1, keepdims=True), 1e-30)
    score = np.zeros(n, np.float32)
    for _ in range(_STEPS):
        score[:first] += sources
        score = links @ score
    # The best hit and any exact copies stay first: a direct match outranks any evidence from neighbours.
    score[first : first + max(1, int(np.count_nonzero(distances[: n - first] == 0)))] = np.inf
    return np.append(np.argsort(-score[first:], kind="stable"), np.arange(n - first, len(distances)))
