"""Reading videos and storing their samples as they come, so that an interrupted run goes on where it stopped."""

import time
from collections.abc import Mapping, Sequence
from contextlib import closing

from fcdb.common.work import Progress
from fcdb.indexing.file_table import is_unchanged
from fcdb.store import video_rows
from fcdb.store.file_rows import FileRow
from fcdb.store.index_file import Store
from fcdb.video import sample_rows
from fcdb.video.samples import Bookmark, Piece, SamplingOptions
from fcdb.video.video_facts import VideoError
from fcdb.video.workers import Job, VideoWorkers

STAGE = "Reading videos (MB)"
SAVE_SECONDS = 10.0
"""The most work that a killed run loses. Each save locks the index."""
SAMPLE_VIDEO = Job("fcdb.video.reading.sampling", "sample_video")
_CHANGED = VideoError("it changed while it was being read", lasting=False)


class _Writer:
    def __init__(self, store: Store) -> None:
        self._store, self._saved_at = store, time.monotonic()
        self.pieces, self.failures = list[tuple[int, Piece]](), dict[int, VideoError]()

    def save(self) -> None:
        pieces, failures, self.pieces, self.failures = self.pieces, self.failures, [], {}
        if pieces or failures:
            with self._store.transaction(changes_images=False) as connection:
                sample_rows.write_pieces(connection, pieces)
                for digest, error in failures.items():
                    sample_rows.write_failure(connection, digest, error)
                video_rows.list_videos(connection)
            self._store.release()
        self._saved_at = time.monotonic()

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved_at > SAVE_SECONDS:
            self.save()


def sample_files(
    store: Store, files: Sequence[FileRow], starts: Mapping[int, Bookmark], threads: int, progress: Progress
) -> None:
    """The files have different digests. Small ones go first, so that most are there soon."""
    files, writer = sorted(files, key=lambda file: (file.file_size, file.path)), _Writer(store)
    total, done, reading = sum(file.file_size for file in files), 0.0, dict[int, float]()
    with closing(VideoWorkers(threads)) as workers:
        options = SamplingOptions(store.recipe(), workers.decoder_threads(len(files)))
        store.release()
        work = [(file.path, options, starts.get(file.digest or 0, Bookmark())) for file in files]
        try:
            for number, found in workers.each(SAMPLE_VIDEO, work):
                file, digest = files[number], files[number].digest or 0
                if isinstance(found, float):
                    share = found
                elif isinstance(found, VideoError) or not is_unchanged(file):
                    writer.failures[digest], share = found if isinstance(found, VideoError) else _CHANGED, 1
                else:
                    writer.pieces.append((digest, found))
                    share = 1 if found.facts else reading.get(number, 0)
                done, reading[number] = done + (share - reading.get(number, 0)) * file.file_size, share
                progress(STAGE, round(done / 1e6), max(1, round(total / 1e6)))
                writer.save_if_due()
        finally:
            workers.close()
            writer.save()
