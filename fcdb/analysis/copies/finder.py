"""The search from end to end: neighbours, screening on stored pictures, confirmation on files."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray
from PIL.Image import Image

from fcdb.analysis.copies import candidates
from fcdb.analysis.copies.growth import Cluster, MissingFileError
from fcdb.analysis.copies.records import Group, Item, Member, Strictness
from fcdb.analysis.copies.screening import Link, Screen
from fcdb.analysis.copies.verdict import LIMITS

_IDENTICAL = "identical file"
_CHUNK = 32


def group_copies(
    items: Sequence[Item],
    neighbours: NDArray[np.int64],
    stored: Callable[[Sequence[int]], list[Image]],
    original: Callable[[int, int], Image | None],
    *,
    strictness: Strictness = "normal",
    threads: int,
    progress: Callable[[int, int], None] | None = None,
) -> list[Group]:
    """Group the items that are copies of one picture, in the order of their keepers.

    `neighbours` gives each item's nearest others, padded with -1. Every neighbour is screened,
    however distant. `stored` gives 64x64 pictures and, like `progress(done, total)`, is called only from this
    thread. `original(item, longest_side)` decodes a file, or gives None if it is gone, from any thread.
    """
    count = len(items)

    def report(stage: int, done: int, total: int) -> None:
        if progress:
            progress(stage * count + done * count // total, 2 * count)

    twins = candidates.identical_files(items)
    screen = Screen(items)
    screen.load(list(twins), stored)
    pool = ThreadPoolExecutor(max(1, threads))
    try:
        links: list[Link] = []
        same_view = screen.same_view_pairs()
        asked = (neighbours[same_view] >= 0).any(axis=(1, 2))
        pairs = np.concatenate([candidates.neighbour_pairs(neighbours, twins), same_view[asked]])
        work = candidates.partners(pairs, count)
        for done, found in enumerate(_screen(screen, work, pool)):
            links += found
            report(0, done * _CHUNK, len(work))
        crowded = candidates.crowded_pairs(screen, candidates.connect(links, count), twins, items, neighbours.shape[1])
        for found in _screen(screen, candidates.partners(crowded, count), pool):
            links += found
        del screen

        clusters = [Cluster(part, items, original, LIMITS[strictness]) for part in _divide(links, count)]
        groups: list[Group] = []
        for done, confirmed in enumerate(_confirm(clusters, stored, pool), 1):
            groups += confirmed
            report(1, done, len(clusters))
    finally:
        pool.shutdown(cancel_futures=True)
    report(1, 1, 1)
    return _with_twins(groups, twins)


def _screen(
    screen: Screen, work: list[tuple[int, NDArray[np.int64]]], pool: ThreadPoolExecutor
) -> Iterator[list[Link]]:
    def chunk(start: int) -> list[Link]:
        return [link for pair in work[start : start + _CHUNK] for link in screen.links_into(*pair)]

    return pool.map(chunk, range(0, len(work), _CHUNK))


def _divide(links: list[Link], count: int) -> list[list[Link]]:
    """Links by cluster, the largest first so that it does not finish alone."""
    labels = candidates.connect(links, count)
    clusters: dict[int, list[Link]] = {}
    for link in links:
        clusters.setdefault(labels[link.inner], []).append(link)
    return sorted(clusters.values(), key=len, reverse=True)


def _confirm(
    clusters: list[Cluster], stored: Callable[[Sequence[int]], list[Image]], pool: ThreadPoolExecutor
) -> Iterator[list[Group]]:
    attempts = [pool.submit(cluster.groups, {}) for cluster in clusters]
    for cluster, attempt in zip(clusters, attempts, strict=True):
        try:
            yield attempt.result()
        except MissingFileError:
            members = list(cluster.links)
            yield cluster.groups(dict(zip(members, stored(members), strict=True)))


def _with_twins(groups: list[Group], twins: dict[int, list[int]]) -> list[Group]:
    """Put each item's identical files beside it."""
    grouped = {member.item for group in groups for member in group.members}
    alone = [Group(item, (Member(item, 1.0, ()),)) for item in twins if twins[item] and item not in grouped]
    complete = []
    for group in sorted(groups + alone, key=lambda group: group.keep):
        members = []
        for member in group.members:
            differences = member.differences or (_IDENTICAL,)
            members += [member, *(Member(twin, member.score, differences) for twin in twins[member.item])]
        complete.append(Group(group.keep, tuple(members)))
    return complete
