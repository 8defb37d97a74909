"""The links between videos and their comparisons, made when they are first asked for."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress

from fcdb.duplicates.compare import only_here
from fcdb.duplicates.comparison_cache import ComparisonCache
from fcdb.duplicates.copy_tables import Comparison
from fcdb.errors import IndexBusyError
from fcdb.imaging.formats import has_extra
from fcdb.registration.poses import SAME_VIEW
from fcdb.store.index_file import Store
from fcdb.video import links
from fcdb.video.footage import Footage, Report
from fcdb.video.links import Pair
from fcdb.video.stretches import Alignment
from fcdb.video.video_facts import VideoError
from fcdb.video.workers import Job, VideoWorkers

_COMPARE_VIDEOS = Job("fcdb.duplicates.videos.video_comparing", "compare_videos")
_SURE_AGREEMENT = 0.9
"""Videos that cannot be decoded now are listed together if their miniatures agree this well. Neither is spare."""


def find_links(
    footage: Footage, asking: Collection[int], among: Collection[int], report: Report
) -> dict[Pair, Alignment]:
    found = footage.alignments(asking, among, report)
    return {pair: alignment for pair, alignment in found if footage.is_one_recording(pair, alignment)}


def stored_links(store: Store, footage: Footage, *, persist: bool, report: Report) -> dict[Pair, Alignment]:
    """Among all indexed videos. Only those that are new since the last run are joined with the rest."""
    with store.read() as connection:
        scanned, found = links.read_links(connection)
    found = {pair: alignment for pair, alignment in found.items() if footage.facts.keys() >= set(pair)}
    if unscanned := footage.facts.keys() - scanned:
        new = find_links(footage, unscanned, footage.facts.keys(), report)
        new = {pair: alignment for pair, alignment in new.items() if pair not in found and pair[::-1] not in found}
        found |= new
        if persist:
            with suppress(IndexBusyError), store.transaction(changes_images=False) as connection:
                links.write_links(connection, unscanned, new)
    return found


def both_ways(found: Mapping[Pair, Alignment]) -> dict[Pair, Alignment]:
    return {**{pair[::-1]: alignment.swapped() for pair, alignment in found.items()}, **found}


def _from_link(pair: Pair, alignment: Alignment) -> Comparison:
    """What the link alone says, for a file that cannot be read. Both files stay."""
    kind = "edit" if (alignment.agreement or 0) >= _SURE_AGREEMENT else "unrelated"
    held, words = (only_here.UNCHECKED,), ("looks the same",)
    return Comparison(
        *pair, kind, SAME_VIEW, only_here=held, only_there=held, differences=words, other_differences=words
    )


def compare_linked(
    footage: Footage, workers: VideoWorkers, pairs: Mapping[Pair, Alignment], path_of: Callable[[int], str]
) -> Iterator[tuple[Comparison, bool]]:
    """Each comparison, in either direction, and whether the files were read for it."""
    footage.fetch({digest for pair in pairs for digest in pair})
    prepared = {pair: footage.pair(pair, (path_of(pair[0]), path_of(pair[1])), it) for pair, it in pairs.items()}
    work = [
        (pair, it, workers.decoder_threads(len(pairs))) for pair, it in prepared.items() if it and has_extra("video")
    ]
    unread = dict(pairs)
    for number, found in workers.each(_COMPARE_VIDEOS, work) if work else ():
        if not isinstance(found, VideoError):
            del unread[work[number][0]]
            yield found, True
    yield from ((_from_link(*link), False) for link in unread.items())


def compare_into(
    cache: ComparisonCache,
    footage: Footage,
    workers: VideoWorkers,
    pairs: Mapping[Pair, Alignment],
    path_of: Callable[[int], str],
    report: Report,
) -> None:
    for done, (found, was_read) in enumerate(compare_linked(footage, workers, pairs, path_of), 1):
        cache.add_comparison(found, persist=was_read)
        cache.save_if_due()
        report(done, len(pairs))
