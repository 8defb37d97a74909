"""What the steps of one run of `dupes` share: the images, the results of earlier runs, and the workers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import TypeVar

from fcdb.common.blas import one_blas_thread
from fcdb.common.processes import CrashedError
from fcdb.common.work import cores
from fcdb.duplicates import jobs
from fcdb.duplicates.comparison_cache import ComparisonCache
from fcdb.duplicates.image_set import ImageSet
from fcdb.duplicates.outside.survey import Survey
from fcdb.duplicates.progress import OverallProgress
from fcdb.duplicates.request import DupesRequest
from fcdb.errors import OptionError
from fcdb.imaging.budget import without_isolated_decoders
from fcdb.imaging.formats import RefusedError
from fcdb.imaging.worker_pool import WorkerPool
from fcdb.shards.handle import IndexHandle
from fcdb.store.file_rows import read_files
from fcdb.store.tracking import read_roots

J = TypeVar("J")
R = TypeVar("R")


class DupesRun:
    def __init__(self, handle: IndexHandle, request: DupesRequest) -> None:
        self.shards, self.request = handle.shards(), request
        handle.require_images(or_videos=True)
        if handle.recipe().tile:
            raise OptionError("dupes compares whole images; use an index that was built without --tile")
        store = self.shards.stores[0]
        self.images = ImageSet(self.shards, request)
        self.cache = ComparisonCache(store, request.quick)
        with store.read() as connection:
            self.survey = Survey(store.path, read_roots(connection))
            self.videos = read_files(connection, "kind = 'video'")
        self.progress = OverallProgress(handle.progress, len(self.images.ids) + len(self.videos))
        self._pool, self._reader = WorkerPool(cores()), jobs.Reader()
        self._count = 0

    @contextmanager
    def started(self) -> Iterator["DupesRun"]:
        """However the run ends, the workers stop and its results so far are saved."""
        try:
            with closing(self._pool), one_blas_thread():
                yield self
                self.progress.finish()
        finally:
            self.cache.save()

    def _on_this_machine(self, job: Callable[[jobs.Reader, J], R], piece: J) -> R:
        try:
            there: Callable[..., R] = jobs.in_worker
            return self._pool.run(lambda: job(self._reader, piece), there, job, self._pool.size, piece)
        except CrashedError:  # the files that could have caused it count as unreadable in this job, and so they stay
            with without_isolated_decoders(RefusedError):
                return job(jobs.Reader(), piece)

    def each(self, job: Callable[[jobs.Reader, J], R], pieces: Iterable[J], count: int) -> Iterator[R]:
        """Run the job on threads, worker processes or a cluster, in order. The pieces hold `count` files or pairs."""
        if self.shards.is_remote:
            return self.shards.each(partial(job, self._reader), pieces)
        self._count += count
        self._pool.start_for(self._count)
        return self.shards.each(partial(self._on_this_machine, job), pieces)
