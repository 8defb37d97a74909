"""Finds the videos of the other side that are copies or edits of given ones, by the steps of `dupes`."""

from collections.abc import Sequence
from contextlib import closing

from fcdb.common.digests import file_digest
from fcdb.common.work import cores, parallel_map
from fcdb.duplicates.comparison_cache import ComparisonCache, swapped
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.videos.video_pairs import compare_linked, find_links
from fcdb.folders.sides import Sides
from fcdb.indexing.file_kinds import kind_of
from fcdb.shards.handle import IndexHandle
from fcdb.video.footage import Footage
from fcdb.video.video_facts import VideoFacts
from fcdb.video.workers import Job, VideoWorkers

_HEADER_OF = Job("fcdb.video.reading.header_facts", "header_of")


def _without_new_recordings(paths: Sequence[str], others: Sequence[VideoFacts], workers: VideoWorkers) -> list[str]:
    """A camera's own file can be covered only by one with its date. So a card's new videos are not decoded."""
    dates, new = {facts.taken_at for facts in others}, set()
    for number, facts in workers.each(_HEADER_OF, [(path,) for path in paths]):
        if isinstance(facts, VideoFacts) and (facts.camera or facts.latitude) and facts.taken_at not in dates:
            new.add(paths[number])
    return [path for path in paths if path not in new]


def related_videos(handle: IndexHandle, sides: Sides, paths: Sequence[str]) -> dict[str, list[tuple[str, Comparison]]]:
    """For each video, files of the other side, each with the comparison of the two."""
    others = [path for path, (size, _) in sides.other.files.items() if kind_of(path) == "video" and size]
    if not others:
        return {}
    store = handle.stores()[0] if handle.exists() else None
    footage, cache = Footage(store), store and ComparisonCache(store)
    digests = {it.path: it.digest for it in footage.indexed if sides.other.files.get(it.path) == it[2:4]}

    def read(files: Sequence[str]) -> None:
        digests.update(
            {path: it for path, it in zip(files, parallel_map(file_digest, files, cores()), strict=True) if it}
        )
        footage.add({digests[path]: path for path in files if path in digests}, workers, handle.progress)

    with closing(VideoWorkers()) as workers:
        read([path for path in others if path not in digests])
        kept = {digests[path] for path in others if digests.get(path) in footage.facts}
        read(paths := _without_new_recordings(paths, [footage.facts[digest] for digest in kept], workers))
        own, path_of = (
            {digests[path] for path in paths if digests.get(path) in footage.facts},
            {it: path for path, it in digests.items()},
        )
        links = find_links(footage, own, kept, lambda done, total: handle.progress("Matching videos", done, total))
        known = {pair: found for pair in links if cache and (found := cache.comparison(*pair))}
        new = {pair: link for pair, link in links.items() if pair not in known}
        for done, (found, _) in enumerate(compare_linked(footage, workers, new, path_of.__getitem__), 1):
            known[found[:2]] = found
            handle.progress("Comparing videos", done, len(new))
    related = [it for found in known.values() for it in (found, swapped(found)) if found.kind in ("copy", "edit")]
    holders: dict[int | None, list[str]] = {}
    for path in sorted(others):
        holders.setdefault(digests.get(path), []).append(path)
    by_digest: dict[int | None, list[tuple[str, Comparison]]] = {}
    for found in related:
        by_digest.setdefault(found.digest, []).extend((other, found) for other in holders.get(found.other_digest, ()))
    return {path: by_digest.get(digests.get(path), []) for path in paths}
