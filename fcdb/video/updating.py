"""The last step of `fcdb index`: bring the videos up to date with what the scan has listed in `files`."""

import os
from collections.abc import Mapping, Sequence

from fcdb.common.work import Progress
from fcdb.imaging.formats import has_extra
from fcdb.indexing.file_table import add_digests
from fcdb.indexing.index_report import Failure, IndexReport
from fcdb.indexing.options import IndexOptions
from fcdb.indexing.video_files import VideoFiles, video_files, within_reach
from fcdb.store import video_rows
from fcdb.store.auto_compaction import compact_if_wasteful
from fcdb.store.file_rows import FileRow
from fcdb.store.index_file import Store


def videos_of(store: Store) -> VideoFiles:
    with store.read() as connection:
        return video_files(connection)


def _read_new(
    store: Store, rows: Sequence[FileRow], options: IndexOptions, report: IndexReport, progress: Progress
) -> None:
    known = videos_of(store)
    hashed = add_digests(store, rows, lambda stage, done, total: progress("Checking videos", done, total))
    unread = {row.path for row in rows} - {row.path for row in hashed}
    report.failures += [Failure(path, "it cannot be opened, or is still being written") for path in sorted(unread)]
    lasting = {digest for digest, is_lasting in known.failed.items() if is_lasting and not options.retry_failed}
    report.still_failing += sum(row.digest in lasting for row in hashed)
    to_read = [row for row in hashed if row.digest not in known.read and row.digest not in lasting]
    if not to_read:
        return
    new, work = {row.path: row.digest for row in to_read}, {row.digest or 0: row for row in to_read}
    from fcdb.video import sample_rows, video_indexing

    if again := known.failed.keys() & work:
        with store.transaction(changes_images=False) as connection:
            video_rows.forget_failed(connection, again)
    with store.read() as connection:
        starts = {digest: scan.bookmark for digest, scan in sample_rows.read_scans(connection).items()}
    video_indexing.sample_files(store, list(work.values()), starts, options.threads, progress)
    with store.read() as connection:
        scans, videos = sample_rows.read_scans(connection), sample_rows.read_videos(connection)
    errors = {path: scans[digest].failure for path, digest in sorted(new.items()) if digest in scans}
    report.failures += [Failure(path, error.reason) for path, error in errors.items() if error]
    report.damaged += [video.path for video in videos if video.path in new and video.facts.damaged]


def _count(before: Mapping[str, int], after: Mapping[str, int], seen: Sequence[FileRow], report: IndexReport) -> None:
    left = [digest for path, digest in before.items() if path not in after]
    for path in {row.path for row in seen} & after.keys():
        if before.get(path) == after[path]:
            report.unchanged += 1
        elif path in before:
            report.updated += 1
        elif after[path] in left:
            left.remove(after[path])
            report.moved += 1
        else:
            report.added += 1
    failing = [before[failure.path] for failure in report.failures if failure.path in before.keys() - after.keys()]
    report.removed += max(0, len(left) - len(failing))


def update_videos(
    store: Store,
    paths: Sequence[str] | None,
    before: Mapping[str, int],
    options: IndexOptions,
    report: IndexReport,
    progress: Progress,
) -> None:
    """`before` has the digest of each video that was indexed before the scan. Pictures are all searchable by now."""
    with store.read() as connection:
        files = video_files(connection)
        rows = within_reach(connection, list(files.rows.values()), paths) if files.rows else []
    can_read = options.videos and has_extra("video") and not store.recipe().tile and store.writable()
    if rows and can_read:
        _read_new(store, rows, options, report, progress)
    if rows or before:
        after = videos_of(store).indexed()
        _count(before, after, rows, report)
        report.videos, report.failed = len(after), len(report.failures)
        for row in rows if not can_read else ():
            if row.path not in after:
                extension = os.path.splitext(row.path)[1].lower()
                report.skipped[extension] = report.skipped.get(extension, 0) + 1
                report.videos_left_out += 1
        with store.read() as connection:
            has_unused = bool(connection.execute(video_rows.UNUSED).fetchall())
        if has_unused and store.writable() and (can_read or not rows):  # else a moved file's digest is not yet known
            with store.transaction(changes_images=False) as connection:
                video_rows.delete_unused(connection)
        if after != before:
            compact_if_wasteful(store, progress)
    store.release()
