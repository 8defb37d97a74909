"""The video files to be grouped, as they are on disk now."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.groups import DuplicateGroup
from fcdb.duplicates.members import File, Files, as_on_disk, best_first, without_aliases
from fcdb.duplicates.request import DupesRequest
from fcdb.indexing.file_table import add_digests
from fcdb.store.file_rows import FileRow
from fcdb.store.images import without_picture
from fcdb.video.video_facts import VideoFacts


def in_scope(rows: Sequence[FileRow], request: DupesRequest) -> list[FileRow]:
    return list({row.path: row for row in rows if row.file_size and request.covers(row.path)}.values())


def videos_to_group(
    run: DupesRun,
    rows: Sequence[FileRow],
    linked: Collection[int],
    facts: Mapping[int, VideoFacts],
    changed: Collection[int],
) -> Files:
    """Those that are there now, and have a link or an identical file. `changed` are ids to leave out."""
    sizes, found = Counter(row.file_size for row in rows), dict[int, list[File]]()
    rows, report = [row for row in rows if sizes[row.file_size] > 1 or row.digest in linked], run.progress.step(0.1)
    for row in add_digests(run.shards.stores[0], rows, lambda stage, done, total: report(done, total)):
        known = facts.get(digest := row.digest or 0)
        video = without_picture(row.path, row.file_size, (known.width, known.height) if known else (1, 1))
        file = None if video.image_id in changed else as_on_disk(run, video, digest, row.mtime_ns)
        if file and file.status:
            found.setdefault(digest, []).append(file)
    return {digest: without_aliases(files) for digest, files in found.items() if len(files) > 1 or digest in linked}


def without_live_photos(videos: Files, pictures: Sequence[DuplicateGroup]) -> Files:
    """The video of a Live Photo shares its still's fate. One whose still stays may be the keeper of loose copies."""
    spare = {file.image.path for group in pictures for file in group.images if file.spare}
    found = {}
    for digest, files in videos.items():
        stills = {file.image.path: file.survey.companions.owners(file.image.path) for file in files}
        loose = [file for file in files if not stills[file.image.path]]
        staying = [file for file in files if stills[file.image.path] - spare]
        if loose or staying:
            found[digest] = best_first(loose + (best_first(staying)[:1] if staying else []))
    return found
