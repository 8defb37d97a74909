"""`dupes` for videos: link, compare, choose and judge, and keep the groups for SQL."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import replace

from fcdb.duplicates.copy_tables import Pair
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.groups import DuplicateGroup
from fcdb.duplicates.judge import judge
from fcdb.duplicates.members import Files
from fcdb.duplicates.videos.video_families import VideoChooser
from fcdb.duplicates.videos.video_members import in_scope, videos_to_group, without_live_photos
from fcdb.duplicates.videos.video_pairs import both_ways, compare_into, stored_links
from fcdb.video.footage import Footage
from fcdb.video.stretches import Alignment, Stretch
from fcdb.video.video_facts import VideoFacts
from fcdb.video.workers import VideoWorkers


def _with_footage(
    group: DuplicateGroup, facts: Mapping[int, VideoFacts], links: Mapping[Pair, Alignment]
) -> DuplicateGroup:
    files, keeper = [], group.images[0].digest
    for file in group.images:
        known, link = facts.get(file.digest), links.get((file.digest, keeper))
        whole = (Stretch(0, known.seconds, 0, known.seconds),) if known else ()
        files.append(replace(file, video=known, stretches=link.joined if link else whole, pose=None))
    return replace(group, images=tuple(files))


def video_groups(
    run: DupesRun, pictures: Sequence[DuplicateGroup], changed: Collection[int]
) -> tuple[list[DuplicateGroup], Files]:
    """`changed` are ids to leave out."""
    store, rows = run.shards.stores[0], in_scope(run.videos, run.request)
    footage, links = Footage(store), dict[Pair, Alignment]()
    if footage.facts and not run.request.quick:
        links = stored_links(store, footage, persist=run.cache.is_persistent, report=run.progress.step(0.2))
    wanted = {row.digest for row in rows}
    links = both_ways({pair: link for pair, link in links.items() if wanted.issuperset(pair)})
    linked = {digest for digest, _ in links}
    files = without_live_photos(videos_to_group(run, rows, linked, footage.facts, changed), pictures)
    with closing(VideoWorkers()) as workers:

        def compare(pairs: Sequence[Pair]) -> None:
            report = run.progress.step(len(pairs) / (len(pairs) + len(linked) / 2))
            needed = {pair: links[pair] for pair in pairs}
            compare_into(run.cache, footage, workers, needed, lambda digest: files[digest][0].image.path, report)

        chooser = VideoChooser(files, footage.facts, links, run.cache.comparison, run.request.strictness)
        families = chooser.choose(compare)
    return [_with_footage(group, footage.facts, links) for group in judge(families, files)], files
