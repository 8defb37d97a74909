"""Identical videos, which form groups of their own."""

import os
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress

from fcdb.common.paths import is_within
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.groups import DuplicateGroup
from fcdb.duplicates.members import File, Files, best_first, without_aliases
from fcdb.duplicates.request import DupesRequest
from fcdb.indexing.file_table import add_digests, sharing_a_size
from fcdb.store.file_rows import read_files
from fcdb.store.images import without_picture


def identical_videos(run: DupesRun, request: DupesRequest, changed: Collection[int]) -> Files:
    """Those in scope that are there now. `changed` are ids to leave out."""
    store = run.shards.stores[0]
    with store.read() as connection:
        rows = read_files(connection, f"file_size > 0 AND {sharing_a_size(['video'])}")
    rows = [row for row in rows if request.is_on_first_side(row.path) or request.is_under_against(row.path)]
    rows = list({row.path: row for row in rows}.values())
    sizes, found = Counter(row.file_size for row in rows), dict[int, list[File]]()
    rows, report = [row for row in rows if sizes[row.file_size] > 1], run.progress.step(0.5)
    for row in add_digests(store, rows, lambda stage, done, total: report(done, total)):
        video = without_picture(row.path, row.file_size)
        with suppress(OSError):
            if row.digest and video.image_id not in changed:
                file = File(
                    video,
                    row.digest,
                    row.mtime_ns,
                    os.stat(row.path),
                    run.survey,
                    is_under_against=request.is_under_against(row.path),
                    preference=next((n for n, it in enumerate(request.prefer) if is_within(row.path, it)), None),
                    sharpness=0,
                    is_dated=False,
                )
                found.setdefault(row.digest, []).append(file)
    return {digest: without_aliases(files) for digest, files in found.items() if len(files) > 1}


def without_live_photos(videos: Files, pictures: Sequence[DuplicateGroup]) -> Files:
    """The video of a Live Photo shares its still's fate. One whose still stays may be the keeper of loose copies."""
    spare = {file.image.path for group in pictures for file in group.images if file.spare}
    found = {}
    for digest, files in videos.items():
        stills = {file.image.path: file.survey.companions.owners(file.image.path) for file in files}
        if loose := [file for file in files if not stills[file.image.path]]:
            staying = [file for file in files if stills[file.image.path] - spare]
            found[digest] = best_first(loose + (best_first(staying)[:1] if staying else []))
    return found
