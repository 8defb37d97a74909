"""Which pairs are worth screening."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from fcdb.analysis.copies.differences import name_order
from fcdb.analysis.copies.records import Item
from fcdb.analysis.copies.screening import Link, Screen

Pairs = NDArray[np.int64]

_SPOKESMEN = 3
_INTRODUCTIONS = 16


def identical_files(items: Sequence[Item]) -> dict[int, list[int]]:
    """Map one item for each distinct file to the others with the same bytes."""
    files: dict[tuple[int, int], list[int]] = {}
    for index in sorted(range(len(items)), key=lambda index: name_order(items[index])):
        files.setdefault((items[index].digest, items[index].file_size), []).append(index)
    return {first: others for first, *others in sorted(files.values())}


def neighbour_pairs(neighbours: NDArray[np.int64], twins: dict[int, list[int]]) -> Pairs:
    """Each item with its neighbours, one item standing for all its identical files."""
    stands_for = np.arange(len(neighbours))
    for first, others in twins.items():
        stands_for[others] = first
    rows, columns = np.nonzero(neighbours >= 0)
    return np.stack([stands_for[rows], stands_for[neighbours[rows, columns]]], axis=1)


def partners(pairs: Pairs, count: int) -> list[tuple[int, NDArray[np.int64]]]:
    """List each item with those it is paired with, either way round and once each."""
    first, second = pairs[pairs[:, 0] != pairs[:, 1]].T
    codes = np.unique(np.concatenate([first * count + second, second * count + first]))
    owners, starts = np.unique(codes // count, return_index=True)
    return list(zip(owners.tolist(), np.split(codes % count, starts)[1:], strict=True))


def connect(links: Iterable[Link], count: int) -> list[int]:
    """Label each item with the least item that links connect it to."""
    parents = list(range(count))

    def root(item: int) -> int:
        while parents[item] != item:
            parents[item] = parents[parents[item]]
            item = parents[item]
        return item

    for link in links:
        low, high = sorted((root(link.inner), root(link.outer)))
        parents[high] = low
    return [root(item) for item in range(count)]


def crowded_pairs(
    screen: Screen, labels: list[int], twins: dict[int, list[int]], items: Sequence[Item], row_length: int
) -> Pairs:
    """Find partners for clusters so large that their members may list only each other as neighbours.

    Fifty colour copies and fifty grey ones would otherwise never meet.
    """
    clusters: dict[int, list[int]] = {}
    for item in twins:
        clusters.setdefault(labels[item], []).append(item)
    everyone, crowds = [], []
    for cluster in clusters.values():
        by_size = sorted(cluster, key=lambda item: -items[item].file_size)
        spokesmen = by_size[:: -(-len(by_size) // _SPOKESMEN)]
        everyone += spokesmen
        if sum(1 + len(twins[item]) for item in cluster) > row_length:
            crowds += spokesmen
    if not crowds:
        return np.empty((0, 2), np.int64)
    queries = np.array(crowds)
    # Sketches of whole pictures miss a crop, so crowds also meet a share of each other regardless.
    found = np.hstack([screen.most_alike(queries, np.array(pool), _INTRODUCTIONS) for pool in (everyone, crowds)])
    pairs = np.stack([queries.repeat(found.shape[1]), found.ravel()], axis=1)
    cluster_of = np.array(labels)[pairs]
    apart: Pairs = pairs[cluster_of[:, 0] != cluster_of[:, 1]]
    return apart
